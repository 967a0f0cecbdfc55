"""`use`, `--use` and monitors' `sources`, with a small pack of the tests' own."""

import gzip
import json
import os
import signal
from pathlib import Path

import pytest

import hoaxpipe
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._config.loading import Request
from hoaxpipe._config.packs.pack import read_pack
from hoaxpipe._input.heads import head_of
from support.processes import jsonl, pick

PACK = r"""
summary: A shop.
parameters:
  most: {default: 2, means: Failures.}
  window: {default: 1m, means: Their span.}
formats:
  shop-log:
    type: regex
    patterns: ['(?s)^\[(?P<timestamp>[^]]+)\] (?P<message>.*)']
    messages: &messages ['^(?P<failed>failed) for (?P<user>\w+)']
    multiline: {start: '^\['}
sources:
  log:
    - {paths: [usual.log], format: shop-log}
    - programs: {NAME: *messages, NAME-*: *messages}
  hits:
    - {format: access}
monitors:
  - name: failing
    sources: [log]
    key: [user]
    when: failed
    expect: count(failed, within="${window}") < ${most}
    labels: {severity: page}
    inhibited_by: [broken, other/absent]
  - {name: broken, sources: [hits], expect: status < 500, incident: {quiet: 1h}}
"""
AT = "2026-03-02T10:00:00Z"
OWN = f"[{AT}] failed for ann\n  at line 3\n" * 2
HIT = '192.0.2.1 - - [02/Mar/2026:11:00:00 +0000] "GET / HTTP/1.1" 500 5\n'


def syslog(*programs):
    return "".join(f"{AT} h {each}[1]: failed for {each.replace('-', '')}\n" for each in programs)


def journal(program):
    entry = {"__REALTIME_TIMESTAMP": "1772445600000000", "SYSLOG_IDENTIFIER": program}
    return jsonl(entry | {"MESSAGE": "failed for ann"})


@pytest.fixture(autouse=True)
def packs(sh):
    for name in ("shop", "till"):
        sh.write(f"{name}/pack.yaml", PACK.replace("NAME", name))


def test_each_file_is_read_in_the_format_that_takes_it(sh):
    logs = {"a": OWN, "b": syslog("shop-x", "shop-x", "other", "other"), "c": HIT, "d": ""}
    files = [sh.write(name, text) for name, text in logs.items()]
    result = sh.run("--use", "./shop", *files, sh.write("e", journal("shop")))
    assert result.status == 0, result.err
    assert result.pick("monitor", "key") == [
        *[("shop/failing", {"user": each}) for each in ("ann", "shopx", "ann")],
        ("shop/broken", None),
    ]
    assert "in no format of shop" in sh.run("--use", "./shop", sh.write("f", "hello\n")).err


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_pipe_loses_nothing_to_the_choice_of_its_format(sh, pack):
    result = sh.run("--use", "./shop", stdin=pack(OWN.encode() * 3000))
    assert (len(result.records), result.status) == (5999, 0)


def test_parameters_labels_and_a_configs_own_keys_for_reading(sh):
    sources = {"log": {"type": "file", "paths": ["a"]}, "hits": False}
    use = {"pack": "shop", "sources": sources, "set": {"most": 1}, "labels": {"team": "web"}}
    reading = {"format": "logfmt", "multiline": {"start": "^x"}, "fields": {"user": '"nobody"'}}
    sh.config(use=[use], time={"field": "ts", "format": "%Y"}, **reading)
    sh.write("a", OWN)
    labels = {"severity": "page", "team": "web"}
    assert sh.run().pick("key", "labels") == [({"user": "ann"}, labels)] * 2


def test_a_log_that_two_packs_want_is_read_once(sh):
    sources = {"log": {"type": "file", "paths": ["a"]}, "hits": False}
    sh.config(use=[{"pack": name, "sources": sources} for name in ("shop", "till")])
    sh.write("a", syslog("shop", "till", "till", "shop", "other"))
    result = sh.run()
    assert result.pick("monitor", "line") == [("till/failing", 3), ("shop/failing", 4)]
    assert "5 events" in result.err


@pytest.mark.large
def test_a_usual_place_is_followed_from_its_end(sh):
    sh.config(use=[{"pack": "shop", "sources": {"hits": False}}], time={"lateness": "0s"})
    sh.write("shop/usual.log", OWN.replace("ann", "old"))
    assert sh.run("--dry-run").pick("key") == [{"user": "old"}]
    daemon = sh.daemon()
    sh.append("shop/usual.log", OWN * 2)
    assert pick(daemon.wait_for(1), "key")[0] == {"user": "ann"}


