"""Source that names a shard's objects by *symbols*, so that one compilation serves every shard."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeAlias

from hoaxpipe._language.writer import Writer

Finders: TypeAlias = Mapping[str, Callable[[Any], object]]
"""For each kind of symbol, a function from what the symbol is of to the object that it names."""


class SymbolWriter(Writer):
    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        self._symbols: dict[str, tuple[str, Any]] = {}
        self._names: dict[tuple[str, Hashable], str] = {}

    def symbol(self, kind: str, of: Hashable, hint: str, meaning: str = "") -> str:
        """The name under which the code sees an object, such as the `table` of a `TablePlan`."""
        if (kind, of) not in self._names:
            self._names[kind, of] = self.new_symbol(kind, of, hint, meaning)
        return self._names[kind, of]

    def new_symbol(self, kind: str, of: object, hint: str, meaning: str = "") -> str:
        """As `symbol`, for an object that is made for this one place in the code."""
        name = self.constant(object(), hint, meaning)  # It keeps the place until `bind`.
        self._symbols[name] = kind, of
        return name

    def variable(self, kind: str, of: Hashable, hint: str) -> str:
        """The name of a variable of the code's own, which is the same at each call."""
        if (kind, of) not in self._names:
            self._names[kind, of] = self.name(hint)
        return self._names[kind, of]

    def bind(self, function: str, given: Mapping[str, Any], finders: Finders) -> Callable[..., Any]:
        """Runs the finished source with these objects, and gives a function that it defines."""
        found = {name: finders[kind](of) for name, (kind, of) in self._symbols.items()}
        return self.compile(function, {**given, **found})
