"""A user's test cases: input lines, and the records expected of them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

from hoaxpipe._base.errors import HoaxpipeError, located, suggestion
from hoaxpipe._base.jsonio import to_json
from hoaxpipe._base.machine_time import FrozenTime, MachineTime
from hoaxpipe._base.values import identity
from hoaxpipe._compile.compiler import compile_config
from hoaxpipe._compile.monitors import Monitor
from hoaxpipe._compile.program import Program
from hoaxpipe._config.convert import Written, convert
from hoaxpipe._config.includes import read_checked
from hoaxpipe._config.model import Config
from hoaxpipe._config.nodes import Node
from hoaxpipe._engine.specs import EVERY_VERDICT
from hoaxpipe._input.files import read_blocks
from hoaxpipe._input.preparing import Rejected
from hoaxpipe._input.streams import stamp_readers, stream_factory
from hoaxpipe._input.table_files import read_tables
from hoaxpipe._plugin.formats import Rejection
from hoaxpipe._plugin.part import Context
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._plugin.sources import Chunk
from hoaxpipe._runtime.pipeline import Pipeline
from hoaxpipe._runtime.summary.statistics import Statistics
from hoaxpipe._time.progress import GOING_ON


class Expectation(Written, frozen=True, kw_only=True):
    """The fields that a record must have. Those left out may be anything."""

    monitor: str | None = None
    verdict: Literal["good", "bad", "ugly"] | None = None
    notice: str | None = None
    cause: Literal["event", "deadline", "schedule", "end", "start"] | None = None
    step: int | None = None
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
    expect: list[Expectation]
    rejected: Annotated[int, Meta(ge=0)] = 0

    def __post_init__(self) -> None:
        if ("input" in self.node.value) == ("file" in self.node.value):
            raise HoaxpipeError("a case needs either `input` or `file`, and not both")


class _CaseFile(Struct, frozen=True, kw_only=True):
    version: Literal[1] = 1
    cases: Annotated[list[Case], Meta(min_length=1)]


class Outcome(Struct):
    case: Case
    records: list[Record] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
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
    outcome, config, source = Outcome(case), program.config, config.all_sources()[0]

    def on_rejected(rejected: list[Rejected]) -> None:
        outcome.rejections += [rejection for _, rejection in rejected]

    # The machine's time stands still, so that no result depends on how fast the case runs.
    machine = FrozenTime(MachineTime().wall())
    pipeline = Pipeline(program, machine, outcome.statistics, outcome.records.extend, on_rejected)
    stamps = stamp_readers(config, source, pipeline.clock.calendar)
    stream = stream_factory(config, source, program.context, stamps, utf8=not case.file)()
    outcome.statistics.follow(program, pipeline.shard)
    pipeline.start()
    with located(case.where()):
        for chunk in _chunks(case, program):
            pipeline.feed(stream.block(stream.feed(chunk)))
            pipeline.catch_up(GOING_ON)
            if pipeline.is_over:
                break
        pipeline.end()
    program.close()
    return outcome


def _chunks(case: Case, program: Program) -> Iterator[Chunk]:
    if case.file:
        yield from read_blocks(str(case.file), program.context.lost)
        return
    yield Chunk("", "input", as_bytes(case.input or []), last=True)


def as_bytes(content: list[Node]) -> bytes:
    lines = [
        to_json(line.plain()) if line.text is None else line.text.encode().removesuffix(b"\n")
        for line in content
    ]
    return b"".join(line + b"\n" for line in lines)


def _fits(expected: Any, actual: Any) -> bool:
    if isinstance(expected, dict) and isinstance(actual, dict):
        return all(_fits(value, actual.get(name)) for name, value in expected.items())
    if isinstance(expected, list) and isinstance(actual, list):
        return len(expected) == len(actual) and all(map(_fits, expected, actual))
    return identity(expected) == identity(actual)