def test_a_packs_format_has_a_name(sh):
    sources = [{"type": "file", "paths": "a"}, {"type": "file", "paths": "b", "format": "text"}]
    use = {"pack": "shop", "without": ["*"], "sources": {"log": False, "hits": False}}
    sh.config(
        use=use, format="shop-log", sources=sources, monitors=[{"expect": "false"}], time="arrival"
    )
    sh.write("a", OWN)
    sh.write("b", "x\ny\n")
    messages = [each["message"] for each in sh.run().pick("event")]
    assert messages == ["failed for ann\n  at line 3"] * 2 + ["x", "y"]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"pack": "sshdd"}, "did you mean 'sshd'"),
        ({"set": {"mots": 1}}, "did you mean 'most'"),
        ({"set": {"window": 5}}, "must be a duration"),
        ({"without": ["failin"]}, "did you mean 'failing'"),
        ({"sources": {"logs": {}}}, "did you mean 'log'"),
        ({"sources": {"log": "a.log"}}, "keys of a source"),
        ({"sources": {"log": {"name": "a"}}}, "call this one shop/log"),
        (
            {"sources": {"log": {"type": "syslog", "listen": "a:1"}, "hits": False}},
            "listen must be",
        ),
    ],
)
def test_mistakes_name_their_line(sh, entry, cause):
    sh.config(use=[{"pack": "shop"} | entry])
    error = sh.run("check").err
    assert cause in error and "hoaxpipe.yaml:" in error


def services(sh, **keys):
    """Each included file has a source, and the same rule."""
    rule = {"when": "bad", "expect": "count(bad) < 2", "incident": {"until": "ok"}} | keys
    for name in ("shop", "bill"):
        source = {"type": "tail", "paths": [f"../{name}.log"]}
        file = {"sources": [source], "monitors": [rule | {"name": name}]}
        sh.write(f"conf.d/{name}.yaml", json.dumps(file))
        sh.append(f"{name}.log", "")
    return sh.config(include="conf.d", state_dir="state", time={"field": "t", "lateness": "1h"})


def test_an_included_files_monitors_see_its_sources_through_a_restart(sh):
    services(sh)
    sh.append("shop.log", jsonl({"t": 1e9, "bad": 1}, {"t": 1e9 + 2, "bad": 1}))
    sh.append("bill.log", jsonl({"t": 1e9 + 1, "bad": 1}, {"t": 1e9 + 3, "ok": 1}))
    daemon = sh.daemon()
    sh.run("silence", "bill", "--for", "1ms")  # By its answer, all that was read is in the state.
    daemon.stop(signal.SIGKILL)
    assert daemon.records == []
    assert sh.run("shop.log", "bill.log").pick("monitor", "verdict") == [("shop", "bad")]


def test_all_sources_another_file_and_the_library(sh):
    config, events = services(sh), [{"t": 1e9, "bad": 1}] * 2
    both = ["bill", "shop"]
    assert pick((fed := hoaxpipe.load(config)).feed(events) + fed.finish(), "monitor") == both
    assert sh.run("--dry-run", sh.write("sample", jsonl(*events))).pick("monitor") == both
    sh.append("shop.log", jsonl(*events))
    assert sh.run("--dry-run").pick("monitor") == ["shop"]
    services(sh, sources="all")
    assert sh.run("--dry-run").pick("monitor") == both
    services(sh, sources="nowhere")
    assert "no source is called 'nowhere'" in sh.run("check").err


def test_a_rule_keeps_its_counts_when_its_sources_change(sh):
    services(sh, sources="all")
    sh.append("shop.log", jsonl({"t": 1e9, "bad": 1}))
    assert sh.run("shop.log", "bill.log").records == []
    services(sh)
    sh.append("shop.log", jsonl({"t": 1e9 + 1, "bad": 1}))
    sh.append("bill.log", jsonl({"t": 1e9 + 2, "bad": 1}))
    assert sh.run("shop.log", "bill.log").pick("monitor") == ["shop", "bill"]


def test_the_daemons_first_config_reads_a_syslog_file(sh):
    config = Path(__file__).parents[2] / "systemd" / "hoaxpipe.yaml"
    result = sh.run("--dry-run", "-c", str(config), sh.write("a", syslog("sshd")))
    assert (result.status, result.records) == (0, []), result.err


