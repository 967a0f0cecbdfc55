"""Every line is read once and in order, whatever the logger does. Each line is a violation."""

import json
import os
import random
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.loggers import COMPRESSIONS, DOUBTFUL, NUMBERED, STAMPED, UNRELATED, Logger
from support.processes import Shell
from support.stepwise import fewer_examples
from support.world import POLLED, World, world_of


def edited_sources(logger, dice):
    """The same log, named in another way."""
    own = logger.source(**POLLED | {"poll": dice.choice(["1ms", "2ms"])})
    elsewhere = str(logger.folder / "none/*.log")
    once = {key: value for key, value in own.items() if key not in POLLED} | {"type": "file"}
    return dice.choice(
        [
            [own],
            [own | {"paths": [elsewhere, *own["paths"]]}],
            [{"type": "tail", "paths": elsewhere, **POLLED}, own],
            [own | {"paths": own["paths"][0].replace("/logs/", "/log[s]/")}],
            [once],
        ]
    )


@pytest.mark.large
@fewer_examples
@given(st.integers(0, 10**9))
def test_any_logger_with_downtime_and_edits(seed):
    dice = random.Random(seed)
    with tempfile.TemporaryDirectory() as folder:
        keep = dice.choice([3, 6, 10_000])
        world = World(Shell(Path(folder)), lambda *a, **k: Logger.random(*a, dice, keep=keep, **k))
        logger, daemon = world.logger, world.daemon
        for _ in range(dice.randrange(3)):  # Copies from before the first start are not read.
            logger.write(b'{"hit": 1, "n": "old %d"}\n' % logger.rotations)
            logger.rotate()
        world.write()
        world.write_unrelated(UNRELATED[0])
        with daemon:
            world.read()
            unread, destroyed, is_known = [[]], set(), logger.naming not in DOUBTFUL
            for _ in range(dice.randint(2, 6)):
                if is_down := dice.random() < 0.6 or not daemon.job.follows:
                    daemon.kill()
                    world.configure(edited_sources(logger, dice))
                # Until a logger's names have been seen once, the copy that shows them must stay.
                for _ in range(dice.randint(0, 4 if is_known else 2)):
                    count = dice.choice([1, 1, 2, 60])
                    unread[-1] += range(world.written + 1, world.written + count + 1)
                    world.write(count)
                    logger.rotate()
                    unread.append([])
                    is_known = True
                    world.write_unrelated(dice.choice(UNRELATED))
                if dice.random() < 0.7 or not is_known:
                    world.write()
                destroyed.update(*unread[: -1 - keep])
                had_doubts, lost_before = len(unread) > 1 + keep, len(daemon.lost)
                if is_down and dice.random() < 0.5:  # It dies again, with work half done.
                    daemon.start().turn()
                    daemon.kill()
                read, unread = world.read(), [[]]
                assert read == [n for n in range(world.written + 1) if n in read], logger
                assert set(range(1, world.written + 1)) - set(read) <= destroyed, logger
                assert had_doubts or len(daemon.lost) == lost_before, (logger, daemon.lost)


@pytest.mark.parametrize("compression", ["", *COMPRESSIONS])
@pytest.mark.parametrize("naming", [*NUMBERED, *STAMPED])
def test_three_rotations_during_downtime(sh, naming, compression):
    world = world_of(sh, naming, compression=compression, upwards=compression in (".gz", ".xz"))
    world.write()
    world.run_once()
    for _ in range(3):
        world.write()
        world.logger.rotate()
    world.write()
    world.has_read_all()


@pytest.mark.parametrize("copies", [False, True])
@pytest.mark.parametrize("compression", ["", ".gz"])
@pytest.mark.parametrize("naming", DOUBTFUL)
def test_a_pattern_that_matches_the_copies_too(sh, naming, compression, copies):
    world = world_of(sh, naming, compression=compression, copies=copies, keep=4)
    for _ in range(2):
        world.write()
        world.logger.rotate()
    world.write()
    world.configure([world.logger.source(**POLLED, paths="logs/app*")])
    for rotations in (3, 1, 2):
        world.has_read_all()
        for _ in range(rotations):
            world.write()
            world.logger.rotate()
        world.write()
    world.has_read_all()


def test_a_log_beside_it_is_no_copy_even_with_the_next_number(sh):
    world = world_of(sh, "dash")
    world.write()
    world.write_unrelated("app-2.log")
    world.run_once()
    world.write()
    world.logger.rotate()
    world.write_unrelated("app-2.log")
    world.write_unrelated("app-77.log")
    world.write()
    world.has_read_all()


def test_names_that_only_the_file_being_read_gives_away(sh):
    world = world_of(sh, "numbered")
    world.write()
    world.run_once()
    for name in (
        "archive_9f86d081884c.txt",
        "archive_2c26b46b68ff.txt",
        "archive_fcde2b2edba5.txt",
    ):
        world.write()
        world.logger.live.rename(sh / "logs" / name)
    world.write()
    world.has_read_all()


def test_rotated_names_copies_that_nothing_gives_away(sh):
    world = world_of(sh, "numbered")
    world.configure([world.logger.source(**POLLED, rotated="attic/*")])
    world.write()
    world.run_once()
    (sh / "attic").mkdir()
    for name in ("zebra", "apple", "mango"):
        world.write()
        world.logger.live.rename(sh / "attic" / name)
    world.write_unrelated("../attic/other.log.1")
    world.write()
    world.has_read_all()


