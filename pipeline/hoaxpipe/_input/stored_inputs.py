"""The stored form of inputs: each source's own entries, and how far each stream is parsed."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hoaxpipe._clock.machine import NEVER
from hoaxpipe._extension.part import Stored
from hoaxpipe._input.inputs import Input


def stored_inputs(inputs: Sequence[Input]) -> list[Stored]:
    owners: dict[str, list[Input]] = {}
    for each in inputs:
        pool = each.source.shares_state
        owners.setdefault(f"source {pool}" if pool else each.name, []).append(each)
    return [Stored(name, "", _Owner(own)) for name, own in owners.items()]


class _Owner:
    """One input, or all those that share their state."""

    def __init__(self, inputs: list[Input]) -> None:
        self._inputs = inputs
        self._is_pool = inputs[0].source.shares_state is not None

    def changes(self) -> Mapping[str, Any]:
        own: dict[str, Any] = {}
        streams: dict[str, Any] = {}
        for each in self._inputs:
            # One source may give up an entry that another has taken over.
            own |= {k: v for k, v in each.source_changes().items() if v is not None or k not in own}
            streams |= each.stream_changes()
        if self._is_pool:
            streams |= {key: None for key, value in own.items() if value is None}
        named = {f"source {key}": value for key, value in own.items()}
        return named | {f"stream {key}": value for key, value in streams.items()}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        entries: dict[str, dict[str, Any]] = {"source": {}, "stream": {}}
        for name, value in saved:
            kind, _, key = name.partition(" ")
            entries[kind][key] = value
        own, streams = entries["source"], entries["stream"]
        has_history = bool(own or streams)
        for each in sorted(self._inputs, key=lambda each: not each.is_open):
            each.restore_source(list(own.items()), has_history=has_history)
            for key in list(streams):
                if each.source.resumes(key) or (each.is_open and not self._is_pool):
                    each.restore_stream(key, streams.pop(key), NEVER)
                elif not self._is_pool:
                    each.drop_stream(key, streams[key])
            own = {key: value for key, value in own.items() if not each.source.resumes(key)}