def test_a_pack_feeds_no_monitor_that_has_logs_of_its_own(sh):
    def run(name, *files, **keys):
        use = {"pack": "shop", "sources": {"log": {"type": "file", "paths": "a"}, "hits": False}}
        source = {"type": "file", "paths": name, "format": "syslog"}
        sh.config(use=use, sources=source, monitors={"name": "own", "expect": "false"} | keys)
        return sorted(sh.run(*files).pick("monitor"))

    sh.write("a", syslog("shop", "shop"))
    sh.write("b", syslog("app"))
    assert run("b") == ["own", "shop/failing"]
    assert run("b", sources="all") == ["own"] * 3 + ["shop/failing"]
    assert run("a") == run("a", "a") == ["own", "own", "shop/failing"]


@pytest.mark.parametrize(
    ("name", "rotated", "format"),
    [
        ("db.log", "", "regex"),
        ("db", "", "regex"),
        ("db.json", "", "jsonl"),
        ("db.log", syslog("postgres"), "syslog"),
    ],
)
def test_an_empty_log_goes_by_its_rotated_copy_or_its_name(sh, name, rotated, format):
    sh.write(name, "")
    sh.write(f"{name}.1", rotated)
    path = sh.config(use={"pack": "postgresql", "sources": {"log": {"paths": name}}})
    config = Request(config=str(sh / path), head_of=head_of).load()
    assert [each.format.type for each in config.sources] == [format]


def test_an_empty_file_goes_to_every_pack_that_may_share_it(sh):
    def packs_for(name, *use):
        config = Request(use=use, files=(str(sh / sh.write(name, "")),), head_of=head_of).load()
        return {each.name for each in config.monitors}

    assert {"sshd/guessing", "sudo/refused"} <= packs_for("auth", "sshd", "sudo")
    assert "nginx/worker-died" in packs_for("site-error.log", "nginx")


def test_a_pipe_is_read_past_a_banner_and_only_once():
    reader, writer = os.pipe()
    os.write(writer, b"-- Logs begin --\n")

    def is_enough(lines):
        os.write(writer, b"entry\n")
        return "entry" in lines

    for _ in range(2):
        assert head_of(f"/dev/fd/{reader}", is_enough) == ["-- Logs begin --", "entry"]
    os.close(writer)
    with open(reader) as pipe:
        assert pipe.read() == "-- Logs begin --\nentry\nentry\n"


def test_a_pack_may_be_named_again_and_explained(sh):
    config = sh.config(use=["shop", {"pack": "shop", "set": {"most": 1}}])
    result = sh.run(
        "explain", "-c", str(config), "--use", "shop", "shop/failing", sh.write("a", OWN)
    )
    assert "2 failed at once" in result.out, result.err


def test_each_of_a_logs_files_is_read_once_and_in_its_own_format(sh):
    log = {"type": "file", "paths": ["a.log", "./a.log", "b", "*.log"]}
    sh.config(use={"pack": "shop", "sources": {"log": log, "hits": False}})
    sh.write("a.log", OWN)
    sh.write("b", syslog("shop", "shop"))
    assert sorted(each["user"] for each in sh.run().pick("key")) == ["ann", "shop"]


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("- {format: access}", "[]", "needs a list of places"),
        ("- {format: access}", "- access", "needs a list of places"),
        ("sources: [hits]", "sources: [hit]", "did you mean 'hits'"),
        ("name: broken, ", "", "needs a `name`"),
    ],
)
def test_mistakes_in_a_pack_name_their_line(sh, right, wrong, cause):
    sh.write("shop/pack.yaml", PACK.replace(right, wrong))
    with pytest.raises(HoaxpipeError, match=f"pack.yaml:[0-9]+: .*{cause}"):
        read_pack(str(sh / "shop"))


def test_a_pack_that_gets_no_line_of_a_syslog_file_is_named(sh):
    log = sh.write("a", syslog("till", "other"))
    for others in ([], ["--use", "hoaxpipe"]):
        result = sh.run("-q", "--use", "./shop", *others, log)
        assert (result.status, result.err.endswith("no event was for shop\n")) == (3, True)
    result = sh.run("--use", "./shop", "--use", "./till", "--use", "hoaxpipe", log)
    assert (result.status, "hoaxpipe: no event was for shop\n" in result.err) == (0, True)
    assert sh.run("--use", "./shop", sh.write("empty", "")).status == 0


def test_a_pack_whose_only_passes_over_its_lines_has_still_had_them(sh):
    line = f"{AT} h postgres[1]: [1-1] LOG:  checkpoint starting: time\n"
    assert sh.run("--use", "postgresql", sh.write("own", line)).status == 0
    assert sh.run("--use", "postgresql", sh.write("other", syslog("till"))).status == 3
