"""The journal, through journalctl and real journal files."""

import os
import signal
from pathlib import Path

import pytest
import yaml

from support.journal import Journal
from support.processes import ROOT, jsonl, pick, records_in, until
from support.tools import tool


@pytest.fixture
def journal(sh):
    return Journal(sh / "journal")


def follow(sh, monitor=None, **source):
    sh.config(
        sources=[{"type": "journal", "directory": "journal", **source}],
        time={"field": "timestamp"},
        monitors=[monitor or {"expect": "false"}],
        state_dir="state",
        sinks=[{"type": "log", "path": "out"}],
    )
    return sh.daemon()


def messages(sh, count):
    until(lambda: len(records_in(sh / "out")) >= count)
    return [record["event"]["message"] for record in records_in(sh / "out")]


SHORT = ["", "-iso", "-iso-precise", "-precise", "-full", "-unix", "-monotonic"]


@pytest.mark.parametrize("mode", ["json", "json-pretty", "json-seq", *(f"short{s}" for s in SHORT)])
def test_output_modes(sh, journal, mode):
    journal.add("plain", "two\nlines", "\x1b[31mERROR\x1b[0m é")
    format = "journal" if "json" in mode else "syslog"
    text = journal.printed("--all", f"--output={mode}")
    result = sh.run("--format", format, "--time", "timestamp", "--expect", "false", stdin=text)
    assert result.status == 0, result.err
    assert pick(result.pick("event"), "host", "program", "pid", "message") == [
        ("web", "app", "7", each) for each in ("plain", "two\nlines", "ERROR é")
    ]


def test_ids_do_not_depend_on_the_order_of_fields(sh):
    entry = {"MESSAGE": "m", "_PID": "7", "_HOSTNAME": "web"}
    one, other = (
        sh.run("--format", "journal", "--expect", "false", stdin=jsonl(each)).pick("id")
        for each in (entry, dict(reversed(entry.items())))
    )
    assert one == other != []


def test_the_journals_own_fields_stay(sh, journal):
    journal.add("\x1bx", unit="init.scope", _PID=1, UNIT="db.service")
    result = sh.run("--format", "journal", "--expect", "false", stdin=journal.printed("-o", "json"))
    assert pick(result.pick("event"), "MESSAGE", "unit", "severity") == [("\x1bx", "db.service", 3)]


def test_the_cursor_survives_a_kill(sh, journal):
    journal.add("one", "x" * 100_000)
    journal.add("other", unit="other.service")
    running = follow(sh, units=["app"])
    journal.add("three")
    assert len(messages(sh, 3)) == 3
    running.stop(signal.SIGKILL)
    journal.add("four")
    journal.add("five", file="rotated")
    running = follow(sh, units=["app"])
    assert messages(sh, 5) == ["one", "x" * 100_000, "three", "four", "five"]
    assert (running.stop(), "lost" in running.err) == (0, False)
    assert pick(records_in(sh / "out"), "line") == [1, 2, 3, 4, 5]


def test_start_at_the_end_applies_to_the_first_run_alone(sh, journal):
    journal.add("old")
    journal.add("other", unit="other.service")
    follow(sh, start="end", units=["app"]).stop(signal.SIGKILL)
    journal.add("while it was down")
    follow(sh, start="end", units=["app"])
    assert messages(sh, 1) == ["while it was down"]


def test_a_vacuumed_journal_is_reported(sh, journal):
    journal.add("one")
    running = follow(sh)
    messages(sh, 1)
    running.stop()
    journal.add("never read")
    (journal.folder / "a.journal").unlink()
    journal.add("three", file="b")
    follow(sh).said("input lost: the journal no longer has")
    assert messages(sh, 2) == ["one", "three"]


@pytest.mark.large
def test_it_starts_journalctl_again(sh, journal):
    journal.add("one")
    running = follow(sh)
    messages(sh, 1)
    pid = running.process.pid
    os.kill(int(Path(f"/proc/{pid}/task/{pid}/children").read_text()), signal.SIGKILL)
    journal.add("two")
    running.said("journalctl has ended")
    assert messages(sh, 2) == ["one", "two"]


@pytest.mark.large
def test_deadlines_wait_for_the_backlog_and_then_pass(sh, journal):
    rule = {"when": 'message == "ask"', "expect": 'later(message == "answer", within="1s")'}
    journal.add("ask", *["noise"] * 2000, "answer", "ask")
    follow(sh, rule)
    assert pick(until(lambda: records_in(sh / "out")), "since") == [
        {"source": "journal", "line": 2003}
    ]


def test_a_missing_directory_is_an_error(sh, journal):
    journal.printed()
    sh.config(sources=[{"type": "journal", "directory": "none"}], monitors=[{"expect": "a"}])
    assert ((result := sh.run()).status, "journalctl failed" in result.err) == (2, True)


