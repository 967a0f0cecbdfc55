"""Writes Python source a line at a time, and compiles it.

Text from a config enters the source only as a `repr` literal, an escaped comment, or a name made
of ASCII letters and digits. Text from a log never does.
"""

import builtins
import keyword
import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import lru_cache
from types import CodeType
from typing import Any

from hoaxpipe._base.text import shorten

_RESERVED = frozenset((*keyword.kwlist, *dir(builtins)))
_WORDS = {"==": "is", "!=": "is not", "<=": "at most", ">=": "at least", "<": "below", ">": "above"}
_SIGN = re.compile("|".join(_WORDS))


class Writer:
    def __init__(self, given: Mapping[str, Any]) -> None:
        """`given` has the names that the code uses as they are, its own variables included."""
        self._globals = dict(given)
        self._uses = dict.fromkeys(given, 1)
        self._constants: dict[Hashable, str] = {}
        self._legend: list[str] = []
        self._lines: list[str] = []
        self._indent = ""

    def line(self, text: str) -> None:
        self._lines.append(self._indent + text)

    def comment(self, text: str) -> None:
        self.line(_comment(text))

    @contextmanager
    def block(self, header: str) -> Iterator[None]:
        self.line(f"{header}:")
        outer, length = self._indent, len(self._lines)
        self._indent += "    "
        yield
        if len(self._lines) == length:
            self.line("pass")
        self._indent = outer

    def guarded(self, condition: str | None) -> AbstractContextManager[None]:
        """An `if` block, unless there is no condition."""
        return self.block(f"if {condition}") if condition else nullcontext()

    def name(self, hint: str) -> str:
        """An identifier that is not in use, and reads like the hint."""
        name = stem = _stem(hint)
        while name in self._uses or name in _RESERVED:
            self._uses[stem] = number = self._uses.get(stem, 1) + 1
            name = f"{stem}_{number}"
        self._uses[name] = 1
        return name

    def constant(self, value: object, hint: str, meaning: str = "") -> str:
        """The name under which the code sees this value."""
        identity = (value,) if type(value) is int else id(value)
        if identity not in self._constants:
            name = self._constants[identity] = self.name(hint)
            self._globals[name] = value
            if meaning:
                self._legend.append(_comment(f"{name}: {meaning}"))
        return self._constants[identity]

    def source(self) -> str:
        return "\n".join([*self._legend, *self._lines, ""])

    def compile(self, function: str, bound: Mapping[str, Any] | None = None) -> Callable[..., Any]:
        """Run the source with these further names, and give a function that it defines."""
        names = {**self._globals, **bound} if bound else self._globals
        exec(_compiled("\n".join(self._lines), function), names)
        defined: Callable[..., Any] = names[function]
        return defined


@lru_cache(maxsize=64)
def _compiled(source: str, function: str) -> CodeType:
    """Thousands of conditions may differ only in their constants."""
    return compile(source, f"<hoaxpipe {function}>", "exec")


@lru_cache(maxsize=1024)
def _stem(hint: str) -> str:
    words = re.findall(r"[A-Za-z0-9]+", _SIGN.sub(lambda sign: f" {_WORDS[sign[0]]} ", hint))
    stem = "_".join(words)[:48].rstrip("_") or "value"
    stem = stem.upper() if hint.isupper() else stem
    return f"_{stem}" if stem[0].isdigit() else stem


def _comment(text: str) -> str:
    return "# " + shorten(text, 200).encode("unicode_escape").decode()
