"""Finite files, read again and again with `state_dir`, and compressed."""

import os
import subprocess
import sys

import pytest

from support.automata import ANSWERED, watch
from support.loggers import COMPRESSIONS
from support.processes import records_in
from support.stepwise import START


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
        "app.log.1",
        "app.log",
        "app.log",
    ]


def hits(*numbers):
    return "".join(f'{{"hit": 1, "n": {number}}}\n' for number in numbers)


def test_file_reads_only_the_backups_that_have_lines_of_their_own(sh):
    watch(sh)
    for name, text in [("app.log.old", hits(0)), ("app.log~", hits(1)), ("app.log", hits(1, 2))]:
        sh.write(name, text)
    assert [each["n"] for each in sh.run("app.log*").pick("event")] == [0, 1, 2]
    assert [each["n"] for each in sh.run("app.log~").pick("event")] == [1]
    assert run_file(sh, "app.log*")[0] == [0, 1, 2]
    (sh / "app.log").rename(sh / "app.log~")
    sh.write("app.log", hits(1, 2, 3))
    assert run_file(sh, "app.log*")[:2] == ([3], 0)
    sh.write("app.log.bak", hits(1, 2, 3, 4))
    sh.write("app.log", hits(5))
    (sh / "app.log~").unlink()
    assert run_file(sh, "app.log*")[:2] == ([4, 5], 0)


def test_file_reads_a_backup_that_arrives_with_an_old_time(sh):
    watch(sh)
    sh.write("app.log", hits(1))
    assert run_file(sh, "app.log*")[0] == [1]
    os.utime(sh.write("app.log.old", hits(0)), (START, START))
    assert run_file(sh, "app.log*")[0] == [0]
    assert run_file(sh, "app.log*")[0] == []


def test_file_compares_all_of_a_backup_and_says_when_it_is_left_out(sh):
    watch(sh)
    same = '{"n": 0}\n' * 500
    for name, number in [("app.log", 1), ("app.log.bak", 2), ("app.log~", 1)]:
        sh.write(name, same + hits(number) + same)
    result = sh.run("app.log", "app.log.bak", "app.log~")
    assert [each["n"] for each in result.pick("event")] == [2, 1]
    assert result.err.count("app.log~ is left out") == 1


def test_file_fails_if_all_its_input_is_left_out(sh):
    watch(sh, sinks=[{"type": "log", "path": "out.log"}])
    sh.write("out.log.1", hits(1))
    result = sh.run("-q", "out.log.1")
    assert (result.status, "nothing was read" in result.err) == (3, True)


def test_file_leaves_out_only_the_very_files_of_stdout_and_stderr(sh):
    watch(sh)
    sh.write("run-1", hits(1))
    sh.write("err-1", hits(2))
    with open(sh.write("run", hits(3)), "a") as out, open(sh.write("err", hits(4)), "a") as err:
        command = [sys.executable, "-m", "hoaxpipe", "run-1", "./run", "err", "err-1"]
        subprocess.run(command, cwd=sh / ".", stdout=out, stderr=err, check=True)
    assert [each["event"]["n"] for each in records_in(sh / "run")[1:]] == [1, 2]


@pytest.mark.parametrize(("files", "read"), [([], [1, 2]), (["out.log", "app.log"], [2])])
def test_file_reads_its_own_output_only_if_the_config_spells_it_out(sh, files, read):
    sh.write("out.log", hits(1))
    sh.write("app.log", hits(2))
    source = {"type": "file", "paths": ["out.log", "app.log"]}
    watch(sh, sources=[source], sinks=[{"type": "log", "path": "out.log"}, {"type": "log"}])
    assert [each["n"] for each in sh.run(*files).pick("event")] == read


def test_file_says_when_its_log_was_replaced(sh):
    watch(sh)
    sh.write("app.log", '{"hit": 1, "n": 1}\n')
    run_file(sh, "app.log")
    sh.write("app.log", '{"hit": 1, "n": 2}\n')
    read, status, err = run_file(sh, "app.log")
    assert (read, status, "input lost: app.log" in err) == ([2], 3, True)


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_compressed_input_is_read_from_files_and_pipes(sh, compression):
    watch(sh)
    half = "".join(f'{{"n": {n}}}\n' for n in range(20_000)).encode() + b'{"hit": 1}\n'
    data = COMPRESSIONS[compression](half) * 2
    sh.write("log", data)
    assert sh.run("log").pick("line") == sh.run(stdin=data).pick("line") == [20_001, 40_002]
    sh.write("log", data[:-20])
    for result in sh.run("log"), sh.run(stdin=data[:-20]):
        assert (result.status, result.pick("line")[0]) == (3, 20_001)
        assert "cut short, and the rest is lost" in result.err


def test_a_new_file_with_a_deleted_ones_inode_is_no_loss(sh):
    watch(sh)
    for number, name in enumerate(["job_a.log", "job_b.log", "job_c.log"]):
        path = sh.write(name, f'{{"hit": 1, "n": {number}}}\n')
        assert run_file(sh, "job_*.log")[:2] == ([number], 0)
        path.unlink()


def test_file_goes_on_in_a_longer_copy_that_replaces_it(sh):
    watch(sh)
    for count in (1, 2, 3):
        text = "".join(f'{{"hit": 1, "n": {n}}}\n' for n in range(count))
        sh.write("incoming", text).replace(sh / "app.log")
        assert run_file(sh, "app.log")[:2] == ([count - 1], 0)


def test_at_end_waits_for_a_line_that_is_left(sh):
    watch(sh, ANSWERED, {"at_end": "timeout"}, format="logfmt", state_dir="state")
    assert sh.run(sh.write("app.log", "req=1\nresp=1")).records == []
    sh.append("app.log", "\nreq=1\n")
    assert sh.run(sh / "app.log").pick("cause", "step") == [("end", 3)]


def test_the_last_step_of_a_trace_needs_no_blank_line(sh):
    watch(sh, format="hoax-txt", state_dir="state")
    assert sh.run(sh.write("trace", "hit\n\nhit\n")).pick("line") == [1, 3]
