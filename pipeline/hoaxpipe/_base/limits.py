"""The config's `limits`: past them, input is refused before it can cost much."""

from typing import Annotated

import msgspec

from hoaxpipe._base.durations import SECOND, Duration

Positive = Annotated[int, msgspec.Meta(ge=1)]
MOST_INSTANCES = 1_000_000
"""The default of `max_instances`."""


class Limits(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    line_bytes: Positive = 16 << 20
    # The ceiling keeps every recursive walk within Python's stack.
    nesting: Annotated[int, msgspec.Meta(ge=8, le=256)] = 200
    automaton_bytes: Positive = 256 << 20
    automaton_states: Positive = 1_000_000
    automaton_aps: Positive = 4096
    message_bytes: Positive = 256 << 10
    body_bytes: Positive = 16 << 20
    unzipped_body_bytes: Positive = 64 << 20
    request_records: Positive = 1_000_000
    connections: Positive = 512
    idle_time: Duration = Duration(60 * SECOND)
    config_nodes: Positive = 1_000_000
    obligations_per_key: Positive = 100_000
    values_per_key: Positive = 100_000
    translation_time: Duration = Duration(60 * SECOND)
    translation_bytes: Positive = 4 << 30
