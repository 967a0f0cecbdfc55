"""A state that could not be opened is free for the next try."""

import pytest

from hoaxpipe._base.errors import HoaxpipeError, StateInUse
from hoaxpipe._state.database import Database


def test_a_damaged_state_opens_once_it_is_removed_and_a_refusal_leaves_its_lock(tmp_path):
    (file := tmp_path / "state.sqlite3").write_text("no database" * 100)
    with pytest.raises(HoaxpipeError, match="damaged"):
        Database(tmp_path)
    file.unlink()
    database = Database(tmp_path)
    for _ in range(2):
        with pytest.raises(StateInUse):
            Database(tmp_path)
    database.close()
