"""Following files. Every line here is a violation, so the records are what was read."""

import gzip
import json
import os
import resource
import shutil
import signal
import time
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from support.automata import watch
from support.chaos import MODES, chaos, chaos_of_loggers
from support.loggers import Logger
from support.processes import pick, records_in, until


def lines(*numbers):
    return "".join(f'{{"hit": 1, "n": {number}}}\n' for number in numbers)


class Tailing:
    def __init__(self, sh, away):
        self.sh, self._away, self.errors = sh, away, ""

    def start(self, paths="app.log", **options):
        source = {"type": "tail", "paths": paths, "poll": "200ms", **options}
        watch(
            self.sh,
            sources=[source],
            state_dir="state",
            sinks=[{"type": "log", "path": "out/records"}],
        )
        (self.sh / "out").mkdir(exist_ok=True)
        self.running = self.sh.daemon()

    @contextmanager
    def unseen(self):
        """What happens inside is found all at once: after a restart, or after a pause."""
        if self._away == "stopped":
            assert self.running.stop() == 0
            self.errors += self.running.err
            yield
            self.running = self.sh.daemon()
        else:
            self.running.suspend()
            yield
            self.running.process.send_signal(signal.SIGCONT)

    @property
    def records(self):
        return records_in(self.sh / "out/records")

    def reads(self, *numbers):
        until(lambda: len(self.records) >= len(numbers))
        assert [event["n"] for event in pick(self.records, "event")] == list(numbers)

    def ends_with(self, *numbers, live="app.log"):
        """Nothing more comes, also after a restart, and no loss was reported."""
        self.reads(*numbers)
        self._away = "stopped"
        with self.unseen():
            self.sh.append(live, lines(999))
        self.reads(*numbers, 999)
        assert "lost" not in self.errors + self.running.err


@pytest.fixture(params=["stopped", "paused"])
def tail(request, sh):
    return Tailing(sh, request.param)


@pytest.fixture
def live(sh):
    return Tailing(sh, "paused")


def compress(path):
    path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()


@pytest.mark.parametrize("options", [{"poll": "1h"}, {"watch": False}], ids=["events", "polling"])
def test_half_written_lines(sh, tail, options):
    sh.write("app.log", lines(1) + lines(2)[:9])
    tail.start(**options)
    tail.reads(1)
    with tail.unseen():
        sh.append("app.log", lines(2)[9:12])
    sh.append("app.log", lines(2)[12:])
    tail.ends_with(1, 2)
    assert pick(tail.records, "source", "line") == [("app.log", 1), ("app.log", 2), ("app.log", 3)]


@pytest.mark.large
@pytest.mark.parametrize("pattern", ["app.log", "app.log*"])
def test_several_rotations_are_read_oldest_first(sh, tail, pattern):
    sh.write("app.log", lines(1))
    tail.start(pattern)
    tail.reads(1)
    with tail.unseen():
        sh.append("app.log", lines(2))
        (sh / "app.log").rename(sh / "app.log.10")
        sh.write("app.log", lines(5))
        sh.write("app.log.1", lines(4).rstrip())
        compress(sh.write("app.log.2", lines(3)))
        compress(sh / "app.log.10")
    tail.ends_with(1, 2, 3, 4, 5)
    assert pick(tail.records, "line") == [1, 2, 1, 1, 1, 2]


def test_old_rotated_files_are_read_only_if_they_match(sh, live):
    compress(sh.write("app.log.2", lines(0)))
    sh.write("app.log-20260101", lines(0))
    compress(sh.write("b.log.1", lines(1)))
    sh.write("b.log", lines(2))
    live.start(["app.log", "b.log*"])
    live.reads(1, 2)
    with live.unseen():
        (sh / "app.log.2.gz").rename(sh / "app.log.3.gz")
        compress(sh / "app.log-20260101")
    live.ends_with(1, 2)


def test_a_writer_that_lingers(sh, live):
    with sh.write("app.log", lines(1)).open("a", buffering=1) as writer:
        live.start()
        live.reads(1)
        (sh / "app.log").rename(sh / "app.log.1")
        sh.write("app.log", lines(2))
        live.reads(1, 2)
        writer.write(lines(3))
        live.reads(1, 2, 3)
        compress(sh / "app.log.1")
        writer.write(lines(4))
        live.ends_with(1, 2, 3, 4)


