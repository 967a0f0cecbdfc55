from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any

import click
from msgspec.structs import replace

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.plugins.sinks import Record
from hoaxpipe._cli import options
from hoaxpipe._cli.running import carry_out
from hoaxpipe._config.model import Config
from hoaxpipe._engine.engine import Engine
from hoaxpipe._engine.rule_monitor import RuleMonitor
from hoaxpipe._engine.specs import MonitorSpec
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
    traces = True

    def new_engine(self) -> Engine:
        return _TrueAps(self.specs, self.mapped)

    def closing_warnings(self) -> Iterator[str]:
        return iter(())


class _TrueAps(Engine):
    """In place of verdicts, it reports each event's APs, and what each rule makes of it."""

    def __init__(self, specs: list[MonitorSpec], masks: dict[str, int]) -> None:
        super().__init__([replace(each, hooks=(), incident=None) for each in specs if each.rule])
        self._masks, self.trace = masks.items(), self._note
        self._seen: dict[int, list[tuple[int, Record]]] = defaultdict(list)

    def _note(
        self,
        rule: RuleMonitor,
        key: Hashable,
        raw_key: Any,
        index: int,
        tests: list[bool],
        values: tuple[Any, ...],
    ) -> None:
        parsed, step, now = (
            rule.lowered.rule,
            self._recorder.steps[index],
            self._recorder.time_at(index),
        )
        seen = {
            "monitor": rule.spec.name,
            **rule.reports.about_key(rule.raw_key_of(key, raw_key, step, now or 0)),
            "when": tests[0],
            "aps": [ap for ap, holds in zip(parsed.atoms, tests[1:], strict=True) if holds],
            "values": dict(zip(parsed.shown, values, strict=True)),
        }
        self._seen[index].append((rule.slot, seen))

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
            records.append(record)
        self._recorder.emit(records)
