"""What is known of a record's fields."""

from hoaxpipe._plugin.sinks import Record

GENERATED = frozenset(
    (
        *("id", "monitor", "verdict", "notice", "cause", "step", "state", "line", "time"),
        *("incident", "count", "opened_as", "limit", "after", "open_since", "muted_since"),
    )
)
"""No text of an event can be in these. They are never redacted, and a reduced record keeps them."""


def kind_of(record: Record) -> str:
    """Its verdict, or else its notice."""
    kind: str = record.get("verdict") or record["notice"]
    return kind


def group_of(record: Record) -> Record:
    """The values by which it belongs to an incident, or would."""
    return record.get("by") or record.get("key") or {}