@pytest.mark.parametrize("copy", ["app.log.1", "app.log.bak"])
def test_copytruncate_and_regrowth_past_the_old_offset(sh, tail, copy):
    sh.write("app.log", lines(1))
    tail.start()
    tail.reads(1)
    with tail.unseen():
        sh.append("app.log", lines(2))
        shutil.copy(sh / "app.log", sh / copy)
        sh.write("app.log", lines(3, 4, 5))
    tail.ends_with(1, 2, 3, 4, 5)


def test_a_copy_is_not_read_while_its_truncation_is_pending(sh, tail):
    sh.write("app.log", lines(1))
    tail.start()
    tail.reads(1)
    with tail.unseen():
        shutil.copy(sh / "app.log", sh / "app.log.1")
        sh.append("app.log", lines(2))
    tail.reads(1, 2)
    with tail.unseen():
        sh.write("app.log", lines(3))
    tail.ends_with(1, 2, 3)


def test_truncation_without_a_copy_is_loud(sh, tail):
    sh.write("app.log", lines(1, 2))
    tail.start()
    tail.reads(1, 2)
    with tail.unseen():
        sh.write("app.log", lines(3))
    tail.reads(1, 2, 3)
    assert tail.running.stop() == 0
    assert tail.running.err.count("error: input lost: app.log") == 1
    assert "1 gap in the input" in tail.running.err


@pytest.mark.parametrize("before", [[], [1]])
def test_a_deleted_file_is_drained(sh, live, before):
    sh.write("app.log", lines(*before))
    live.start()
    live.reads(*before)
    with live.unseen():
        sh.append("app.log", lines(2))
        (sh / "app.log").unlink()
        sh.write("app.log", lines(3))
    live.ends_with(*before, 2, 3)


def test_files_that_begin_with_the_same_bytes(sh, tail):
    banner = list(range(100))
    sh.write("app.log", lines(*banner, 101))
    tail.start("*.log")
    tail.reads(*banner, 101)
    with tail.unseen():
        (sh / "app.log").rename(sh / "app.log.2")
        compress(sh / "app.log.2")  # This frees its inode for one of the next two.
        sh.write("app.log", lines(*banner, 103))
        sh.write("app.log.1", lines(*banner, 102))
    tail.reads(*banner, 101, *banner, 102, *banner, 103)
    sh.write("other.log", lines(*banner))
    tail.ends_with(*banner, 101, *banner, 102, *banner, 103, *banner)


def replace_log(sh, text):
    sh.write(".app.log.part", text).rename(sh / "app.log")


@pytest.mark.parametrize("backup", [None, "app.log~", "app.log.bak"])
def test_a_log_that_is_replaced_by_a_longer_copy(sh, tail, backup):
    sh.write("app.log", lines(1, 2) + lines(3)[:9])
    tail.start()
    tail.reads(1, 2)
    for last in (3, 4):
        with tail.unseen():
            if backup:
                (sh / "app.log").rename(sh / backup)
            replace_log(sh, lines(*range(1, last + 1)))
        tail.reads(*range(1, last + 1))
    tail.ends_with(1, 2, 3, 4)
    assert pick(tail.records, "line") == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("backup", [None, "app.log.bak"])
def test_a_longer_copy_that_comes_after_the_log_was_seen_to_go(sh, live, backup):
    sh.write("app.log", lines(1, 2))
    live.start(paths=["app.log", "other.log"])
    live.reads(1, 2)
    (sh / "app.log").rename(sh / backup) if backup else (sh / "app.log").unlink()
    sh.write("other.log", lines(7))
    live.reads(1, 2, 7)
    replace_log(sh, lines(1, 2, 3))
    live.ends_with(1, 2, 7, 3)


@pytest.mark.parametrize("backup", ["app.log~", "app.log.bak-20260302"])
def test_a_backup_that_the_glob_matches_is_not_read_again(sh, tail, backup):
    sh.write("app.log.old", lines(0))
    sh.write(backup, lines(1))
    sh.write("app.log", lines(1, 2))
    tail.start(paths="app.log*")
    tail.reads(0, 1, 2)
    with tail.unseen():
        shutil.copy(sh / "app.log", sh / backup)
        sh.append("app.log", lines(3))
    tail.reads(0, 1, 2, 3)
    with tail.unseen():
        (sh / "app.log").rename(sh / "app.log.1")
        sh.write("app.log", lines(4))
    tail.ends_with(0, 1, 2, 3, 4)


