"""What is reported in place of a record that cannot be built, redacted or written."""

from collections.abc import Collection, Iterable
from typing import TypeAlias

from hoaxpipe._engine.specs import MonitorSpec
from hoaxpipe._plugin.records import GENERATED
from hoaxpipe._plugin.sinks import Record

Labels: TypeAlias = Collection[tuple[str, str]]

# No text of an event can be in these, and so no secret.
_PLAIN_FIELDS = GENERATED | {"since", "source", "from", "aps", "held_back", "by_monitor"}


def fixed_labels(specs: Iterable[MonitorSpec]) -> set[tuple[str, str]]:
    """Those that take nothing from events."""
    templates = (each for spec in specs for each in spec.labels.items())
    return {(name, each.fill(str)) for name, each in templates if not each.fields}


def reduced(record: Record, error: BaseException, plain_labels: Labels) -> Record:
    """It has nothing that an event supplied. `plain_labels` are the config's own text, and routes
    go by them."""
    kept = {name: value for name, value in record.items() if name in _PLAIN_FIELDS}
    if labels := record.get("labels"):
        kept["labels"] = dict(each for each in labels.items() if each in plain_labels)
    return kept | {"event": None, "reduced": type(error).__name__}
