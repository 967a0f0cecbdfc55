from collections.abc import Iterator
from typing import Any

import click
from msgspec.structs import replace

from hoaxpipe._assembly.assembly import Assembly
from hoaxpipe._cli import options
from hoaxpipe._cli.running import carry_out
from hoaxpipe._config.model import Config
from hoaxpipe._loop.run import Run
from hoaxpipe._monitoring.batch import Batch
from hoaxpipe._monitoring.engine import Engine
from hoaxpipe._monitoring.specs import MonitorSpec


@click.command("map")
@options.config
@options.follow
@options.merge
@options.quiet
@options.files
def command(quiet: bool, **values: Any) -> int:
    """Show which APs each event makes true."""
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
    """In place of monitors, it reports each event's APs."""

    def __init__(self, specs: list[MonitorSpec], masks: dict[str, int]) -> None:
        super().__init__(specs)
        self._masks = masks.items()

    def start(self, step: int = 0) -> None:
        pass

    def run(self, batch: Batch) -> None:
        records = []
        for index, valuation in enumerate(batch.valuations):
            self.ever_true |= valuation
            aps = [ap for ap, mask in self._masks if valuation & mask]
            event = batch.whole_event(index)
            records.append({"line": batch.lines[index], "event": event, "aps": aps})
        self._recorder.emit(records)