@pytest.mark.parametrize("paths", ["app.log", "app.log*"])
def test_an_old_backup_does_not_hide_the_lines_of_a_longer_copy(sh, tail, paths):
    sh.write("app.log.bak", lines(1))
    sh.write("app.log", lines(1, 2))
    tail.start(paths=paths)
    tail.reads(1, 2)
    with tail.unseen():
        replace_log(sh, lines(1, 2, 3))
    tail.ends_with(1, 2, 3)


def test_a_copy_that_is_written_over_the_log(sh, live):
    sh.write("app.log", lines(1, 2))
    live.start(poll="20ms")
    live.reads(1, 2)
    sh.write("app.log", lines(1))
    time.sleep(0.2)  # Nothing shows that it has looked.
    sh.append("app.log", lines(2, 3))
    live.ends_with(1, 2, 3)


@pytest.mark.large
def test_a_copy_over_the_log_may_catch_up_at_any_point_of_a_scan(sh, live):
    sh.write("app.log", lines(0, 1))
    live.start(poll="1ms")
    live.reads(0, 1)
    for last in range(2, 300):
        sh.write("app.log", lines(0))
        time.sleep(last % 30 / 10_000)
        sh.append("app.log", lines(*range(1, last + 1)))
        live.reads(*range(last + 1))


def test_a_writer_that_goes_on_in_the_replaced_file(sh, live):
    with sh.write("app.log", lines(1)).open("a", buffering=1) as writer:
        live.start()
        live.reads(1)
        replace_log(sh, lines(1, 2))
        live.reads(1, 2)
        writer.write(lines(3))
        live.ends_with(1, 2, 3)


def test_a_copy_that_lacks_unread_lines_is_another_file(sh, live):
    sh.write("app.log", lines(1, 2))
    live.start()
    live.reads(1, 2)
    with live.unseen():
        sh.append("app.log", lines(3))
        replace_log(sh, lines(1, 2, 4))
    live.reads(1, 2, 3, 1, 2, 4)


def test_a_rotated_copy_goes_before_a_new_file_that_begins_alike(sh, tail):
    sh.write("app.log", lines(1, 2))
    tail.start()
    tail.reads(1, 2)
    with tail.unseen():
        sh.append("app.log", lines(3))
        compress((sh / "app.log").rename(sh / "app.log.1"))
        sh.write("app.log", lines(1, 2, 3, 4))
    tail.ends_with(1, 2, 3, 1, 2, 3, 4)


def test_files_and_folders_that_appear_later(sh, tail):
    tail.start("logs/**/*.log", start="end")
    with tail.unseen():
        sh.write("logs/a/b/x.log", lines(1))
    tail.ends_with(1, live="logs/a/b/x.log")


def test_a_repointed_link(sh, tail):
    (sh / "app.log").symlink_to(sh.write("one/0.txt", lines(1)))
    tail.start()
    tail.reads(1)
    with tail.unseen():
        sh.append("one/0.txt", lines(2))
        (sh / "app.log").unlink()
        (sh / "app.log").symlink_to(sh.write("two/0.txt", lines(3)))
    tail.ends_with(1, 2, 3)


def test_a_file_renamed_to_another_followed_name(sh, tail):
    sh.write("app.log", lines(1))
    tail.start("*.log")
    tail.reads(1)
    with tail.unseen():
        sh.append("app.log", lines(2))
        (sh / "app.log").rename(sh / "older.log")
    tail.ends_with(1, 2)


def test_start_at_the_end_keeps_line_numbers_and_the_header(sh, live):
    sh.write("app.log", "hit,n\n" + "1,0\n" * 50_000 + "1,")
    live.start(start="end", format="csv")
    sh.append("app.log", "7\n")
    live.reads("7")
    assert pick(live.records, "line") == [50_002]


def test_a_busy_file_starves_no_other(sh, live):
    sh.write("a.log", "{}\n" * 500_000 + lines(2))
    sh.write("b.log", lines(1))
    sh.write("c.log", "{}\n" * 500_000 + lines(2))
    live.start("*.log")
    live.reads(1, 2, 2)


