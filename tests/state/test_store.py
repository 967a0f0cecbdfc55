"""What SQLite and Flink's state have in common, and the migrations that they share."""

import json
from contextlib import closing

import pytest

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._base.storable import Packed
from hoaxpipe._plugin.part import SavedOnce, Stored
from hoaxpipe._state.database import Database
from hoaxpipe._state.flink_store import FlinkStore
from hoaxpipe._state.migrations import migrate

SPLIT, WHOLE = "e\u0301", "\u00e9"


class Map(dict):
    put, remove = dict.__setitem__, dict.__delitem__


class Part(SavedOnce):
    def __init__(self, entries):
        self.new, self.restored = entries, {}

    def entries(self):
        return self.new

    def restore(self, saved):
        self.restored = dict(saved)


def piece(name, mark="", was=None, **entries):
    return Stored(name, mark, Part(entries), former_name=lambda: was)


@pytest.fixture(params=["sqlite", "flink"])
def run(request, tmp_path):
    """Restores and commits the pieces. It returns what each was given, and the losses."""
    state = Map()

    def run(*pieces):
        on_flink = request.param == "flink"
        store = FlinkStore(state, pieces, 1) if on_flink else Database(tmp_path)
        store.restore(pieces)
        _, losses = store.adopt(pieces)
        if on_flink:
            store.commit({})
        else:
            with closing(store):
                store.commit({each.name: each.part.changes() for each in pieces}, [])
        return [each.part.restored for each in pieces], losses

    return run


def test_pieces_swap_their_names(run):
    run(piece("a", x=1), piece("b", y=Packed(b"2")))
    swapped = [{"y": b"2"}, {"x": 1}], []
    assert run(piece("a", was="b"), piece("b", was="a")) == swapped
    assert run(piece("a"), piece("b")) == swapped


def test_what_has_changed_or_gone_does_not_come_back(run):
    run(piece("a", "old", x=1), piece("b", y=2))
    losses = ["a has changed, and starts afresh", "b is gone, and so is its state"]
    assert run(piece("a", "new", z=3), piece("c")) == ([{}, {}], losses)
    assert run(piece("a", "new"), piece("b"), piece("c")) == ([{"z": 3}, {}, {}], [])


def test_a_savepoint_of_the_first_release():
    clock = {"clock": {"now": 5}, "calendar": [5, None]}
    state = Map(progress=json.dumps({"format": 1, "shards": 2, "clock": clock}).encode())
    state |= {f"{fingerprint(name, 'mark')[:12]} state": b"1" for name in ("kept", "gone")}
    with pytest.raises(HoaxpipeError, match="needs 2 shards and format 1"):
        FlinkStore(state, [], 3)
    for _ in range(2):
        pieces = [piece("monitor kept", "mark")]
        store = FlinkStore(state, pieces, 2)
        store.restore(pieces)
        store.adopt(pieces)
        store.commit(store.progress)
        assert pieces[0].part.restored == {"0": [[], 1, "", None, None]}
        assert store.progress["clock"]["calendar"] == [5, None, {}, []]
        assert len(state) == 3


def test_accents_are_composed_unless_that_would_join_two_keys():
    def segment(*rows):
        return [0, 0, [], list(map(list, enumerate(rows)))]

    store, both = FlinkStore(Map(), [], 1), [[SPLIT, 1, 1], [WHOLE, 2, 2]]
    one_gone = [[SPLIT, [SPLIT], 1], [WHOLE, 2, 2], [WHOLE]]
    store.write("rules", {"segment 0": Packed(segment(one_gone, both))})
    store.write("monitor m", {"1": [[SPLIT, 7], 1, "log", 1, None]})
    migrate(store, 3)
    assert store.entry("rules", "segment 0") == segment([[WHOLE, [WHOLE], 1]], both)
    assert store.entry("monitor m", "1") == [[WHOLE, 7], 1, "log", 1, None]


def test_old_positions_get_the_fields_that_they_lack():
    store, log = FlinkStore(Map(), [], 1), {"family": {}}
    positions = {"source a": log, "source b": log | {"rotated": None}}
    store.write("source files", positions | {"source c": log | {"rotated": []}})
    for owner in ("source journal#1", "source other#1"):
        store.write(owner, {"source position": ["cursor", ["ssh"]]})
    migrate(store, 3)
    assert [store.entry("source files", f"source {key}")["rotated"] for key in "abc"] == [
        [""],
        [""],
        [],
    ]
    assert store.entry("source journal#1", "source position") == ["cursor", ["ssh"], {}]
    assert store.entry("source other#1", "source position") == ["cursor", ["ssh"]]
