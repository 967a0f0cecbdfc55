"""What a config can say that would mean something else on Flink."""

from collections.abc import Iterator
from typing import Any, cast

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.text import is_wide
from hoaxpipe._compile.program import Program
from hoaxpipe._compile.scopes import scope_of
from hoaxpipe._input.streams import stream_factory
from hoaxpipe._language.terms import METADATA, TRUE
from hoaxpipe._plugin.defaults import RECORD_SINK

_SETTINGS = {
    "state_dir": "Flink's checkpoints hold the state",
    "metrics": "Flink serves its own",
    "dead_letter": "rejected lines are an output of the job",
    "bound": "there is no one count of steps to stop at",
}


def refuse_unsupported(program: Program, files: int) -> None:
    if found := list(_unsupported(program, files)):
        raise HoaxpipeError("this cannot run on Flink. " + "; ".join(found))


def _unsupported(program: Program, files: int) -> Iterator[str]:
    config = program.config
    for key, why in _SETTINGS.items():
        if getattr(config, key) not in (None, {}, []):
            yield f"{config.where(key)}: `{key}` ({why})"
    if own := config.self_source():
        yield f"{own.where()}: the `{own.type}` source (workers log for themselves)"
    if program.goes_by_arrival:
        yield f"{config.where('time')}: `time: arrival` (workers read at their own pace)"
    if time := program.time:
        for each in (time, *(source.time for source in config.all_sources())):
            if each and each.year:
                yield f"{each.where('year')}: `time.year` (workers do not see the first line)"
        if time.merge and files > 1:
            yield "merging files by time (to read them one after another, set `time.merge: false`)"
    yield from _reading(program)
    for named in program.mappers:
        if named.mapper.depends_on != "event":
            where = next(
                each.where() for each in config.mappers if each.node.plain() == named.written
            )
            what = "`intern`" if named.written.get("intern") else f"the `{named.type}` mapper"
            yield f"{where}: {what} (it depends on earlier events, and mapping is parallel)"
    for monitor, spec in zip(program.monitors, program.specs, strict=True):
        for name in sorted(spec.stepped_fields.intersection(METADATA)):
            yield f"{monitor.entry.where()}: `{name}` in a key, a text or a look-back's value"
    for entry in config.monitors:
        if entry.nondeterminism in ("random", "prompt"):
            yield f"{entry.where('nondeterminism')}: `nondeterminism: {entry.nondeterminism}`"
        if scope_of(entry, config) is not TRUE:
            yield f"{entry.where()}: a monitor that sees only some sources (workers get bare lines)"
        if "max_instances" in entry.node.value:
            yield f"{entry.where('max_instances')}: `max_instances` (no worker sees all instances)"
    for route in program.routes:
        sink, action = route.entry, route.hook.action
        if action.kind == "quit" if action else sink.type != RECORD_SINK:
            yield f"{sink.where()}: the `{sink.type}` sink"
        for key in sorted({"path", "rate_limit", "labels", "after"} & sink.node.value.keys()):
            yield f"{sink.where(key)}: a sink's `{key}` (records are an output of the job)"


def _reading(program: Program) -> Iterator[str]:
    config, readings = program.config, []
    for source in config.all_sources():
        stream = stream_factory(config, source, program.context)()
        encoding = source.encoding or config.encoding or "utf-8"
        options = cast(Any, stream.parser).options
        added = [source.node.plain().get(key) for key in ("unpack", "fields")]
        readings.append(
            (stream.format_name, options, encoding, added, config.stamp_settings(source))
        )
        if not stream.parser.line_by_line:
            yield f"the `{stream.format_name}` format (its lines cannot be read apart)"
        if stream.multiline:
            yield "`multiline` (lines are read apart)"
        if is_wide(encoding):
            yield f"`encoding: {encoding}` (Flink cuts lines at a byte)"
        if source.node.plain().get("start") == "end":
            yield f"{source.where('start')}: `start: end`"
    if any(reading != readings[0] for reading in readings):
        yield f"{config.where('sources')}: `sources` with different formats, fields or times"