def test_follow_flag(sh):
    watch(sh)
    running = sh.daemon("--follow", sh.write("app.log", lines(1)))
    sh.append("app.log", lines(2))
    assert pick(running.wait_for(2), "line") == [1, 2]


@pytest.mark.large
@pytest.mark.parametrize("mode", MODES)
def test_chaos(sh, mode):
    counts = chaos(sh, mode, kills=5, seed=1)
    assert counts["verdicts"] > 100
    assert counts["rotations"] > 2
    assert (counts["lost"], counts["false"], counts["repeated"], counts["complaints"]) == (
        0,
        0,
        0,
        [],
    )
    assert counts["destroyed"] == 0 or "copytruncate" in mode


@pytest.mark.large
def test_kills_in_a_flow_over_three_files(sh):
    loggers = [
        Logger(sh / "api", "dash", compression=".gz"),
        Logger(sh / "db", "kubelet", compression=".zst", compresses_later=True, keeps_times=False),
        Logger(sh / "web", "numbered", upwards=True, copies=True),
    ]
    counts = chaos_of_loggers(sh, loggers, kills=7, seed=1)
    assert counts["verdicts"] > 100
    assert counts["rotations"] > 2
    assert [counts[name] for name in ("lost", "false", "repeated", "complaints")] == [0, 0, 0, []]


def few_descriptors():
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))


@pytest.mark.parametrize("name", ["logs/f{}x.log", "logs/{}/app.log"])
@pytest.mark.large
def test_more_files_than_descriptors(sh, name):
    count = 5000 if "x" in name else 1500
    for number in range(900):
        sh.write(name.format(number), lines(number))
    watch(sh, sources=[{"type": "tail", "paths": "logs/**/*.log"}], state_dir="state")
    running = sh.daemon(preexec_fn=few_descriptors)
    running.wait_for(900)
    for number in range(900, count):
        sh.write(name.format(number), lines(number))
    running.wait_for(count)
    first = sh / name.format(0)  # By now it has been closed.
    sh.append(first, lines(count))
    first.rename(f"{first}.1")
    sh.write(first, lines(count + 1))
    read = [event["n"] for event in pick(running.wait_for(count + 2), "event")]
    assert (sorted(read), read[-2:]) == (list(range(count + 2)), [count, count + 1])
    assert (running.stop(), "lost" in running.err) == (0, False)


@pytest.mark.large
def test_more_merged_files_than_descriptors(sh):
    for number in range(1500):
        text = "".join(f'{{"hit": 1, "t": {n * 1500 + number}}}\n' for n in range(3))
        sh.write(f"{number}.gz", gzip.compress(text.encode()))
    watch(sh, time={"field": "t"})
    result = sh.run("--merge", "*.gz", preexec_fn=few_descriptors)
    assert [event["t"] for event in result.pick("event")] == list(range(4500))


def test_splitting_and_joining_sources_reads_nothing_again(sh, live):
    sh.write("app.log", lines(1))
    live.start(["app.log", "b.log"])
    live.reads(1)
    sh.write("b.log", lines(2))
    live.reads(1, 2)
    config = json.loads((sh / "hoaxpipe.yaml").read_text())
    edits = [[["b.log"]], [["b.log"], ["app.log"]], [["app.log"], ["b.log"]], [["*.log"]]]
    for count, edit in enumerate(edits, 1):
        sh.config(**config | {"sources": [{"type": "tail", "paths": paths} for paths in edit]})
        live.running.process.send_signal(signal.SIGHUP)
        live.running.said("reloaded the config", count)
    live.ends_with(1, 2)


def test_editing_the_sources_loses_no_position(sh, live):
    sh.write("app.log", lines(1))
    sh.write("new.txt", lines(2))
    live.start("*.log")
    live.reads(1)
    config = json.loads((sh / "hoaxpipe.yaml").read_text())
    (source,) = config["sources"]
    edits = [[source | {"paths": "*.lgo"}], [source], [source | {"paths": "*.txt"}, source]]
    for count, sources in enumerate(edits, 1):
        sh.config(**config | {"sources": sources})
        live.running.process.send_signal(signal.SIGHUP)
        live.running.said("reloaded the config", count)
    live.ends_with(1, 2)


