"""Looks into the log of a config that needs `time`, to name the field."""

import json
import os
import select
import sys
from contextlib import suppress
from glob import iglob

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._cli.survey.sample import CONTEXT
from hoaxpipe._cli.survey.times import guess_time
from hoaxpipe._compile.compiler import NoTimeField
from hoaxpipe._input.files import read_blocks
from hoaxpipe._input.streams import stream_factory
from hoaxpipe._plugin.sources import Chunk


def likely_time(error: HoaxpipeError) -> str:
    """A sentence to add to the error, or nothing."""
    if not isinstance(error, NoTimeField):
        return ""
    with suppress(Exception):  # The run is refused anyway, and this is only advice.
        stream = stream_factory(error.config, error.source, CONTEXT)()
        events = stream.feed(_first_chunk(error)).events[:100]
        if guess := guess_time(events, {name for each in events for name in each}, [], 0):
            keys = {key: value for key, value in guess.keys.items() if value != "local"}
            return f". This log seems to need `time: {json.dumps(keys, ensure_ascii=False)}`"
    return ""


def _first_chunk(error: NoTimeField) -> Chunk:
    source = error.source
    if source.part_type().reads_stdin:
        is_ready = not sys.stdin.isatty() and select.select([0], [], [], 1)[0]
        return Chunk("", "", os.read(0, 1 << 16) if is_ready else b"")
    paths = (path for each in getattr(source.options(), "paths", ()) for path in iglob(each))
    return next(read_blocks(next(filter(os.path.isfile, paths)), CONTEXT.lost))
