"""Decides how many workers a run has."""

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, cast

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._compile.program import Program
from hoaxpipe._shards.shares import cost_of

LARGE_INPUT = 16 << 20
"""From so many bytes on, a run has workers unless it is told otherwise."""
_COST_FOR_A_WORKER = 8
"""Monitors that keep less than this take too little time, beside the reading, to be worth one."""
_MOST_BY_DEFAULT = 2
"""More would only wait for the reading."""


def workers_for(program: Program, asked: int | None, *, follow: bool) -> int:
    if asked == 0:
        return 0
    if obstacle := "it follows its input" if follow else next(_obstacles(program), None):
        if asked:
            diagnostics.warn("one_process", f"this run has no workers, since {obstacle}")
        return 0
    return asked or _worthwhile(program)


def _obstacles(program: Program) -> Iterator[str]:
    config = program.config
    if not hasattr(os, "fork"):
        yield "this system cannot fork"
    if any(each.part_type().follows for each in config.all_sources()):
        yield "it follows its input"
    if config.state_dir:
        yield "it keeps a state"
    if config.own_source() or not _files(program):
        yield "not all of its input is stored files"
    if config.metrics:
        yield "it serves metrics"
    if program.goes_by_arrival:
        yield "it goes by the time of arrival"
    if program.interactive:
        yield "it asks questions"
    if any(e.hook.action and e.hook.action.kind == "quit" for e in program.routes):
        yield "a `quit` sink may end it at any event"
    if program.may_leave and any(each.incident for each in program.specs):
        yield "a sink may need to be reminded of its open incidents"


def _files(program: Program) -> list[str]:
    """Empty unless all sources are stored files. A source will say itself what it cannot find."""
    sources = program.config.all_sources()
    with suppress(HoaxpipeError, OSError):
        if all(each.part_type().reads_files for each in sources):
            patterns = (pattern for each in sources for pattern in cast(Any, each.options()).paths)
            paths = [str(path) for each in patterns for path in each.files()]
            return paths if all(map(os.path.isfile, paths)) else []
    return []


def _worthwhile(program: Program) -> int:
    config, plan = program.config, program.plan
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    formats: Iterator[Any] = (config.format_of(each).part_type() for each in config.all_sources())
    with suppress(OSError):
        if (
            (cores or 1) > 1
            and config.bound is None
            and sum(map(os.path.getsize, _files(program))) >= LARGE_INPUT
            # Or all the fields of every line would have to be parsed and sent.
            and all(each.line_by_line for each in formats)
        ):
            cost = cost_of(plan, list(range(len(plan.specs))))
            return min(cost // _COST_FOR_A_WORKER, _MOST_BY_DEFAULT)
    return 0
