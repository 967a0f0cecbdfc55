"""Rewrites the state of an earlier release as it is opened.

Four things elsewhere know an old format. Format 3 moved the rules into the journal, which takes the
config: see `_shards/format_2_rules.py` and `Stored.predecessors`. `_runtime/delivery/requeue.py`
takes over the queues of earlier releases, `ANY_SINK` stands in the audience of their incidents, and
the journal source goes on from their cursors with `_units_at_cursor`.
"""

from hoaxpipe._state.migrations import to_format_2, to_format_4
from hoaxpipe._state.store import Store


def migrate(store: Store, format: int) -> None:
    if format < 2:
        to_format_2.rewrite(store)
    if format < 4:
        to_format_4.rewrite(store)
