"""A user's test cases: input lines, and the records expected of them."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field
from msgspec.structs import replace

from hoaxpipe._base.batch import ANY_INPUT
from hoaxpipe._base.errors import HoaxpipeError, located, suggestion
from hoaxpipe._base.jsonio import to_json
from hoaxpipe._base.machine_time import FrozenTime, MachineTime
from hoaxpipe._base.values import identity
from hoaxpipe._compile.compiler import compile_config
from hoaxpipe._compile.monitors import Monitor
from hoaxpipe._compile.program import Program
from hoaxpipe._config.convert import Written, convert
from hoaxpipe._config.file_arguments import reads
from hoaxpipe._config.includes import read_checked
from hoaxpipe._config.model import Config, SourceEntry
from hoaxpipe._config.nodes import Node
from hoaxpipe._config.time_settings import SourceTime, stamp_settings
from hoaxpipe._engine.poison import Rejected
from hoaxpipe._engine.specs import EVERY_VERDICT
from hoaxpipe._input.files import create_format, read_blocks
from hoaxpipe._input.streams import Stream, stamp_readers, stream_factory
from hoaxpipe._input.table_files import read_tables
from hoaxpipe._input.timestamps import StampFormat, StampReader
from hoaxpipe._plugin.defaults import JSON_FORMAT, SELF_SOURCE
from hoaxpipe._plugin.formats import Rejection
from hoaxpipe._plugin.part import Context
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._plugin.sources import Chunk
from hoaxpipe._runtime.pipeline import Pipeline
from hoaxpipe._runtime.summary.statistics import Statistics
from hoaxpipe._time.calendar import Calendar
from hoaxpipe._time.progress import GOING_ON, Feed, LogId


class Expectation(Written, frozen=True, kw_only=True):
    """The fields that a record must have. Those left out may be anything."""

    monitor: str | None = None
    verdict: Literal["good", "bad", "ugly"] | None = None
    notice: str | None = None
    cause: Literal["event", "deadline", "schedule", "end", "start", "gone"] | None = None
    step: int | None = None
    source: str | None = None
    line: int | None = None
    state: int | None = None
    time: str | None = None
    key: dict[str, Any] | None = None
    since: dict[str, Any] | None = None
    values: dict[str, Any] | None = None
    event: dict[str, Any] | None = None
    message: str | None = None
    labels: dict[str, Any] | None = None
    witness: list[dict[str, Any]] | None = None
    by: dict[str, Any] | None = None
    count: int | None = None


class Case(Written, frozen=True, kw_only=True):
    name: str
    input: list[Node] | None = None
    file: Path | None = None
    inputs: dict[str, list[Node]] = field(default_factory=dict)
    files: dict[str, Path] = field(default_factory=dict)
    expect: list[Expectation]
    rejected: Annotated[int, Meta(ge=0)] = 0

    def __post_init__(self) -> None:
        ways = "input" in self.node.value, "file" in self.node.value, self.inputs or self.files
        if sum(map(bool, ways)) != 1:
            raise HoaxpipeError(
                "a case needs either `input` or `file`, and not both. For several sources, it has "
                "`inputs` or `files` in their place"
            )


class _CaseFile(Struct, frozen=True, kw_only=True):
    version: Literal[1] = 1
    cases: Annotated[list[Case], Meta(min_length=1)]


class Outcome(Struct):
    case: Case
    records: list[Record] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    rejected_in: list[str] = field(default_factory=list)
    """The `source` of each of those."""
    statistics: Statistics = field(default_factory=Statistics)

    @property
    def expected(self) -> list[Record]:
        return [expectation.node.plain() for expectation in self.case.expect]

    @property
    def passed(self) -> bool:
        return (
            len(self.rejections) == self.case.rejected
            and not self.statistics.matched_nothing  # Such a case would test nothing.
            and len(self.records) == len(self.expected)
            and all(map(_fits, self.expected, self.records))
        )


def read_cases(path: str) -> list[Case]:
    return convert(read_checked(path), _CaseFile, "the test file").cases


def run_case(
    case: Case, config: Config, monitors: list[Monitor], context: Context | None = None
) -> Outcome:
    names = [monitor.name for monitor in monitors]
    for each in case.expect:
        if each.monitor is not None and each.monitor not in names:
            cause = f"no monitor is called {each.monitor!r}{suggestion(each.monitor, names)}"
            raise HoaxpipeError(cause, each.where("monitor"))
    program = compile_config(config, context, monitors=monitors, extra_hook=EVERY_VERDICT)
    read_tables(config, program.context)
    outcome, config = Outcome(case), program.config

    def on_rejected(rejected: list[Rejected]) -> None:
        outcome.rejections += [rejection for _, rejection in rejected]
        outcome.rejected_in += [origin.name for origin, _ in rejected]

    # The machine's time stands still, so that no result depends on how fast the case runs.
    machine = FrozenTime(MachineTime().wall())
    pipeline = Pipeline(program, machine, outcome.statistics, outcome.records.extend, on_rejected)
    logs = sorted(_logs(case, program), key=lambda each: each.id)
    pipeline.sequencer.see_unread([each.id for each in logs])
    outcome.statistics.follow(program, pipeline.shard)
    pipeline.start()
    with located(case.where()):
        for log in logs:
            _feed(log, pipeline, is_alone=len(logs) == 1)
        pipeline.end()
    program.close()
    return outcome


class _Log(Struct, frozen=True):
    id: LogId
    source: SourceEntry
    seen_as: str
    chunks: Iterable[Chunk]
    is_inline: bool


def _logs(case: Case, program: Program) -> Iterator[_Log]:
    config = program.config
    sources = [*config.all_sources(), *filter(None, [config.self_source()])]

    def log(own: SourceEntry | None, name: str, content: Path | list[Node]) -> _Log:
        """One that is no source's own is read as the first is, and every monitor sees it."""
        place, seen_as = (
            sources.index(source := own or sources[0]),
            own.seen_as if own else ANY_INPUT,
        )
        if isinstance(content, Path):
            chunks = read_blocks(str(content), program.context.lost)
            return _Log((place, 0, str(content)), source, seen_as, chunks, is_inline=False)
        chunk = Chunk("", name, as_bytes(content), last=True)
        return _Log((place, 1, name), source, seen_as, [chunk], is_inline=True)

    if case.file:
        reader = next((each for each in sources if reads(each.node, str(case.file))), None)
        yield log(reader, "", case.file)
    elif not (case.inputs or case.files):
        yield log(None, "input", case.input or [])
    for key, contents in (("inputs", case.inputs), ("files", case.files)):
        for name, content in contents.items():
            with located(case.node.value[key].value[name].where):
                source = _source_called(name, sources)
            yield log(source, name, content)


