"""What a record draws on, and so whose secrets it may hold.

Lines are kept as they were read, and are searched only if a record is made from them. A line that
does not name its fields is kept with the values of its secret ones.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from hoaxpipe._plugin.sinks import Record
from hoaxpipe._secrets.finder import Finder

PROVENANCE = "sources"
"""Under this key a record has its provenance, until it leaves. The key is stored."""

SeenLine: TypeAlias = Sequence[Any]
"""A line and the secrets that were kept with it, if any; or None and some fields of an event."""
WELL_KNOWN, _OWN = "well-known", "own"
UNSEARCHED = "unsearched"
"""Marks a line that could not be quoted or searched. No record that draws on it can be redacted."""


class WithProvenance(dict[str, Any]):
    """A record on its way to the sinks. Those that leave the machine hide more of it."""

    __slots__ = ("provenance",)
    provenance: list[SeenLine]


def provenance_of(record: Record) -> Iterator[SeenLine]:
    """With those that it shows."""
    yield from (
        record.provenance if isinstance(record, WithProvenance) else record.get(PROVENANCE, ())
    )
    if event := record.get("event"):
        yield None, event
    witness = record.get("witness")
    for each in witness if isinstance(witness, list) else ():
        if isinstance(each, dict) and isinstance(each.get("text"), str):
            yield each["text"], None


def name_of(finder: Finder) -> str:
    return WELL_KNOWN if finder.finds_well_known else _OWN


def has_unnamed_secrets(kept: Mapping[str, list[str]]) -> bool:
    """Whether a line with these may have a well-known secret that its text does not show as one."""
    return WELL_KNOWN in kept
