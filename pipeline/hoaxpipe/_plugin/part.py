"""What sources, formats, mappers and sinks have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

import msgspec

from hoaxpipe._base import diagnostics
from hoaxpipe._base.limits import Limits


class Options(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A part's options. The fields of a subclass are its config keys, checked by their types."""


class Context(msgspec.Struct, frozen=True, kw_only=True):
    """What a run offers its parts. The defaults are those of a config which sets nothing."""

    folder: str = ""
    """The config's folder. Options of type Path and Glob already start there."""
    limits: Limits = msgspec.field(default_factory=Limits)
    seed: str | None = None
    """For this part's random numbers. None if the config has no `seed`."""
    fields: frozenset[str] = frozenset()
    """The event fields that the config reads. Empty for mappers, which are what defines it."""
    fields_suffice: bool = False
    """Whether nothing but a record needs any other field, so a format may leave those out."""
    encoding: str = "utf-8"
    """That of the bytes which a format finds inside a line, such as those it has as escapes."""
    durable: bool = False
    """Whether the state is kept for a later run."""
    warn: Callable[[str], None] = partial(diagnostics.warn, "plugin")
    lost: Callable[[str], None] = partial(diagnostics.error, "input_lost")
    """Reports input that is gone for good. It is logged as an error and counted."""
    wake: Callable[[], None] = lambda: None
    """Has the sources read again. Any thread may call it."""
    diagnostics: Callable[[], list[dict[str, Any]]] = list
    """For the source that `gives_diagnostics`: takes those of the run since the last call."""


class Stateful(Protocol):
    def changes(self) -> Mapping[str, Any]: ...

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None: ...


class SavedOnce(ABC):
    """State that only the first checkpoint writes, unless `is_saved` is cleared again."""

    is_saved = False

    @abstractmethod
    def entries(self) -> Mapping[str, Any]: ...

    def changes(self) -> Mapping[str, Any]:
        was_saved, self.is_saved = self.is_saved, True
        return {} if was_saved else self.entries()

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        return None


class Stored(msgspec.Struct, frozen=True):
    """A piece of state, kept under its name for as long as its fingerprint stays the same."""

    name: str
    fingerprint: str
    part: Stateful
    can_convert: Callable[[Callable[[str], Any]], bool] | None = None
    """Asked if the stored fingerprint differs, with a getter of the entries: can it use them?"""
    predecessors: "Callable[[], Iterable[Stored]]" = tuple
    """The pieces in which an earlier format kept the same. They are restored just before it."""
    former_name: Callable[[], str | None] = lambda: None
    """The name it had before a rename, if any, or "" if what is stored under its name is another's.
    Asked once the pieces before it are restored."""
    losses: Callable[[], Iterable[str]] = tuple
    """Gives a message for each part of the stored state that it has dropped."""


OptionsT = TypeVar("OptionsT", bound=Options)


class Part(Generic[OptionsT]):
    """Subclass a kind of part with the type of its options, as in `Sink[MyOptions]`.

    Creating a part checks its options and has no other effect: `hoaxpipe check` does it too.
    """

    def __init__(self, options: OptionsT, context: Context) -> None:
        self.options = options
        self.context = context


class StatefulPart(Part[OptionsT]):
    def changes(self) -> Mapping[str, Any]:
        """The entries of this part's state that changed since the last call.

        Values are JSON, and None deletes an entry. They are stored in the same transaction as
        the verdicts. Without `state_dir` it may never be called, so a record of changes must not
        outgrow the state itself.
        """
        return {}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        """Take up the stored entries. Called before any work."""
