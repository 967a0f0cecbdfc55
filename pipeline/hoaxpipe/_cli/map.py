from collections.abc import Iterator
from typing import Any, cast

import click
from msgspec.structs import replace

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.plugins.sinks import Record
from hoaxpipe._cli import options
from hoaxpipe._cli.running import carry_out
from hoaxpipe._config.model import Config
from hoaxpipe._engine.engine import Engine, Move
from hoaxpipe._engine.rules.tracing import TracedRule
from hoaxpipe._engine.specs import MonitorSpec
from hoaxpipe._engine.transitions import Transitions
from hoaxpipe._runtime.assembly import Assembly
from hoaxpipe._runtime.run import Run


@click.command("map")
@options.config
@options.follow
@options.merge
@options.quiet
@options.files
def command(quiet: bool, **values: Any) -> int:
    """Show which APs each event makes true, and what each rule makes of it."""
    request = options.request_from(values, quiet=quiet)

    def load() -> Config:
        # A look at the mappers must neither alert anyone nor touch a daemon's state.
        return replace(request.load(), sinks=None, state_dir=None, dead_letter=None, metrics=None)

    return carry_out(Run(load, assemble=_Mappers), quiet=quiet, with_verdicts=False)


class _Mappers(Assembly):
    def new_engine(self) -> Engine:
        return _TrueAps(self.specs, self.mapped)

    def closing_warnings(self) -> Iterator[str]:
        return iter(())


class _TrueAps(Engine):
    """In place of verdicts, it reports each event's APs, and what each rule makes of it."""

    def _rule(self, monitor: Transitions) -> TracedRule:
        return TracedRule(monitor, self._recorder)

    def __init__(self, specs: list[MonitorSpec], masks: dict[str, int]) -> None:
        super().__init__([replace(spec, hooks=(), incident=None) for spec in specs])
        self._masks = masks.items()

    def _move(self, slot: int, valuation: int) -> Move | None:
        return super()._move(slot, valuation) if self.monitors[slot].spec.rule else None

    def run(self, batch: Batch) -> None:
        super().run(batch)
        records, rules = [], cast(list[TracedRule], self.rules)
        for index, valuation in enumerate(batch.valuations):
            aps = [ap for ap, mask in self._masks if valuation & mask]
            event = batch.whole_event(index)
            record: Record = {"line": batch.lines[index], "event": event, "aps": aps}
            if rules:
                record["rules"] = [each for rule in rules for each in rule.seen.pop(index, ())]
            records.append(record)
        self._recorder.emit(records)
