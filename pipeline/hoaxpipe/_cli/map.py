from collections import defaultdict
from functools import partial
from typing import Any

import click
from msgspec.structs import replace

from hoaxpipe._base.batch import Batch
from hoaxpipe._cli import options
from hoaxpipe._cli.running import run_and_summarise
from hoaxpipe._compile.compiler import compile_config
from hoaxpipe._compile.program import Program
from hoaxpipe._config.loading import builtin_config
from hoaxpipe._config.model import Config
from hoaxpipe._engine.moments import ClockView
from hoaxpipe._engine.specs import RuleSpec
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._runtime.run import Run
from hoaxpipe._runtime.validation import ConfigErrors
from hoaxpipe._secrets.provenance import PROVENANCE
from hoaxpipe._shards.trace import Look, TracedShard
from hoaxpipe._time.calendar import Calendar


@click.command("map")
@options.config
@options.follow
@options.merge
@options.quiet
@options.files
def command(quiet: bool, **values: Any) -> int:
    """Show which APs each event makes true, and what each rule makes of it."""
    request = options.request_from(values, quiet=quiet)

    def start(**changes: Any) -> Run:
        def load() -> Config:
            # A look at the mappers must neither alert anyone nor touch a daemon's state.
            unused: dict[str, Any] = dict.fromkeys(("sinks", "state_dir", "dead_letter", "metrics"))
            return replace(request.load(), **unused, **changes)

        return Run(
            load,
            compile=partial(compile_config, traced=True),
            new_shard=_MapShard,
            with_verdicts=False,
        )

    try:
        run = start()
    except ConfigErrors:
        if request.config != builtin_config():
            raise
        run = start(monitors=[], mappers=[])  # With no config, it is just to see a format's events.
    return run_and_summarise(run, quiet=quiet)


class _MapShard(TracedShard):
    """In place of verdicts, it reports each event's APs, and what each rule makes of it."""

    def __init__(self, program: Program, clock: ClockView) -> None:
        rules = [
            replace(each, hooks=(), incident=None, mutes=(), inhibitions=())
            for each in program.specs
            if isinstance(each, RuleSpec)
        ]
        super().__init__(rules, clock, program.redactor)
        self._instants: list[tuple[int, Record]] = []
        self._masks = program.mapped.items()
        self._seen: dict[int, list[tuple[int, Record]]] = defaultdict(list)

    def on_look(self, look: Look) -> None:
        seen: Record = {"monitor": look.rule.spec.name} | ({"key": look.key} if look.key else {})
        seen |= {"when": look.is_picked, "aps": look.aps, "values": look.values}
        if self._recorder.redactor:
            seen[PROVENANCE] = look.sources
        if isinstance(at := look.at, int):
            self._seen[at].append((look.rule.slot, seen))
        else:
            time = Calendar().show(at.instant or 0)
            record = {"line": None, "time": time, "event": at.fields, "aps": [], "rules": [seen]}
            self._instants.append((at.step, record | {PROVENANCE: look.sources}))

    def advance(self, now: int, step: int) -> None:
        super().advance(now, step)
        self._emit([])

    def _emit(self, records: list[tuple[int, Record]]) -> None:
        """Each record comes with its step. A schedule's record follows the event of that step."""
        in_order = sorted(records + self._instants, key=lambda each: each[0])
        self._instants = []
        self._recorder.emit([record for _, record in in_order])

    def run(self, batch: Batch, indices: list[int] | None = None) -> None:
        super().run(batch, indices)
        records = []
        for index, valuation in enumerate(batch.valuations):
            aps = [ap for ap, mask in self._masks if valuation & mask]
            event = batch.whole_event(index)
            record: Record = {"line": batch.lines[index], "event": event, "aps": aps}
            if self.rules:
                in_order = sorted(self._seen.pop(index, ()), key=lambda each: each[0])
                record["rules"] = [seen for _, seen in in_order]
            records.append((batch.steps[index], record))
        self._emit(records)
