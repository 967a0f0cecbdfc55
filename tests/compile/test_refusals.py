"""A config that is known at load to be unable to work is refused, and one that works is not."""

import signal

import pytest
import yaml

import hoaxpipe
from hoaxpipe._compile.compiler import compile_config
from hoaxpipe._config.loading import Request
from hoaxpipe._input.table_files import read_tables
from hoaxpipe._runtime.flink.portable import prepare
from hoaxpipe._runtime.validation import refuse_mistakes
from support.automata import ANSWERED, hoa
from support.processes import jsonl

NET = '"10.0.0.0/8"'
TAIL = "sources: [{type: tail, paths: a.log}]\n"
FIELD = "mappers: [{type: field, default: true}]\n"
PAGED = "monitors: [{expect: a, labels: {severity: page}}, {expect: b, labels: {team: db}}]\n"

pytestmark = pytest.mark.usefixtures("quick_translation")


def load(sh, text):
    sh.write("answered.hoa", ANSWERED)
    sh.write("waiting.hoa", hoa(["done", "timeout"], ["[!0&!1] 0 [0] 1", "[t] 1"]))
    sh.write("nets.txt", "10.0.0.0/8\n")
    time = None if "time:" in text else "arrival"
    program = compile_config(Request(config=str(sh.write("c.yaml", text)), time=time).load())
    read_tables(program.config, program.context)
    refuse_mistakes(program)


def monitor(*lines):
    return "monitors:\n- " + "\n  ".join(lines) + "\n"


# The mistake is on the last line of each.
REFUSED = {
    "the format syslog gives no field 'mesage'; did you mean 'message'?": [
        "format: syslog\n" + monitor("when: host", "expect: '\"Failed\" not in mesage'"),
        "format: syslog\n" + monitor("expect: host", "key: [mesage]"),
        "format: syslog\n" + monitor("expect: host", "message: '{mesage}'"),
        "format: syslog\n" + monitor("expect: host", "incident:", "  until: mesage"),
        "format: syslog\n" + monitor("expect: x") + "fields:\n  y: host\n  x: lower(mesage)",
        "format: syslog\n" + monitor("expect: host") + "time:\n  zone: UTC\n  field: mesage",
        "format: syslog\n" + FIELD + monitor("name: m", "ltl: G !mesage"),
    ],
    f"compares text, not addresses. Write in_network(ip, {NET}), or text(ip) if": [
        monitor("name: m", f"expect: ip != {NET}"),
        monitor("name: m", f"expect: '{NET} == ip'"),
        monitor("expect: a", f"when: ip in {NET}"),
        monitor("name: m", f"expect: earlier(ip == {NET})"),
        monitor("expect: x", "let:", f"  x: count(ip == {NET})"),
        monitor("expect: a", f"only: ip == {NET}"),
        monitor("expect: a", "key: k", f"broadcast: ip == {NET}"),
        monitor("expect: a", "incident:", f"  until: ip == {NET}"),
        monitor("expect: x") + f"fields:\n  x: ip == {NET}",
        monitor("expect: x") + f"sources:\n- type: stdin\n  fields: {{x: ip == {NET}}}",
        monitor("expect: x") + f"mappers:\n- type: match\n  aps:\n    y: a\n    x: ip == {NET}",
        monitor("expect: x")
        + f"mappers:\n- {{type: count, ap: x, at_least: 2, within: 1s,\n  when: ip == {NET}}}",
        FIELD + monitor("name: m", "ltl: G !\"ip == '10.0.0.0/8'\""),
    ],
    "compares text, not addresses": [
        monitor(f"expect: ip not in [{NET}, other]"),
        monitor('expect: ip not in ["::1", "2001:db8::/32"]'),
        "tables: {nets: {path: nets.txt}}\n" + monitor('expect: ip not in table("nets")'),
    ],
    "`later(b)` can never fail": [
        monitor("when: a", "expect: later(b)"),
        monitor("when: a", "expect: c and later(b)"),
        monitor("when: a", 'expect: later(c, within="1s") and later(b)'),
        monitor("when: a", "expect: not later(c and not later(b))"),
    ],
    "`later(b, unless=b)` can never fail": [monitor("expect: later(b, unless=b)")],
    "a followed log has no end for `at_end`": [TAIL + monitor("at_end: true", "expect: later(b)")],
    "keeps every value, and a followed log has no end. Give it a window": [
        TAIL + monitor("expect: percentile(v, 99) < 1"),
        TAIL + monitor("forget: 1h", "expect: p < 1", "let: {p: 'percentile(v, 99)'}"),
    ],
    "and seen goes by other events or the clock. Test seen in `when`": [
        monitor("let: {seen: earlier(a)}", "expect: b", "only: seen"),
        monitor("let: {seen: a or earlier(seen)}", "expect: b", "only: not seen"),
        monitor("let: {now: time(), seen: now > t}", "expect: b", "broadcast: seen"),
    ],
    "`at_end` cannot end `later(b, unless=a)`": [
        TAIL + monitor("when: a", "expect: later(b, unless=a)", "at_end: true")
    ],
    "can fail only by `at_end`": [TAIL + FIELD + monitor("hoa: answered.hoa", "at_end: timeout")],
    "waits for timeout in its initial state": [
        FIELD + monitor("hoa: waiting.hoa", "deadline: {after: 1s}")
    ],
    "Make it 1h or longer": [
        monitor('expect: later(b, within="1h")', "forget: 10m"),
        monitor('expect: count(b, within="1h") < 3', "forget: 10m"),
    ],
    "no monitor's severity is 'Page'; did you mean 'page'?": [
        PAGED + "sinks:\n- type: log\n  labels: {severity: Page}",
        PAGED + "mute:\n- until: 2030-01-01\n  labels: {severity: Page}",
    ],
    "no one monitor has all": [PAGED + "sinks: [{type: log, labels: {severity: page, team: db}}]"],
    "{x + 1} is no field or value": [
        monitor("expect: a", "message: '{x + 1}'"),
        monitor("expect: a", "labels:", "  a: b", "  n: '{x + 1}'"),
    ],
}


