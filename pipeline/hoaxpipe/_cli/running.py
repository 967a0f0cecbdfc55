"""What the commands that read events share: progress, the summary and the exit code."""

import gc
import signal
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from hoaxpipe._base import diagnostics
from hoaxpipe._runtime.run import Run
from hoaxpipe._runtime.summary.statistics import Statistics


def run_and_summarise(run: Run, *, quiet: bool, fail_on: Sequence[str] = ()) -> int:
    gc.freeze()  # The tables just built will stay, so no collection needs to walk them.
    is_terminal = bool(sys.stderr and sys.stderr.isatty())
    with ProgressBar(lambda: run.job.behind()) as bar:
        if not quiet and is_terminal and not run.job.program.interactive:
            if sys.stdin and sys.stdin.isatty() and run.job.inputs[0].source.reads_stdin:
                diagnostics.say("reading events from the terminal; end with Ctrl-D, or see --help")
            elif not run.job.follows:
                run.on_progress = bar.update
        run.execute()
    if not quiet:
        # A program may be reading the summary, so only a terminal gets fewer words.
        for line in run.statistics.summary(with_verdicts=run.with_verdicts, plainly=is_terminal):
            diagnostics.say(line)
        for line in run.statistics.by_rule() if run.job.config.is_dry_run else ():
            diagnostics.say(line)
    if run.signals.stop == signal.SIGINT:
        return 130
    is_in_doubt = not run.signals.stop and _say_what_is_wrong(run, quiet=quiet)
    if [each for each in fail_on if _fails_on(each, run.statistics)]:
        return 1
    return 3 if is_in_doubt else 0


def _fails_on(what: str, statistics: Statistics) -> bool:
    """No record shows what is open or idle, so it says which monitors are."""
    if what == "open":
        names, fault = statistics.undecided(), "is still waiting at the end"
    elif what == "idle":
        names, fault = statistics.idle_rules(), "has picked nothing"
    else:
        return bool(statistics.total(what))
    for name in names:
        diagnostics.say(f"--fail-on {what}: {name} {fault}")
    return bool(names)


def _say_what_is_wrong(run: Run, *, quiet: bool) -> bool:
    """Says why the run's results are not the whole truth, and returns whether they are not."""
    left_out, doubts = list(run.statistics.left_out()), run.final_doubts()
    for cause in [*left_out, *doubts] if quiet else doubts:  # The summary has the former.
        diagnostics.say(f"error: {cause}")
    return bool(left_out or doubts)


class ProgressBar(ExitStack):
    """Appears once a file has taken half a second, and goes at the end of the `with`."""

    def __init__(self, behind: Callable[[], int]) -> None:
        super().__init__()
        self._behind = behind
        self._next = time.monotonic() + 0.5
        self._total = 0
        self._show = self._appear

    def update(self) -> None:
        if not self._total:
            self._total = self._behind()
        if self._total and time.monotonic() >= self._next:
            self._next = time.monotonic() + 0.1
            self._show(self._total - self._behind())

    def _appear(self, done: int) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

        bar = Progress(
            BarColumn(),
            DownloadColumn(),
            TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        )
        task = bar.add_task("", total=self._total, completed=done)
        self.enter_context(bar)
        self._show = lambda done: bar.update(task, completed=done)
