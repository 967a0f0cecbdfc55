"""The life of the process: start, read, checkpoint, wait, reload and finish."""

import gc
import signal
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

from msgspec.structs import replace

from hoaxpipe._alerts.incidents import StoredIncident, start_of
from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError, reason
from hoaxpipe._base.text import counted
from hoaxpipe._compile.compiler import compile_config, plain_context
from hoaxpipe._compile.monitors import Monitor
from hoaxpipe._compile.program import Program
from hoaxpipe._config.model import Config
from hoaxpipe._engine.poison import Rejected
from hoaxpipe._input.dead_letters import dead_letter
from hoaxpipe._input.rejections import warn_rejected
from hoaxpipe._language.patterns.time_limit import timer
from hoaxpipe._plugin.part import Stored
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._runtime.control import Control
from hoaxpipe._runtime.delivery.dispatcher import Dispatcher
from hoaxpipe._runtime.diagnostic_buffer import DiagnosticBuffer
from hoaxpipe._runtime.job import Job
from hoaxpipe._runtime.pipeline import NewShard, whole_shard
from hoaxpipe._runtime.reloading import config_after_reload, open_state
from hoaxpipe._runtime.signals import Signals
from hoaxpipe._runtime.summary.hint_schedule import HintSchedule
from hoaxpipe._runtime.summary.statistics import Statistics
from hoaxpipe._runtime.systemd import Supervisor
from hoaxpipe._runtime.workers.obstacles import can_have_workers
from hoaxpipe._state import reloads
from hoaxpipe._state.checkpoints import Checkpointer
from hoaxpipe._state.owners import INCIDENTS, LAST_RELOAD
from hoaxpipe._state.part_names import PartNames

_LONGEST_WAIT = 5.0
_QUIET = 3.0  # After this many seconds without input, it counts as quiet.