@pytest.mark.parametrize(("cause", "text"), [(c, t) for c in REFUSED for t in REFUSED[c]])
def test_the_error_has_the_line_and_what_to_write(sh, cause, text):
    with pytest.raises(hoaxpipe.HoaxpipeError) as refusal:
        load(sh, text)
    assert cause in refusal.value.cause
    assert refusal.value.where == f"{sh / 'c.yaml'}:{len(text.splitlines())}"


@pytest.mark.parametrize(
    "text",
    [
        "sources: [{type: stdin, format: syslog}, {type: file, paths: b, format: access}]\n"
        + monitor("expect: program or status"),
        "sources: [{type: syslog, listen: log.sock}]\n" + monitor("expect: sender"),
        "format: text\nunpack: {message: logfmt}\n" + monitor("expect: anything"),
        "format: text\nfields: {n: len(message)}\nmappers: [{type: match, aps: {big: n > 9}}]\n"
        + monitor("let: {m: n + 1}", "expect: big or m", "message: '{m} {source()}'"),
        "format: access\nmappers: [{type: field, aps: [status >= 500]}]\n"
        + monitor('ltl: G !"status >= 500"'),
        monitor(f"expect: network(ip, 8, 64) != {NET} and last(network(ip, 8, 64)) in [{NET}]"),
        monitor("let: {net: 'network(ip, 8, 64)'}", f"expect: net != {NET}"),
        "fields: {net: 'network(ip, 8, 64)'}\n" + monitor(f"expect: net != {NET}"),
        monitor(f'expect: \'{NET} not in msg and t != "12:30/5" and path != "a/1"\''),
        monitor("expect: percentile(v, 99) < 1"),
        TAIL + monitor('expect: percentile(v, 99, within="1h") < 1'),
        TAIL + monitor("expect: percentile(v, 99) < 1", "key: session", "forget: 1h"),
        monitor("let: {seen: earlier(a)}", "expect: seen", 'only: field("seen")'),
        TAIL + monitor("expect: later(a, unless=b)"),
        TAIL + monitor("expect: not later(a)", "at_end: true"),
        monitor("expect: not later(a)"),
        monitor("expect: later(a, unless=b)"),
        monitor("expect: later(a, unless=later(b))"),
        monitor('expect: later(a and later(b), within="1h")', "forget: 1h"),
        monitor("expect: later(a)", "at_end: true"),
        TAIL + monitor('expect: later(a, within="1h")', "at_end: true"),
        TAIL + FIELD + monitor("hoa: answered.hoa", "at_end: timeout", "deadline: {after: 1h}"),
        FIELD + monitor("ltl: G(a -> F b)"),
        monitor("expect: 'true'"),
        monitor("expect: a", "labels: {s: '{level}'}") + "sinks: [{type: log, labels: {s: x}}]",
        monitor(
            'expect: field("max(ms)") and count(a) < 2', "message: '{max(ms)} {count(a)} {A b}'"
        ),
    ],
)
def test_what_works_is_not_refused(sh, text):
    load(sh, text)


