"""The logs of Docker and Kubernetes."""

import gzip
import json
import signal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.automata import watch
from support.parsing import parse
from support.processes import pick, records_in, until
from support.stepwise import Stepwise


def at(second):
    return f"2026-03-02T10:00:{second:02}.5Z"


def cri(second, stream, text, ends=True):
    return f"{at(second)} {stream} {'F' if ends else 'P'} {text}\n"


def docker(second, stream, text, ends=True):
    return json.dumps({"log": text + "\r\n" * ends, "stream": stream, "time": at(second)}) + "\n"


@pytest.mark.parametrize("line", [cri, docker])
@given(st.sets(st.integers(0, 400)), st.sampled_from([None, ["n"], ["stream", "timestamp"]]))
def test_split_container_lines_are_rejoined_for_each_stream(sh, line, cuts, reading):
    text = (
        line(0, "stdout", '{"n": 0, "timestamp": "own"}')
        + line(1, "stdout", '{"n": 1, "a', ends=False)
        + line(2, "stderr", '{"n": 2}')
        + "garbage\n"
        + line(3, "stdout", '": 3}')
    )
    assert parse(sh, {"type": "container", "format": "jsonl"}, text.encode(), cuts, reading) == (
        [
            (1, {"n": 0, "timestamp": "own", "stream": "stdout"}),
            (3, {"n": 2, "timestamp": at(2), "stream": "stderr"}),
            (2, {"n": 1, "a": 3, "timestamp": at(1), "stream": "stdout"}),
        ],
        [4],
    )


@pytest.mark.parametrize("line", [cri, docker])
@given(st.sets(st.integers(0, 500)), st.sampled_from([None, ["n"], ["message", "stream"]]))
def test_a_line_that_the_inner_format_cannot_read_is_a_message(sh, line, cuts, reading):
    texts = ['{"n": 0}', '{"n": 1,', "panic: nil map", "[signal SIGSEGV]", '{"n": 4}', "{last"]
    streams = ["stdout", "stderr", "stderr", "stderr", "stdout", "stdout"]
    data = "".join(map(line, range(6), streams, texts)).encode()
    events, rejected = parse(sh, {"type": "container", "format": "jsonl"}, data, cuts, reading)
    fields = [{"n": n} if n in (0, 4) else {"message": text} for n, text in enumerate(texts)]
    assert (events, rejected) == (
        [(n + 1, fields[n] | {"stream": streams[n], "timestamp": at(n)}) for n in range(6)],
        [],
    )


def test_a_panic_after_a_torn_object_is_not_held_back(sh):
    sh.write("pod.log", cri(0, "stdout", '{"n": 1,') + cri(1, "stderr", "panic: nil map"))
    with following(sh, format={"type": "container", "format": "jsonl"}) as daemon:
        assert pick(pick(daemon.settle(), "event"), "message") == ['{"n": 1,', "panic: nil map"]


def test_a_rule_may_read_the_message_whatever_the_inner_format(sh):
    format = {"type": "container", "format": "access"}
    sh.config(format=format, monitors=[{"expect": '"panic:" not in message'}])
    assert sh.run(stdin=cri(0, "stderr", "panic: nil map")).pick("line") == [1]


@given(st.sets(st.integers(0, 200)))
def test_multiline_applies_to_each_stream_of_a_container(sh, cuts):
    pieces = [("stderr", "Error"), ("stdout", "one"), ("stderr", " at main"), ("stdout", "two")]
    text = "".join(cri(second, *each) for second, each in enumerate(pieces))
    events, _ = parse(sh, "container", text.encode(), cuts, multiline={"start": r"^\S"})
    assert pick([event for _, event in events], "stream", "message", "timestamp") == [
        ("stderr", "Error\n at main", at(0)),
        ("stdout", "one", at(1)),
        ("stdout", "two", at(3)),
    ]


@pytest.mark.parametrize("cut", range(1, 9))
def test_a_container_line_may_be_split_inside_a_character(sh, cut):
    text, head = "é€😀".encode(), f"{at(0)} stdout ".encode()
    data = head + b"P " + text[:cut] + b"\n" + head + b"F " + text[cut:]
    assert parse(sh, "container", data)[0][0][1]["message"] == text.decode()