def test_adding_rotated_does_not_read_the_old_copies(sh):
    world = world_of(sh, "olddir")
    world.write_unrelated("old/app.log.1")
    world.configure([world.logger.source(**POLLED, rotated=[])])
    world.write()
    world.run_once()
    world.configure([world.logger.source(**POLLED)])
    world.has_read_all()


@pytest.mark.parametrize(
    "names",
    [
        ["app-20260302.ndjson", "app-20260302-1.ndjson", "app-20260303.ndjson"],
        [
            "app-2026-03-02.log",
            "app-2026-03-02.log.1",
            "app-2026-03-02.log.2",
            "app-2026-03-03.log",
        ],
        ["app.log", *(f"app{number}.log" for number in range(1, 12))],
    ],
)
def test_loggers_that_go_on_under_a_new_name(sh, names):
    world = world_of(sh, "numbered")
    world.logger.live.unlink()
    world.configure([world.logger.source(**POLLED, paths="logs/*")])
    for name in names:
        world.write(4000, sh / "logs" / name)
    world.has_read_all()


@pytest.mark.parametrize("compression", ["", ".gz"])
def test_a_log_that_was_empty_at_the_stop(sh, compression):
    world = world_of(sh, "dash", compression=compression)
    world.run_once()
    for _ in range(2):
        world.write()
        world.logger.rotate()
    world.has_read_all()


@pytest.mark.parametrize(("settings", "first"), [({"copies": True}, 0), ({"keep": 1}, 1)])
def test_doubt_is_loud(sh, settings, first):
    """Nothing shows that app-1.log is a copy: the log was empty, or what was read of it is gone."""
    world = world_of(sh, "dash", **settings)
    world.write(first)
    world.run_once()
    for _ in range(2):
        world.write()
        world.logger.rotate()
    world.run_once()
    world.run_once()
    assert len(world.daemon.lost) == 1
    assert "app.log" in world.daemon.lost[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
@pytest.mark.parametrize("first", [0, 3, 100])
def test_nuls_at_the_end_may_be_filled_in(sh, encoding, first):
    world = world_of(sh, "numbered")
    text = "".join(json.dumps({"hit": 1, "n": n}) + "\n" for n in range(1, first + 4))
    data, line = text.encode(encoding), len('{"hit": 1, "n": 1}\n'.encode(encoding))
    with world.logger.live.open("wb", buffering=0) as file, world.daemon:
        file.truncate(1 << 18)
        stamp = world.logger.live.stat().st_mtime_ns
        for end in (len(data) - 3 * line) * bool(first), len(data) - 12, len(data):
            os.pwrite(
                file.fileno(),
                data[: end - end % 4 * (encoding != "utf-8")] if end < len(data) else data,
                0,
            )
            os.utime(file.fileno(), ns=(0, stamp))  # Writes through mmap leave it so for a while.
            world.read()
        world.written = first + 3
        world.has_read_all()
        file.truncate(len(data))
        world.has_read_all()
    assert world.daemon.rejected == []


def test_a_hole_with_lines_after_it_is_passed(sh):
    world = world_of(sh, "numbered")
    world.write()
    world.logger.write(bytes(200_000))
    assert world.read() == [1]
    world.write()
    world.has_read_all()


def test_two_sources_on_one_file_each_keep_their_place(sh):
    world = world_of(sh, "numbered")
    world.configure([world.logger.source(**POLLED)] * 2)
    world.write()
    world.run_once()
    world.write()
    world.logger.rotate()
    with world.daemon:
        assert sorted(world.read()) == [1, 1, 2, 2]


def test_a_state_moves_with_its_logs_when_they_are_compressed_elsewhere(sh):
    """Copied to another disk, every inode is new."""
    world = world_of(sh, "numbered", compression=".xz")
    world.write()
    world.run_once()
    world.write()
    world.logger.rotate()
    world.run_once()
    shutil.copytree(sh / "logs", sh / "copy")
    shutil.rmtree(sh / "logs")
    (sh / "copy").rename(sh / "logs")
    world.write()
    world.has_read_all()


@pytest.mark.parametrize("second", ["file", "tail"])
@pytest.mark.parametrize(
    "names", [["app.log.1", "app.log"], ["a-20260302-1.log", "a-20260302-2.log"]]
)
def test_two_sources_on_the_files_of_one_log(sh, names, second):
    world = world_of(sh, "numbered")
    paths = [sh / "logs" / name for name in names]
    world.configure([{"type": "file", "paths": paths[0]}, {"type": second, "paths": paths[1]}])
    world.write(1, paths[0])
    for _ in range(3):
        world.write(1, paths[1])
        world.has_read_all()


@pytest.mark.parametrize("day", ["20260302", "*"])
def test_splitting_dated_files_between_sources(sh, day):
    world = world_of(sh, "numbered")
    world.logger.live.unlink()
    for patterns in (["app-*.log"], *[[f"app-{day}-1.log", f"app-{day}-2.log"]] * 2):
        world.configure([world.logger.source(**POLLED, paths=f"logs/{each}") for each in patterns])
        for number in (1, 2):
            world.write(1, sh / f"logs/app-20260302-{number}.log")
        world.has_read_all()


@pytest.mark.parametrize(
    ("names", "keys"),
    [(["app-1.log", "app-2.log", "app-3.log"], {}), ("xyz", {"rotated": "logs/?"})],
)
def test_a_link_that_moves_on_twice_during_downtime(sh, names, keys):
    world = world_of(sh, "numbered")
    world.configure([world.logger.source(**POLLED, **keys)])
    for name in names:
        world.logger.live.unlink()
        world.logger.live.symlink_to(name)
        world.write()
        if name == names[0]:
            world.run_once()
    world.has_read_all()
    world.has_read_all()
