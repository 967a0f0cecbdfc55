"""Finds the rules whose memory would grow with every event of a log that never ends."""

from collections.abc import Iterator

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._compile.checks.conditions import conditions_in
from hoaxpipe._config.model import MonitorEntry
from hoaxpipe._language.joins import is_join
from hoaxpipe._language.terms import Temporal, walk


def endless_percentiles(entry: MonitorEntry) -> Iterator[HoaxpipeError]:
    for where, term in conditions_in(entry, entry.node):
        for call in walk(term):
            if isinstance(call, Temporal) and call.name == "percentile" and call.window is None:
                can_be_forgotten = entry.forget is not None and (entry.key or is_join(call))
                if not can_be_forgotten:
                    cause = f"`{call.text}` keeps every value, and a followed log has no end"
                    yield HoaxpipeError(f'{cause}. Give it a window, as in within="1h"', where)