def test_a_file_that_ends_inside_a_split_line_is_told_of(sh):
    result = sh.run("--format=container", "--expect=false", stdin=cri(0, "stdout", "a", ends=False))
    assert (len(result.records), "line 1 of a container's file has had no end" in result.err) == (
        1,
        True,
    )


def test_a_busy_stream_does_not_hold_back_the_other(sh):
    sh.config(
        format="container",
        multiline={"start": r"^\S", "timeout": "200ms"},
        monitors=[{"expect": 'stream != "stderr"'}],
    )
    running = sh.daemon()
    running.send(cri(0, "stderr", "Error"))
    until(lambda: running.send(cri(1, "stdout", "busy")) or running.records, timeout=5)


def test_a_rejoined_line_has_the_limit_of_any_line(sh):
    text = cri(0, "stdout", "x" * 40, ends=False) * 9 + cri(1, "stdout", "") + cri(2, "stdout", "y")
    events, rejected = parse(sh, "container", text.encode(), limits={"line_bytes": 100})
    assert ([line for line, _ in events], rejected) == ([11], [1])


def test_half_a_container_line_survives_a_kill(sh):
    watch(
        sh,
        sources=[{"type": "tail", "paths": ["0.log"]}],
        format={"type": "container", "format": "logfmt"},
        state_dir="state",
        sinks=[{"type": "log", "path": "out"}],
    )
    sh.write("0.log", cri(0, "stdout", "hit=sp", ends=False) + cri(1, "stderr", "hit=whole"))
    running = sh.daemon()
    until(lambda: records_in(sh / "out"))
    running.stop(signal.SIGKILL)
    sh.append("0.log", cri(2, "stdout", "lit"))
    sh.daemon()
    until(lambda: len(records_in(sh / "out")) > 1)
    assert [each["event"]["hit"] for each in records_in(sh / "out")] == ["whole", "split"]


def following(sh, **keys):
    sources = [{"type": "tail", "paths": "pod.log", "poll": "1ms"}]
    keys |= {"sources": sources, "state_dir": "state", "monitors": [{"expect": "false"}]}
    return Stepwise(sh.config(**{"format": "container"} | keys)).start()


@pytest.mark.parametrize("line", [cri, docker])
@pytest.mark.parametrize("multiline", [None, {"start": "^panic"}])
def test_the_last_words_of_a_crash_count_after_a_silence(sh, line, multiline):
    sh.write("pod.log", line(0, "stderr", "panic") + line(1, "stderr", " disk is", ends=False))
    with following(sh, multiline=multiline) as daemon:
        daemon.settle()
        daemon.clock.sleep(4)
        sh.append("pod.log", line(2, "stderr", " full", ends=False))
        daemon.settle()
        daemon.restart().clock.sleep(4)
        assert len(daemon.settle()) == (0 if multiline else 1)
        daemon.clock.sleep(2)
        texts = pick(pick(daemon.settle(), "event"), "message")
    assert "\n".join(texts) == "panic\n disk is full"


def test_half_an_object_waits_for_its_rest(sh):
    sh.write("pod.log", cri(0, "stdout", '{"n": ', ends=False))
    with following(sh, format={"type": "container", "format": "jsonl"}) as daemon:
        daemon.settle()
        daemon.clock.sleep(60)
        daemon.settle()
        sh.append("pod.log", cri(1, "stdout", "1}"))
        assert (pick(pick(daemon.settle(), "event"), "n"), daemon.rejected) == ([1], [])


def test_the_copy_that_kubelet_is_compressing_is_not_read(sh):
    old = "pod/0.log.20260302-100002"
    sh.write(old, cri(0, "stdout", "old"))
    sh.write(f"{old}.tmp", "")
    sh.write("pod/0.log", cri(1, "stdout", "new"))
    sources = [{"type": "tail", "paths": "pod/*.log*", "poll": "1ms"}]
    config = sh.config(sources=sources, format="container", monitors=[{"expect": "false"}])
    with Stepwise(config).start() as daemon:
        daemon.settle()
        sh.write(f"{old}.tmp", gzip.compress((sh / old).read_bytes()))
        daemon.settle()
        (sh / f"{old}.tmp").rename(sh / f"{old}.gz")
        (sh / old).unlink()
        texts = pick(pick(daemon.finish(), "event"), "message")
    assert (texts, daemon.rejected, daemon.lost) == (["old", "new"], [], [])
