"""Monitors for a PyFlink job of your own. See docs/flink.md."""

import os
from typing import Any

from hoaxpipe._config.loading import Request
from hoaxpipe._runtime.flink.portable import SHARDS, prepare

__all__ = ["attach"]


def attach(
    lines: Any, config: str | os.PathLike[str], *, source: str = "flink", shards: int = SHARDS
) -> tuple[Any, Any]:
    """Monitor a DataStream of log lines. Returns DataStreams of records and of rejected lines.

    Their elements are JSON texts. The lines of one key must come through one subtask of `lines`,
    in order, as they do from a Kafka topic that is partitioned by that key. Raises HoaxpipeError
    if the config is bad or cannot keep its meaning on Flink.
    """
    from hoaxpipe._runtime.flink.graph import monitor_stream

    job = prepare(Request(config=os.fspath(config)).load(), [source], shards, undecoded=False)
    return monitor_stream(lines, job)