class Run:
    """Holds what outlasts a reload. Whatever depends on the config belongs to the `Job`."""

    def __init__(
        self,
        load: Callable[[], Config],
        *,
        compile: Callable[..., Program] = compile_config,
        new_shard: NewShard = whole_shard,
        follow: bool = False,
        with_verdicts: bool = True,
        quiet: bool = False,
        workers: int = 0,
    ) -> None:
        """`load` is called again on SIGHUP. With `follow`, a pipe is live whatever its times."""
        self.statistics = Statistics()
        self.signals = Signals()
        self.with_verdicts = with_verdicts
        self.on_progress: Callable[[], None] = lambda: None
        self._supervisor = Supervisor()
        self._load, self._compile, self._new_shard = load, compile, new_shard
        self._follow = follow
        self._quiet = quiet
        self._throttle, self._last_reload = diagnostics.Throttle(), reloads.LastReload()
        self._warned_of_replay = False
        self._control: Control | None = None
        self._hints = HintSchedule(
            self.statistics, lambda: self.job.logged_steps, with_verdicts=with_verdicts
        )
        self._diagnostics = DiagnosticBuffer(self.signals.wake)
        with diagnostics.with_listener(self._diagnostics.add):
            program = self._program_of(load())
            if workers and can_have_workers(program, follow=follow):
                from hoaxpipe._runtime.workers.pool import Pool

                self._new_shard = partial(Pool, workers, self._during_long_work)
            self._keep_state_in(open_state(program.config, self._pause))
            self._set_job(self._new_job(program, self._checkpointer.part_names()))
            _log_warnings(self.job)
            self._say_where_state_is(program.config)

    def _keep_state_in(self, checkpointer: Checkpointer) -> None:
        self._checkpointer = checkpointer
        self._dispatcher = Dispatcher(checkpointer, self.statistics, self.signals.stdout_closed)

    def _say_where_state_is(self, config: Config) -> None:
        if config.state_dir and config.default_state and not self._quiet:
            diagnostics.info(
                "state_folder",
                f"the state is kept in {config.state_dir}",
                folder=str(config.state_dir),
            )

    def _program_of(self, config: Config, monitors: Sequence[Monitor] | None = None) -> Program:
        context = replace(
            plain_context(config),
            warn=self._warn,
            lost=self._lost,
            wake=self.signals.wake,
            diagnostics=self._diagnostics.take_events,
        )
        return self._compile(config, context, monitors=monitors)

    def _new_job(self, program: Program, names: PartNames) -> Job:
        return Job(
            program,
            names,
            self.statistics,
            self._emit,
            self._reject,
            on_lost=self._lost,
            follow=self._follow,
            new_shard=self._new_shard,
        )

    def execute(self) -> None:
        self.signals.install()
        timer.on_tick = self._during_long_work
        with diagnostics.with_listener(self._diagnostics.add), ExitStack() as cleanup:
            cleanup.callback(self._close)
            try:
                self._start(lambda: self._serve_metrics(cleanup))
                if self.job.pipeline.clock.is_following:
                    diagnostics.notify_listener("started", "hoaxpipe has started")
                self._loop()
                self._finish()
            except BrokenPipeError:
                self.signals.stop = signal.SIGPIPE
                self._end_workers()
            except HoaxpipeError:
                if self.job.pipeline.remote:  # One process would have written these by now.
                    self.job.pipeline.remote.catch_up()
                raise
            except KeyboardInterrupt as interrupt:
                # In the middle of a batch, so the last checkpoint stands.
                self.signals.stop = interrupt.args[0] if interrupt.args else signal.SIGINT

    def _set_job(self, job: Job) -> None:
        self.job = job
        self._diagnostics.set_wanted(job.self_events is not None)
        self.statistics.follow(
            job.program, job.pipeline.shard, job.fields_to_enrich(), job.declared_fields()
        )

    def _start(self, also_open: Callable[[], None] = lambda: None) -> None:
        """Start from the last checkpoint. Nothing is written until everything has opened, so a
        failure leaves the state as it was."""
        job, pieces = self.job, [*self.job.stored(), Stored(LAST_RELOAD, "", self._last_reload)]
        # Tables go first, since events that were waiting for their turn look things up at once.
        self._checkpointer.restore(job.stored_tables())
        job.load_tables()
        self._checkpointer.restore(pieces)
        job.open(endless=job.follows or self._follow)
        also_open()
        self._dispatcher.open(job.destinations, endless=job.follows)
        with job.pipeline.clock.not_reading():
            self._resolve_incidents_in(self._checkpointer.adopt(pieces))
        job.pipeline.start()
        job.pipeline.end_silences(is_caught_up=False)
        self._commit()
        self._take_requests()
        self._supervisor.ready()

    def _take_requests(self) -> None:
        if (folder := self._checkpointer.folder) and not self._control:
            try:
                self._control = Control(folder)
            except OSError as error:  # It is no reason to stop monitoring.
                text = f"`silence` and `resolve` cannot reach this run: {reason(error)}"
                diagnostics.warn("control_failed", text, cause=reason(error))

    def _apply_requests(self, requests: dict[str, Any]) -> None:
        self.job.pipeline.apply_requests(requests)
        self._commit()

    def _resolve_incidents_in(self, dropped: list[str]) -> None:
        job = self.job
        for name in (each for each in dropped if each.startswith(INCIDENTS)):
            monitor = name.removeprefix(INCIDENTS)
            saved = dict(self._checkpointer.database.entries(name))
            records = job.pipeline.shard.resolve_dropped(monitor, saved.items(), job.pipeline.steps)
            for each in (each for each in records if each.get("incident") in saved):
                each.update(start_of(StoredIncident(*saved[each["incident"]]).first))
            self._send(records)
            if records:
                incidents = counted(len(records), "open incident")
                diagnostics.warn(
                    "incidents_dropped",
                    f"{incidents} of {monitor} resolved, as the config has changed",
                    monitor=monitor,
                    count=len(records),
                )

    def _loop(self) -> None:
        self._busy_at = time.monotonic()
        while not (self.signals.stop or self.job.pipeline.is_over or self.job.reader.is_done):
            if self.signals.reload:
                self._reload()
            else:
                self._turn()

    def _turn(self) -> None:
        self.on_progress()
        pipeline, reader = self.job.pipeline, self.job.reader
        if busy := reader.turn():
            self._busy_at = time.monotonic()
        if self._control:
            self._control.serve(self._apply_requests)
        pipeline.see_tables()
        to_unsilence = pipeline.end_silences(is_caught_up=not busy)
        is_waiting = not busy and time.monotonic() - self._busy_at > _QUIET and pipeline.is_waiting
        # Where arrival is the only clock, the time spent waiting is state too.
        if busy or pipeline.take_has_stepped() or (is_waiting and self.job.program.goes_by_arrival):
            self._checkpointer.changed = True
        self._checkpointer.changed |= any(each.is_unsaved for each in self.job.tables)
        if is_waiting and not pipeline.clock.is_live:
            self._warn_of_replay()
        if not busy and (self.job.follows or self._follow):
            self._hints.when_caught_up()
        is_awaited = any(each.source.awaits_commit() for each in self.job.inputs)
        if self._checkpointer.seconds_to_commit(idle=not busy, is_awaited=is_awaited) <= 0:
            self._commit()
        to_remind = self._remind()
        self._supervisor.beat()
        if not (busy or pipeline.is_over):
            to_commit = self._checkpointer.seconds_to_commit(idle=True, is_awaited=False)
            waits = reader.patience(), to_commit, to_remind, self._supervisor.ping_interval
            descriptors = reader.descriptors() + ([self._control.fileno()] if self._control else [])
            self.signals.wait(min(*waits, to_unsilence, _LONGEST_WAIT), descriptors)

    def _remind(self) -> float:
        """Resend open alerts to the sinks that need it. Returns the seconds until next time."""
        if not self.job.pipeline.shard.incidents:
            return _LONGEST_WAIT
        if self._dispatcher.seconds_to_remind() <= 0:
            self._commit()  # No alert may leave before its checkpoint.
            self._dispatcher.remind(self.job.pipeline.shard.open_alerts(), self.job.audience)
        return self._dispatcher.seconds_to_remind()

    def _reload(self) -> None:
        """Stop at a checkpoint, and start from it."""
        self.signals.reload = False
        if self.job.pipeline.remote:
            self._not_reloaded(HoaxpipeError("a run with workers cannot reload"))
            return
        self._supervisor.reloading()
        for each in self.job.inputs:
            each.reopen()
        # Not the job itself, or its state would stay in memory while the new one's is loaded.
        names, tables = self.job.names, self.job.tables
        config, monitors = self.job.config, self.job.program.monitors
        gained: Checkpointer | None = None
        try:
            program = self._program_of(config_after_reload(config, self._load()))
            if program.config.state_dir != config.state_dir:
                gained = open_state(program.config, self._pause)
                names = PartNames({**gained.part_names().entries(), **names.entries()}.items())
            new = self._new_job(program, names.copy())
            new.take_tables(tables)
            _log_warnings(new)
        except HoaxpipeError as error:
            if gained:
                gained.close()
            self._not_reloaded(error)
            self._commit()
            self._dispatcher.reopen()
            self._supervisor.ready()
            return
        self.job.reader.flush_own_events()
        self._commit(with_state=True)
        if gained:
            self._move_state_to(gained)
            self._say_where_state_is(new.config)
            folder, default = new.config.state_dir, new.config.default_state
            config = replace(config, state_dir=folder, default_state=default)
        try:
            self._last_reload.note(None)
            self._replace_job(new)
            diagnostics.info(
                "reloaded",
                f"reloaded the config; {'; '.join(new.pipeline.catalogue.describe_changes())}",
            )
        except HoaxpipeError as error:
            if self._checkpointer.stalled:
                raise
            self._not_reloaded(error)
            old = self._new_job(self._program_of(config, monitors), names.copy())
            old.take_tables(tables)
            self._replace_job(old)

    def _move_state_to(self, checkpointer: Checkpointer) -> None:
        """For a reload that adds the first sink other than stdout."""
        self._dispatcher.close()
        checkpointer.take_over(self._checkpointer)
        self._checkpointer.close()
        self._keep_state_in(checkpointer)

    def _replace_job(self, job: Job) -> None:
        job.take_sources_of(self.job)
        self.job.close()
        self._set_job(job)
        self._checkpointer.release_pieces()
        # The old job is full of reference cycles. Free it before the new one loads its state.
        gc.unfreeze()
        gc.collect()
        self._start()
        gc.freeze()
        self._hints.after_reload()

    def _not_reloaded(self, error: HoaxpipeError) -> None:
        self._last_reload.note(error)
        diagnostics.error(
            "reload_failed",
            f"the config is not reloaded, and the old one runs on: {error}",
            cause=str(error),
        )

    def _finish(self) -> None:
        job, stop = self.job, self.signals.stop
        self._supervisor.stopping()
        if stop:
            job.reader.drain_listeners()
        if stop and not job.config.state_dir:
            job.reader.stop()
            for warning in job.unread_warnings():
                diagnostics.warn("input_unread", warning)
        if stop:
            job.reader.flush_own_events()
        elif not job.pipeline.is_stopped:
            job.pipeline.step(job.pipeline.sequencer.flush())
            job.reader.flush_own_events()
            # A line that is left for the next run may be the answer, so `at_end` is left too.
            if not (job.reader.is_done and job.inside_lines()):
                job.pipeline.end()
            job.pipeline.end_silences(is_caught_up=True)
        self._end_workers()
        if stop:  # Its exit code is 0, whatever it has found.
            self._hints.warn_of_doubts(is_whole_log=False)
        self._commit()
        if any(each.source.listens for each in job.inputs):
            self._commit()  # That the last requests have been answered.
        self._dispatcher.drain(lambda: self.signals.stop is not None, self._supervisor.beat)

    def _end_workers(self) -> None:
        if remote := self.job.pipeline.remote:
            remote.catch_up()
            remote.collect_counts()

    def _commit(self, *, with_state: bool = False) -> None:
        with self.job.pipeline.clock.not_reading():
            added = self._checkpointer.commit(with_state=with_state)
        self._dispatcher.committed(added)
        self._checkpointer.in_backlog = self.job.has_backlog_in_files()
        for each in self.job.inputs:
            each.committed()

    def _emit(self, records: list[Record]) -> None:
        with self.job.pipeline.clock.not_reading():
            self._send(records)
        self._supervisor.beat()

    def _send(self, records: list[Record]) -> None:
        self._dispatcher.send(records, self.job.audience)
        if self.job.recent:
            self.job.recent.add(records)

    def _reject(self, rejected: list[Rejected]) -> None:
        with self.job.pipeline.clock.not_reading():
            warn_rejected(rejected, self._throttle)
            events = [each.event for _, each in rejected if isinstance(each.event, dict)]
            self.statistics.hints.unseen.see_rejected(events)
            if self._dispatcher.has_dead_letter:
                self._dispatcher.send_dead([dead_letter(*each) for each in rejected])

    def _warn(self, text: str) -> None:
        with diagnostics.with_default_listener(self._diagnostics.add):
            diagnostics.warn("plugin", text)

    def _lost(self, cause: str, source: str | None = None) -> None:
        self.statistics.gaps += 1
        with diagnostics.with_default_listener(self._diagnostics.add):
            diagnostics.error("input_lost", f"input lost: {cause}", cause=cause, source=source)

    def _during_long_work(self) -> None:
        self._supervisor.beat()
        self.signals.interrupt_if_overdue()

    def _pause(self) -> bool:
        """Waits a little for the disk, and says whether to try again."""
        self._supervisor.beat()
        # Not `signals.wait`, which would consume a wake-up that is meant for the loop.
        time.sleep(min(0.25, self._supervisor.ping_interval))
        return self.signals.stop is None

    def _warn_of_replay(self) -> None:
        if not self._warned_of_replay:
            self._warned_of_replay = True
            diagnostics.warn(
                "replay",
                "the times in this pipe are not the present, so it is taken for a replay and "
                "no deadline fires while it is quiet. If it is live, check time.zone or pass "
                "--follow",
            )

    def final_doubts(self) -> list[str]:
        """For a run that has ended by itself."""
        if self.job.has_left_out_all_input():
            return ["nothing was read, as each file is this run's own output or a copy of it"]
        return self._hints.final_doubts(is_stopped=self.job.pipeline.is_stopped)

    def _serve_metrics(self, cleanup: ExitStack) -> None:
        if entry := self.job.config.metrics:
            from hoaxpipe._runtime.metrics import Probes, serve_metrics

            probes = Probes(
                statistics=self.statistics,
                job=lambda: self.job,
                backlogs=lambda: self._dispatcher.backlogs(),
                cannot_save=lambda: self._checkpointer.stalled,
                reload_failed=lambda: self._last_reload.failure is not None,
                last_beat=lambda: self._supervisor.last_beat,
            )
            cleanup.enter_context(serve_metrics(entry, probes))

    def _close(self) -> None:
        if self._control:
            self._control.close()
        self.job.close()
        self._dispatcher.close()
        self._checkpointer.close()


def _log_warnings(job: Job) -> None:
    for warning in job.warnings():
        diagnostics.warn_of_config(warning)
