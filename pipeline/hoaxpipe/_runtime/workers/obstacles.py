"""What keeps a run from having workers."""

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, cast

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._compile.program import Program


def can_have_workers(program: Program, *, follow: bool) -> bool:
    """Warns of the cause if it cannot."""
    if obstacle := "it follows its input" if follow else next(_obstacles(program), None):
        diagnostics.warn("one_process", f"this run has no workers, since {obstacle}")
    return not obstacle


def _obstacles(program: Program) -> Iterator[str]:
    config = program.config
    if not hasattr(os, "fork"):
        yield "this system cannot fork"
    if config.has_following_source():
        yield "it follows its input"
    if config.state_dir:
        yield "it keeps a state"
    if config.self_source() or not _reads_stored_files(program):
        yield "not all of its input is stored files"
    if config.metrics:
        yield "it serves metrics"
    if program.goes_by_arrival:
        yield "it goes by the time of arrival"
    if program.interactive:
        yield "it asks questions"
    if any(e.hook.quits for e in program.routes):
        yield "a `quit` sink may end it at any event"
    if program.may_leave and any(each.incident for each in program.specs):
        yield "a sink may need to be reminded of its open incidents"


def _reads_stored_files(program: Program) -> bool:
    """A source will say itself what it cannot find."""
    sources = program.config.all_sources()
    with suppress(HoaxpipeError, OSError):
        if all(each.part_type().reads_files for each in sources):
            patterns = (pattern for each in sources for pattern in cast(Any, each.options()).paths)
            paths = [str(path) for each in patterns for path in each.files()]
            return bool(paths) and all(map(os.path.isfile, paths))
    return False