def _source_called(name: str, sources: list[SourceEntry]) -> SourceEntry:
    found = [e for e in sources if e.label == name] or [e for e in sources if e.type == name]
    if not found:
        names = [each.label for each in sources]
        raise HoaxpipeError(f"no source is called {name!r}{suggestion(name, names)}")
    if found[1:]:
        raise HoaxpipeError(f"several sources have the type {name}; give each a `name`")
    return found[0]


def as_bytes(content: list[Node]) -> bytes:
    lines = [
        to_json(line.plain()) if line.text is None else line.text.encode().removesuffix(b"\n")
        for line in content
    ]
    return b"".join(line + b"\n" for line in lines)


def _feed(log: _Log, pipeline: Pipeline, *, is_alone: bool) -> None:
    """Where there are several logs, their events wait in the merge until the end."""
    program, calendar, source = pipeline.program, pipeline.clock.calendar, log.source
    is_own = source is program.config.self_source()
    if is_own:
        stream = _stream_of_diagnostics(program, calendar)
    else:
        config = program.config
        stamps = stamp_readers(config, source, calendar, "" if is_alone else log.id[2])
        stream = stream_factory(config, source, program.context, stamps, utf8=log.is_inline)()
    stream.input = log.seen_as
    for chunk in log.chunks:
        if pipeline.is_over:
            return
        block = stream.block(stream.feed(replace(chunk, name=SELF_SOURCE) if is_own else chunk))
        if is_alone:
            pipeline.feed(block)
            pipeline.catch_up(GOING_ON)
        else:
            pipeline.feed(block, Feed(log.id, log.id[2], opens_file=block.opens_stream))


def _stream_of_diagnostics(program: Program, calendar: Calendar) -> Stream:
    """A case gives them as JSON. One that has no `timestamp` happens now."""
    format = StampFormat(stamp_settings(SourceTime(), is_sent=True), calendar, SELF_SOURCE)
    stamps = StampReader(format) if program.time else None
    return Stream(JSON_FORMAT, create_format(JSON_FORMAT, program.context), None, None, stamps)


def _fits(expected: Any, actual: Any) -> bool:
    if isinstance(expected, dict) and isinstance(actual, dict):
        return all(_fits(value, actual.get(name)) for name, value in expected.items())
    if isinstance(expected, list) and isinstance(actual, list):
        return len(expected) == len(actual) and all(map(_fits, expected, actual))
    return identity(expected) == identity(actual)