def test_a_copy_that_keeps_its_extension(sh, tail):
    sh.write("app.log", lines(1))
    tail.start("*.log")
    tail.reads(1)
    with tail.unseen():
        sh.append("app.log", lines(2))
        shutil.copy(sh / "app.log", sh / "app.1.log")
        sh.write("app.log", lines(3))
    tail.ends_with(1, 2, 3)


def test_a_link_to_the_file_of_the_day(sh, tail):
    (sh / "app.log").symlink_to(sh.write("days/x-2026-03-01.log", lines(1)))
    tail.start()
    tail.reads(1)
    with tail.unseen():
        sh.write("days/x-2026-03-02.log", lines(2))
        (sh / "app.log").unlink()
        (sh / "app.log").symlink_to(sh.write("days/x-2026-03-03.log", lines(3)))
    tail.ends_with(1, 2, 3)


def test_files_of_earlier_days_are_closed_but_still_followed(sh, live):
    names = [f"app-2026-03-0{day}.log" for day in (1, 2, 3)]
    for day, name in enumerate(names, 1):
        sh.write(name, lines(day))
    live.start("*.log", linger="50ms")
    live.reads(1, 2, 3)
    descriptors = Path(f"/proc/{live.running.process.pid}/fd")
    until(lambda: sum("app-" in os.path.realpath(each) for each in descriptors.iterdir()) == 1)
    sh.append(names[0], lines(4))
    live.ends_with(1, 2, 3, 4, live=names[2])


@pytest.mark.large
def test_a_compression_that_cannot_be_read_is_loud(sh):
    tail = Tailing(sh, "stopped")
    sh.write("app.log", "")
    tail.start()
    with tail.unseen():
        (sh / "app.log").unlink()
        with zipfile.ZipFile(sh / "app.log.1.zip", "w") as archive:
            archive.writestr("app.log.1", lines(1))
    tail.running.said("app.log.1.zip: it is compressed in a way that takes `unzip -p` to read")


def test_a_glob_leaves_out_what_the_run_writes(sh):
    sh.write("app.log", "ERROR 1\n")
    sh.write("alerts.log.1", "ERROR 0\n")
    sh.config(
        format="text",
        state_dir="state",
        sources=[{"type": "tail", "paths": ["*.log*", "state/*"]}],
        sinks=[{"type": "log", "path": "alerts.log"}],
        monitors=[{"expect": '"ERROR" not in message'}],
    )
    daemon = sh.daemon()
    until(lambda: "alerts.log is left out" in daemon.err)
    sh.append("app.log", "ERROR 2\n")
    until(lambda: len(records_in(sh / "alerts.log")) >= 2)
    assert daemon.stop() == 0
    assert pick(records_in(sh / "alerts.log"), "source") == ["app.log"] * 2
    assert sh.run("--dry-run").pick("source") == ["app.log"] * 2


def test_one_odd_file_does_not_stop_the_daemon(sh, live):
    sh.write("app.log", "hit,n\n1,1\n")
    live.start("*.log", format="csv")
    live.reads("1")
    sh.write("odd.log", "hit,hit\n1,1\n")
    live.running.said("odd.log:1: rejected: the header has two columns")
    sh.append("app.log", "1,2\n")
    live.reads("1", "2")


@pytest.mark.parametrize(("time", "read"), [("10:00:00", (1, 2)), ("none", (1, 1, 2))])
def test_a_lone_line_shows_a_copy_only_if_it_has_a_time(sh, time, read):
    tail, first = Tailing(sh, "stopped"), json.dumps({"hit": 1, "n": 1, "at": time}) + "\n"
    sh.write("app.log", first)
    tail.start()
    tail.reads(1)
    with tail.unseen():
        replace_log(sh, first + lines(2))
    tail.reads(*read)


@pytest.mark.parametrize("name", ["app.log.old", "old/app.log.1"])
def test_a_new_file_that_begins_like_one_that_was_moved_away(sh, live, name):
    sh.write("app.log", lines(1, 2))
    live.start(paths=["app.log", "other.log"])
    live.reads(1, 2)
    (sh / "old").mkdir()
    (sh / "app.log").rename(sh / name)
    sh.write("other.log", lines(7))
    live.reads(1, 2, 7)
    replace_log(sh, lines(1, 2, 3))
    live.reads(1, 2, 7, 1, 2, 3)