@pytest.mark.large
def test_the_daemons_first_config(sh, journal):
    config = yaml.safe_load((ROOT / "systemd/hoaxpipe.yaml").read_text())
    here = {"log": {"type": "journal", "directory": "journal"}}
    config["use"] = [{"pack": e, "sources": here} for e in config["use"] if e == "sshd"]
    journal.add("started")
    sh.config(**config | {"sinks": ["log"], "dead_letter": None})
    running = sh.daemon()
    failure = "Failed password for root from 192.0.2.7 port 22 ssh2"
    journal.add(*[failure] * 20, unit="ssh.service", SYSLOG_IDENTIFIER="sshd")
    assert running.wait_for(1)[0]["key"]["address"] == "192.0.2.7"


def test_what_was_logged_before_a_reboot_is_read(sh, journal):
    journal.add("first boot")
    journal.add("second boot", _BOOT_ID="2" * 32)
    running = follow(sh)
    messages(sh, 2)
    running.stop()
    journal.add("shutting down", _BOOT_ID="2" * 32)
    journal.add("third boot", _BOOT_ID="3" * 32)
    running = follow(sh)
    assert messages(sh, 4) == ["first boot", "second boot", "shutting down", "third boot"]
    assert (running.stop(), "lost" in running.err) == (0, False)


def test_the_systems_journal_is_this_machines_alone_even_on_systemd_239(sh):
    machine = Path("/etc/machine-id")
    if not (machine.exists() and (own := machine.read_text().strip())):
        pytest.skip("this machine has no id")
    (folder := sh / "root/var/log/journal").mkdir(parents=True)
    Journal(folder / "remote").add("theirs", _MACHINE_ID="f" * 32, _BOOT_ID="f" * 32)
    Journal(folder / own).add("ours", _MACHINE_ID=own)
    script = f"""#!/bin/sh
        case "$*" in *--boot=all*) exit 1;; esac
        exec {tool("journalctl")} --root={sh / "root"} "$@"
    """
    sh.write("bin/journalctl", script).chmod(0o755)
    sh.config(sources=["journal"], monitors=[{"expect": "false"}])
    running = sh.daemon(env={"PATH": f"{sh / 'bin'}:{os.environ['PATH']}"})
    assert running.wait_for(1)[0]["event"]["message"] == "ours"


def test_a_pattern_finds_units_that_appear_later(sh, journal):
    journal.add("noise", unit="other.service")
    follow(sh, units=["worker@*"])
    for number in (1, 2):
        journal.add(f"from {number}", unit=f"worker@{number}.service")
    assert messages(sh, 2) == ["from 1", "from 2"]


@pytest.mark.parametrize("unit", ["app", "app.service", "a*", "my app", "/srv/a-b", "x.slice"])
def test_units_mean_what_they_do_to_journalctl(sh, journal, unit):
    about = {"unit": "init.scope", "_UID": 0}
    for name in ("app.service", "app.socket", r"my\x20app.service", r"srv-a\x2db.mount"):
        journal.add(f"by {name}", unit=name, _SYSTEMD_SLICE="x.slice")
        journal.add(f"about {name}", **about, _PID=1, UNIT=name)
        journal.add(f"object {name}", **about, OBJECT_SYSTEMD_UNIT=name)
        journal.add("forged", unit="user.scope", UNIT=name, OBJECT_SYSTEMD_UNIT=name)
    journal.add("last", unit="last.service")
    expected = journal.printed("-o", "cat", "-u", unit, "-u", "last").decode().splitlines()
    follow(sh, units=[unit, "last"])
    assert messages(sh, len(expected)) == expected != ["last"]


def test_entries_that_went_after_they_were_read_are_no_loss(sh, journal):
    journal.add("one")
    journal.add("noise", unit="other.service", file="b")
    running = follow(sh, units=["app"])
    messages(sh, 1)
    running.stop()
    (journal.folder / "a.journal").unlink()
    journal.add("two", file="b")
    running = follow(sh, units=["app"])
    assert (messages(sh, 2), running.stop(), "lost" in running.err) == (["one", "two"], 0, False)


def test_a_loss_is_reported_although_no_entry_had_been_wanted(sh, journal):
    journal.add("noise", unit="other.service")
    follow(sh, units=["app"], start="end").stop()
    journal.add("never read")
    (journal.folder / "a.journal").unlink()
    journal.add("noise", unit="other.service", file="b")
    follow(sh, units=["app"], start="end").said("input lost")


def test_an_entry_that_journalctl_skips_for_being_late_is_reported(sh, journal):
    other = {"file": "b", "_BOOT_ID": "b" * 32, "_HOSTNAME": "db"}
    journal.add("b1", **other)
    journal.add("a1")
    running = follow(sh)
    messages(sh, 2)
    running.stop()
    journal.add("late", **other, __REALTIME_TIMESTAMP=10**15)
    journal.add("b3", **other)
    follow(sh).said("input lost: journalctl skipped entries of db")
