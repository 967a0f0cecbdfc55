"""Patterns as `re` parses them. Python's own parser and matcher say what each part means."""

import re
import warnings
from functools import lru_cache
from importlib import import_module
from typing import Any, TypeAlias

from hoaxpipe._base.errors import HoaxpipeError

_parser: Any = import_module("re._parser")
_compiler: Any = import_module("re._compiler")

Parts: TypeAlias = Any
"""A sequence of (operator, arguments)."""

CHARACTERS = frozenset(("LITERAL", "NOT_LITERAL", "ANY", "IN"))
"""The operators that match one character."""
UNBOUNDED: int = _parser.MAXREPEAT
# An escape or a character class is passed over whole.
_NAMED_GROUP = re.compile(
    r"(?P<other>\\.|\[\^?\]?(?:\\.|[^\\\]])*+\]?)|\(\?<(?=[A-Za-z_])", re.DOTALL
)


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """A user's regular expression. `.` also matches the line ends in a multi-line event."""
    # Most other engines spell a named group (?<name>…).
    pattern = _NAMED_GROUP.sub(lambda found: found["other"] or "(?P<", pattern)
    try:
        with warnings.catch_warnings(action="ignore"):
            return re.compile(pattern, re.DOTALL)
    except (re.error, OverflowError, RecursionError) as error:
        raise HoaxpipeError(f"bad regular expression: {error}") from None


def parse(pattern: re.Pattern[str]) -> Parts:
    with warnings.catch_warnings(action="ignore"):
        return _parser.parse(pattern.pattern, pattern.flags)


def sure_groups(parts: Parts) -> set[int]:
    """Some of the groups that take part in every match."""
    groups = [arguments for operator, arguments in parts if operator.name == "SUBPATTERN"]
    return {each[0] for each in groups}.union(*(sure_groups(each[3]) for each in groups))


def sure_text(parts: Parts, flags: int) -> str:
    """The longest run of plain characters that it is sure every match has. It may be empty."""
    runs = [""]
    for operator, arguments in parts:
        if operator.name == "LITERAL" and not flags & re.IGNORECASE:
            runs[-1] += chr(arguments)
        elif operator.name == "SUBPATTERN":
            _, added, removed, inner = arguments
            runs += sure_text(inner, flags_inside(flags, added, removed)), ""
        else:
            runs.append("")
    return max(runs, key=len)


def flags_inside(flags: int, added: int, removed: int) -> int:
    return int(_compiler._combine_flags(flags, added, removed))


def character_test(operator: Any, arguments: Any, flags: int) -> re.Pattern[str]:
    """A pattern of just this part."""
    return _alone(operator, tuple(arguments) if operator.name == "IN" else arguments, flags)


@lru_cache(maxsize=4096)
def _alone(operator: Any, arguments: Any, flags: int) -> re.Pattern[str]:
    part = _parser.SubPattern(_parser.State(), [(operator, arguments)])
    test: re.Pattern[str] = _compiler.compile(part, flags)
    return test


def opening_test(parts: Parts, flags: int) -> re.Pattern[str] | None:
    """For a class that opens the pattern inside `(?a:…)` or `(?u:…)`. `re.search` tries that under
    the outer flags too, so this keeps the group around it."""
    inner = flags
    while parts and parts[0][0].name == "SUBPATTERN":
        _, added, removed, parts = parts[0][1]
        inner = flags_inside(inner, added, removed)
    if not (parts and parts[0][0].name == "IN" and (inner ^ flags) & re.ASCII):
        return None
    return _alone(_parser.SUBPATTERN, (None, inner & ~flags, flags & ~inner, parts[:1]), flags)


def byte_class(members: bytes) -> str:
    """In RE2's syntax."""
    return "[" + "".join(f"\\x{byte:02x}" for byte in members) + "]" if members else r"[^\x00-\xff]"


def re2_options(*, captures: bool) -> Any:
    import re2

    options = re2.Options()
    options.encoding = re2.Options.Encoding.LATIN1
    options.max_mem, options.log_errors, options.never_capture = 256 << 20, False, not captures
    return options
