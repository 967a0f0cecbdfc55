"""Rewrites the state of an earlier release as it is opened, so that nothing else knows its format.

Format 3 moved the rules into the journal. That takes the config: see `_shards/format_2_rules.py`.
"""

from hoaxpipe._state.migrations import to_format_2, to_format_4
from hoaxpipe._state.store import Store


def migrate(store: Store, format: int) -> None:
    if format < 2:
        to_format_2.rewrite(store)
    if format < 4:
        to_format_4.rewrite(store)
