"""How long a checkpoint may wait."""

import pytest

from hoaxpipe._plugin.part import SavedOnce, Stored
from hoaxpipe._state import checkpoints


class Machine(SavedOnce):
    """It stands for `time`, and for a piece of state that takes a second to save."""

    now = 0.0

    def monotonic(self):
        return self.now

    thread_time = monotonic

    def entries(self):
        self.now += 1
        return {}

    def restore(self, saved):
        pass


@pytest.mark.parametrize(
    ("in_backlog", "idle", "has_records", "seconds"),
    [
        (False, False, True, 1),
        (False, False, False, 1),
        (True, False, True, 5),
        (True, False, False, 5),
        (True, True, True, 0),
        (True, True, False, 1),
    ],
)
def test_only_a_backlog_in_files_puts_off_a_slow_checkpoint(
    tmp_path, monkeypatch, in_backlog, idle, has_records, seconds
):
    monkeypatch.setattr(checkpoints, "time", machine := Machine())
    checkpointer = checkpoints.Checkpointer(tmp_path, lambda: False)
    checkpointer.adopt([Stored("slow", "", machine)])
    checkpointer.commit()
    checkpointer.changed, checkpointer.in_backlog = True, in_backlog
    if has_records:
        checkpointer.queue("log", [b"{}"])
    assert checkpointer.seconds_to_commit(idle=idle, is_awaited=False) == seconds
    checkpointer.close()
