"""Every line is read once and in order, whatever the logger does. Each line is a violation."""

import itertools
import json
import os
import random
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.automata import watch
from support.loggers import DOUBTFUL, NUMBERED, PACKINGS, STAMPED, UNRELATED, Logger
from support.processes import Shell, pick
from support.stepwise import START, Stepwise, fewer_examples

POLLED = {"watch": False, "poll": "1ms", "linger": "1ms"}


class World:
    """A logger and a daemon. Files get their times from a counter, so that no two are equal."""

    def __init__(self, sh, make_logger):
        self.sh, self.written, ticks = sh, 0, itertools.count()

        def touch(path):
            os.utime(path, ns=(0, START * 10**9 + next(ticks) * 1_000_001))

        self.logger = make_logger(sh / "logs", touch=touch)
        self.logger.write(b"")
        self.configure([self.logger.source(**POLLED)])
        self.daemon = Stepwise(sh / "hoaxpipe.yaml")

    def configure(self, sources):
        watch(self.sh, sources=sources, state_dir="state")

    def write(self, count=1, path=None):
        numbers = range(self.written + 1, self.written + 1 + count)
        self.written += count
        self.logger.write("".join(f'{{"hit": 1, "n": {n}}}\n' for n in numbers).encode(), path)

    def write_unrelated(self, name):
        self.logger.write(b'{"hit": 1, "n": "unrelated"}\n', self.logger.folder / name)

    def read(self):
        daemon = self.daemon if self.daemon.job else self.daemon.start()
        return [event["n"] for event in pick(daemon.settle(), "event")]

    def run_once(self):
        self.read()
        self.daemon.kill()

    def has_read_all(self):
        assert (self.read(), self.daemon.lost) == (list(range(1, self.written + 1)), [])
        self.daemon.kill()


def world_of(sh, naming, **settings):
    return World(sh, lambda folder, **more: Logger(folder, naming, **settings, **more))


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


@pytest.mark.parametrize("packing", ["", *PACKINGS])
@pytest.mark.parametrize("naming", [*NUMBERED, *STAMPED])
def test_three_rotations_during_downtime(sh, naming, packing):
    world = world_of(sh, naming, packing=packing, upwards=packing in (".gz", ".xz"))
    world.write()
    world.run_once()
    for _ in range(3):
        world.write()
        world.logger.rotate()
    world.write()
    world.has_read_all()


@pytest.mark.parametrize("copies", [False, True])
@pytest.mark.parametrize("packing", ["", ".gz"])
@pytest.mark.parametrize("naming", DOUBTFUL)
def test_a_pattern_that_matches_the_copies_too(sh, naming, packing, copies):
    world = world_of(sh, naming, packing=packing, copies=copies, keep=4)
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


@pytest.mark.parametrize("packing", ["", ".gz"])
def test_a_log_that_was_empty_at_the_stop(sh, packing):
    world = world_of(sh, "dash", packing=packing)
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


def run_file(sh, *names):
    result = sh.run("--state-dir", "state", *names)
    return [event["n"] for event in result.pick("event")], result.status, result.err


def test_file_keeps_a_half_written_line_for_the_next_run(sh):
    watch(sh)
    sh.write("app.log", '{"hit": 1, "n": 1}\n{"hit": 1, ')
    read, status, err = run_file(sh, "app.log")
    assert (read, status, "left for the next run" in err) == ([1], 0, True)
    sh.append("app.log", '"n": 2}')  # Whole, although it has no line feed yet.
    assert run_file(sh, "app.log")[:2] == ([2], 0)
    sh.append("app.log", '\n{"hit": 1, "n": 3}\n')
    assert sh.run("--state-dir", "state", "app.log").pick("line") == [3]


def test_file_takes_the_last_line_of_a_text_file_that_is_long_finished(sh):
    watch(sh, format="logfmt")
    os.utime(sh.write("app.log", "hit=1 n=1"), (START, START))
    assert run_file(sh, "app.log")[:2] == (["1"], 0)


@pytest.mark.parametrize("names", [["app.log"], ["app.log.1", "app.log"], ["app.log*"]])
def test_file_goes_on_through_a_rotation(sh, names):
    watch(sh)
    sh.write("app.log", '{"hit": 1, "n": 1}\n')
    assert run_file(sh, "app.log")[0] == [1]
    sh.append("app.log", '{"hit": 1, "n": 2}\n')
    (sh / "app.log").rename(sh / "app.log.1")
    sh.write("app.log", '{"hit": 1, "n": 3}\n')
    assert run_file(sh, *names)[:2] == ([2, 3], 0)
    assert run_file(sh, *names)[:2] == ([], 0)


def test_file_reads_what_is_named_and_only_that(sh):
    watch(sh)
    for number, name in enumerate(["app.log.2", "app.log.1", "app.log"], 1):
        sh.write(name, f'{{"hit": 1, "n": {number}}}\n')
    assert run_file(sh, "app.log.1")[0] == [2]
    assert run_file(sh, "app.log")[0] == [3]
    assert run_file(sh, "app.log.2")[0] == [1]
    assert sh.run("app.log", "app.log.1", "app.log").pick("source") == [
        "app.log",
        "app.log.1",
        "app.log",
    ]


def test_file_says_when_its_log_was_replaced(sh):
    watch(sh)
    sh.write("app.log", '{"hit": 1, "n": 1}\n')
    run_file(sh, "app.log")
    sh.write("app.log", '{"hit": 1, "n": 2}\n')
    read, status, err = run_file(sh, "app.log")
    assert (read, status, "input lost: app.log" in err) == ([2], 3, True)


@pytest.mark.parametrize("packing", PACKINGS)
def test_packed_input_is_read_from_files_and_pipes(sh, packing):
    watch(sh)
    half = "".join(f'{{"n": {n}}}\n' for n in range(20_000)).encode() + b'{"hit": 1}\n'
    data = PACKINGS[packing](half) * 2
    sh.write("log", data)
    assert sh.run("log").pick("line") == sh.run(stdin=data).pick("line") == [20_001, 40_002]
    sh.write("log", data[:-20])
    for result in sh.run("log"), sh.run(stdin=data[:-20]):
        assert (result.status, result.pick("line")[0]) == (3, 20_001)
        assert "cut short, and the rest is lost" in result.err


def test_a_state_moves_with_its_logs_when_they_are_packed_elsewhere(sh):
    """Copied to another disk, every inode is new."""
    world = world_of(sh, "numbered", packing=".xz")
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


def test_a_new_file_with_a_deleted_ones_inode_is_no_loss(sh):
    watch(sh)
    for number, name in enumerate(["job_a.log", "job_b.log", "job_c.log"]):
        path = sh.write(name, f'{{"hit": 1, "n": {number}}}\n')
        assert run_file(sh, "job_*.log")[:2] == ([number], 0)
        path.unlink()