@pytest.mark.parametrize(
    "keys",
    [
        {"monitors": [{"expect": f"ip not in [{NET}]"}]},
        {"monitors": [{"expect": "later(a)"}]},
        yaml.safe_load(PAGED) | {"sinks": [{"type": "log", "labels": {"severity": "Page"}}]},
    ],
)
def test_every_command_refuses_alike_but_inspect(sh, keys):
    config = sh.config(**keys)
    sh.write("hoaxpipe.test.yaml", "cases: [{name: x, input: '{}', expect: []}]")
    with pytest.raises(hoaxpipe.HoaxpipeError) as refusal:
        hoaxpipe.load(config)
    for command in ("run", "--dry-run", "check", "test", "map"):
        result = sh.run(command, "-c", config, stdin="{}")
        assert (result.status, result.err) == (2, f"hoaxpipe: error: {refusal.value}\n")
    assert sh.run("inspect", "--as", "python").status == 0


def test_on_flink_too(sh):
    config = Request(
        config=str(sh.config(monitors=[{"expect": "later(a)", "at_end": True}]))
    ).load()
    prepare(config, ["a"], 1, undecoded=True)
    with pytest.raises(hoaxpipe.HoaxpipeError, match="a followed log has no end"):
        prepare(config, ["a"], 1, undecoded=True, follows=True)


def test_what_ends_the_input_may_use_at_end(sh):
    text = "format: text\n" + TAIL + monitor("expect: later(message == 'b')", "at_end: true")
    config, log = sh.write("hoaxpipe.yaml", text), sh.write("a.log", "a\n")
    assert sh.run("check").status == sh.run("-f", log).status == 2
    assert sh.run(log).pick("cause") == sh.run("--dry-run").pick("cause") == ["end"]
    pipeline = hoaxpipe.load(config)
    assert len(pipeline.feed([{"message": "a"}]) + pipeline.finish()) == 1


def test_a_run_may_leave_out_the_source_that_gives_a_field(sh):
    sources = [{"type": "file", "paths": "a.log"}, {"type": "syslog", "listen": "log.sock"}]
    monitors = [{"expect": "not sender"}, {"expect": "not message"}]
    sh.config(format="text", sources=sources, monitors=monitors)
    log = sh.write("a.log", "up\n")
    assert sh.run(log).pick("line") == sh.run("--dry-run").pick("line") == [1]


def test_check_lists_all_mistakes(sh):
    sh.config(format="syslog", monitors=[{"key": "hots", "expect": "later(progam)"}])
    assert sh.run("check").err.count("error: hoaxpipe.yaml:") == 3
    assert "(and 2 more, which `hoaxpipe check` lists)" in sh.run().err


def test_map_needs_no_config_to_show_a_format(sh):
    result = sh.run("map", "--format", "text", stdin="a\n")
    assert (result.status, result.pick("event")) == (0, [{"message": "a"}])


def test_a_second_config_is_refused(sh):
    config = sh.config(monitors=[{"expect": "a"}])
    result = sh.run("-c", "other.yaml", "-c", config)
    assert (result.status, "name them under `include`" in result.err) == (2, True)


def test_a_reload_keeps_the_old_config(sh):
    sh.config(monitors=[{"expect": "a"}])
    running = sh.daemon()
    sh.config(monitors=[{"expect": "later(a)"}])
    running.process.send_signal(signal.SIGHUP)
    running.said("the old one runs on: hoaxpipe.yaml:4: `later(a)` can never fail")
    running.send(jsonl({"a": 0}))
    running.wait_for(1)


def test_check_judges_files_as_followed_if_asked(sh):
    sources = [{"type": "file", "paths": sh.write("a.log", "").name}]
    sh.config(sources=sources, monitors=[{"expect": "later(b)", "at_end": True}])
    assert sh.run("check").status == 0
    result = sh.run("check", "--follow")
    assert (result.status, "a followed log has no end" in result.err) == (2, True)
