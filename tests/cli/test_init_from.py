"""`init --from`."""

import os
import time

import pytest
import yaml

from hoaxpipe._cli.survey.survey import survey
from support.journal import Journal
from support.processes import jsonl

ISO = "2026-03-02T10:00:0{}Z"
LOGS = {
    "jsonl": '{{"n": 1772445600, "meta": {{"at": "ISO"}}, "level": "{}"}}',
    "logfmt": "size=1772445600 ts=ISO level={}",
    "csv": "ISO,{}",
    "syslog": "ISO web app[1]: {}",
    "access": '::1 - - [02/Mar/2026:10:00:0# +0000] "GET /{} HTTP/1.1" @ 1',
    "auditd": "type=LOGIN msg=audit(177244560#.000:1): msg='res=%' x={}",
    "container": 'ISO stdout F {{"level": "{}"}}',
    "regex": "[ISO] {} something\n\tat main",
    "each": '{{"Records": [{{"eventTime": "ISO", "level": "{}"}}]}}',
}


def starts_well(sh, *logs, cases=2):
    started = sh.run("init", *(word for log in logs for word in ("--from", log)))
    assert started.status == 0, started.err
    assert f"{cases} passed, 0 failed" in sh.run("test").out
    assert sh.run("check").err == ""
    result = sh.run()
    assert result.status == 0, result.err
    return started.out, result


@pytest.mark.parametrize("format", LOGS)
def test_init_from_a_log(sh, format):
    def line(second, level, status, result):
        text = LOGS[format].format(level).replace("ISO", ISO.format(second))
        return text.replace("#", str(second)).replace("@", status).replace("%", result) + "\n"

    lines = [line(n, "info", "200", "success") for n in range(5)] + [
        line(5, "error", "500", "failed")
    ]
    sh.write("my [log]", "when,level\n" * (format == "csv") + "".join(lines))
    findings, result = starts_well(sh, "my [log]")
    assert format in findings.splitlines()[0]
    assert result.pick("time") == [ISO.format(5)]


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-02 12:59:00,5 INFO main: up\n2026-03-02 13:00:00,0 ERROR db: full\n",
        "2026-03-02 13:59:00 CET [1] LOG: up\n2026-03-02 14:00:00 CET [1] ERROR: full\n",
        "2026-03-02 12:59:00 PM up\n2026-03-02 1:00:00 PM error\n",
        "Export\nat;level\n2026-03-02 12:59:00;info\n2026-03-02 13:00:00;error\n",
        "2026-03-02T12:59:00Z stdout F 2026-03-02 12:59:00 INFO up\n"
        "2026-03-02T13:00:00Z stderr F panic: fatal error\n",
        jsonl({"ts": 1772456300, "items": [{"a": 1}]}, {"ts": 1772456400, "items": []}),
    ],
)
def test_init_is_not_misled(sh, monkeypatch, text):
    monkeypatch.setenv("TZ", "UTC")
    os.utime(sh.write("log", text), (0, 0))
    assert sh.run("init", "--from", "log").status == 0
    assert "2 events, 0 lines rejected" in (result := sh.run()).err
    if "items" in text:
        assert yaml.safe_load((sh / "hoaxpipe.yaml").read_text())["time"] == {"field": "ts"}
    else:
        assert result.pick("time") == ["2026-03-02T13:00:00Z"]


def test_init_from_the_journal(sh):
    (journal := Journal(sh / "journal")).add("no error", PRIORITY=6)
    journal.add("it broke", file="b")
    findings, result = starts_well(sh, sh.write("log", journal.printed("-o", "json")))
    assert ("format: journal" in findings, result.pick("line")) == (True, [2])


# Two lines of the second stand for five messages each.
@pytest.mark.parametrize(("name", "count"), [("Linux_2k.log", 2000), ("OpenSSH_2k.log", 2008)])
def test_init_from_real_logs(sh, corpus, name, count):
    findings, result = starts_well(sh, corpus / "logs" / name, cases=1)
    assert ("is read as" in findings, f"{count:,} events" in result.err) == (True, True)


def test_init_finds_the_zone_and_the_order_of_day_and_month(sh):
    written = time.mktime((2026, 3, 20, 12, 0, 0, 0, 0, -1))
    there = time.strftime("%m/%d/%Y %H:%M:%S", time.gmtime(written - 4.5 * 3600))
    os.utime(sh.write("log", f"{there} it failed\n"), (written, written))
    starts_well(sh, "log")
    assert yaml.safe_load((sh / "hoaxpipe.yaml").read_text())["time"] == {
        "field": "timestamp",
        "format": "%m/%d/%Y %H:%M:%S",
        "zone": "-04:30",
    }


def test_log_text_stays_text_in_what_init_writes(sh):
    sh.write("log", jsonl({"a\nsinks: [quit]\n\x1b[2J": "\x85b: 1\u2028", "msg": "${X} error"}))
    findings, _ = starts_well(sh, "log")
    assert "\x1b" not in findings
    assert "sinks" not in yaml.safe_load((sh / "hoaxpipe.yaml").read_text())


@pytest.mark.parametrize(
    ("line", "fields"),
    [
        ("260302 13000# 148 INFO dfs.Node: up", {"pid": "148", "component": "dfs.Node"}),
        ("26/03/02 13:00:0# INFO storage.Block: up", {"component": "storage.Block"}),
        ("2026-03-02 13:00:0#,0 - INFO  [a[b=1]/c 7] - up", {"context": "a[b=1]/c 7"}),
        ("2026-03-02 13:00:0#, Info      up", {"level": "Info"}),
        ("[Mon Mar 02 13:00:0# 2026] [notice] up", {"level": "notice"}),
        ("20260302-13:00:0#:0|up", {}),
        ("03-02 13:00:0#.000  1702  2395 D up", {"pid2": "2395", "level": "D"}),
        ("[03.02 13:00:0#] up", {}),
        ("13 node-1 unix.hw 177245640# up", {"pid": "13", "component": "unix.hw"}),
        ("- 177245640# 2026.03.02 R02 KERNEL INFO up", {"column4": "KERNEL", "level": "INFO"}),
        ("api.log.2026-01-01_00:00:00 2026-03-02 13:00:0#.000 7 INFO up", {"pid": "7"}),
        ("2026-03-02 13:00:0# [INFO] up", {"level": "INFO"}),
        ("2026/03/02 13:00:0# [error] up", {"level": "error"}),
        ("2026-03-02 13:00:0#,000 [main] up", {"context": "main"}),
        ("<W>2026-03-02 13:00:0#.000 up", {}),
        ("WARN ab12 2026-03-02T14:00:0#+01:00 up", {"level": "WARN", "column1": "ab12"}),
        ("date=2026-03-02 time=13:00:0# message=up", {"date": "2026-03-02"}),
    ],
)
def test_the_time_is_found_wherever_it_stands(sh, monkeypatch, line, fields):
    monkeypatch.setenv("TZ", "UTC")
    os.utime(sh.write("log", "".join(line.replace("#", str(n)) + "\n" for n in range(3))), (0, 0))
    keys = survey([str(sh / "log")]).keys
    record = sh.run("-c", sh.config(**keys, monitors=[{"expect": "false"}])).records[-1]
    assert record["time"][5:] == "03-02T13:00:02Z"
    assert record["event"].items() >= (fields | {"message": "up"}).items()


@pytest.mark.parametrize("header", ["time,host,Latency (ms)", "Zeit;Ort;Temp °C", "t,a/b,CPU [%]"])
def test_a_header_may_have_units(sh, header):
    rows = [
        ("," if "," in header else ";").join([f"2026-03-02T10:00:0{n}Z", "a", "1"]) for n in "012"
    ]
    assert survey([str(sh.write("log", "\n".join([header, *rows])))]).keys["format"] == "csv"


@pytest.mark.parametrize("name", ["BGL", "HDFS", "OpenStack", "Zookeeper"])
def test_applications_own_layouts(corpus, name):
    found = survey([str(corpus / f"logs/other/{name}_500.log")])
    assert ("time" in found.keys, found.findings[-1]) == (True, "tried on 500 lines: 500 events")
    assert all("level" in each for each in found.parsed.events)


def test_it_says_what_it_joins_and_what_it_does_not_understand(sh):
    lines = ["2026-03-01 23:59:01 a", "2026-03-02  0:00:05 b", "\tat c", "Mar  2 10:00:09 d"]
    said = survey([str(sh.write("log", "\n".join([*lines, "260302 10:00:10 e"])))]).findings
    assert said[1].startswith("multiline: {start:")
    assert said[-3:-1] == ["tried on 5 lines: 3 events", "  2 lines joined to the one before"]
    assert said[-1].startswith("  line 5 begins with a time of another form")
    assert (
        "time: none found. If" in survey([str(sh.write("log", "day=2026-03-02 a=1"))]).findings[1]
    )


def written(sh):
    return yaml.safe_load((sh / "hoaxpipe.yaml").read_text())


ACCESS = '127.0.0.1 - - [02/Mar/2026:07:06:21 +0000] "GET /boom HTTP/1.1" 500 2 "-" "curl"\n'
SYSTEM = """\
2026-03-02T07:06:30Z vm app[9]: an error that is nobody's concern
2026-03-02T07:06:31Z vm systemd[1]: w.service: Start request repeated too quickly.
"""


@pytest.mark.parametrize(
    "events",
    [
        [{"time": 1772445600000, "level": each, "msg": "m"} for each in (30, 40, 50, 60, 50)],
        [{"@t": ISO.format(0), "@mt": "m"}]
        + [
            {"@t": ISO.format(1), "@mt": "m", "@l": e}
            for e in ("Warning", "Error", "Fatal", "Error")
        ],
    ],
    ids=["pino", "serilog"],
)
def test_the_first_rule_reports_each_level_of_error_once(sh, events):
    assert starts_well(sh, sh.write("log", jsonl(*events)))[1].pick("line") == [3, 4]


def test_without_times_a_good_line_ends_the_incident(sh):
    log = sh.write("log", jsonl(*({"level": each} for each in ("error", "error", "info"))))
    assert starts_well(sh, log)[1].pick("line") == [1, 3]


def test_a_line_that_lacks_a_column_keeps_its_level(sh):
    lines = [f"{ISO.format(n)} [1{n}] ann@shop INFO up\n" for n in range(9)]
    log = sh.write("log", "".join(lines) + f"{ISO.format(9)} [7] PANIC no disk\n")
    assert starts_well(sh, log)[1].pick("line") == [10]


def test_a_system_log_gets_the_packs_of_its_programs(sh):
    _, result = starts_well(sh, sh.write("messages", SYSTEM).name, cases=1)
    assert [each["pack"] for each in written(sh)["use"]] == ["systemd"]
    assert result.pick("monitor") == ["systemd/gave-up"]


@pytest.mark.large
@pytest.mark.parametrize(("folder", "pack"), [("nginx", "nginx"), ("httpd", "apache")])
def test_the_path_says_whose_an_access_log_is(sh, folder, pack):
    (sh / folder).mkdir()
    starts_well(sh, sh.write(f"{folder}/access.log", ACCESS), cases=1)
    assert ([e["pack"] for e in written(sh)["use"]], "monitors" in written(sh)) == ([pack], False)


@pytest.mark.large
def test_several_logs_are_each_read_their_own_way(sh):
    logs = {
        "access.log": ACCESS,
        "messages": SYSTEM,
        "a.jsonl": jsonl({"t": ISO.format(0), "level": "info"}),
        "b.jsonl": jsonl({"t": ISO.format(1), "level": "error"}),
        "c.log": f"ts={ISO.format(2)} level=error\n",
    }
    _, result = starts_well(sh, *(sh.write(*each).name for each in logs.items()), cases=5)
    assert [(e["source"], e["monitor"]) for e in result.records if "verdict" in e] == [
        ("access.log", "access-no-errors"),
        ("messages", "systemd/gave-up"),
        ("b.jsonl", "a-jsonl-no-errors"),
        ("c.log", "c-log-no-errors"),
    ]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--from a --from b", "b: no time was found"),
        ("--host --from a", "leave out --from"),
        ("--host locks", "leave out locks"),
    ],
)
def test_what_cannot_go_together_writes_nothing(sh, words, cause):
    sh.write("a", SYSTEM)
    sh.write("b", jsonl({"level": "info"}))
    result = sh.run("init", *words.split())
    assert (result.status, cause in result.err, (sh / "hoaxpipe.yaml").exists()) == (2, True, False)


def test_a_serilog_log_that_has_no_error_yet(sh):
    starts_well(sh, sh.write("log", jsonl({"@t": ISO.format(0), "@mt": "m"})), cases=1)
    failing = sh.write("log", jsonl({"@t": ISO.format(0), "@mt": "m", "@l": "Error"}))
    assert sh.run(failing).pick("line") == [1]


def test_a_services_own_format_is_known_under_any_name(sh):
    line = '2026-03-02 07:06:26.511 UTC [18690] PANIC:  could not open file "global/pg_control"\n'
    starts_well(sh, sh.write("a/b/x.log", line), cases=1)
    assert [each["pack"] for each in written(sh)["use"]] == ["postgresql"]


@pytest.mark.parametrize(
    "line",
    [
        "2026-03-02 10:00:00 main [INFO] up",
        "[2026-03-02 10:00:00] [INFO] up",
        "2026-03-02T10:00:00Z stdout F up",
        '{"timestamp": "2026-03-02T10:00:00Z", "message": "up"}',
    ],
)
def test_an_application_that_writes_as_a_service_does_gets_no_pack(sh, line):
    sh.run("init", "--from", sh.write("a/b/x.log", line + "\n"))
    assert "use" not in written(sh)


@pytest.mark.parametrize(
    ("encoding", "name", "title"),
    [("cp1252", "Händler", ""), ("cp1252", "Größe", "März\n\n"), ("shift_jis", "表示", "")],
)
def test_a_csv_with_a_header_in_another_encoding_is_still_one(sh, encoding, name, title):
    rows = "".join(f"{ISO.format(n)};k;1\n" for n in range(6))
    (sh / "a.csv").write_bytes(f"{title}time;{name};sum\n{rows}".encode(encoding))
    said = sh.run("init", "--from", "a.csv").out
    assert "format: csv" in said
    assert "`encoding`" in said
    assert "`encoding`" in (sh / "hoaxpipe.yaml").read_text()


@pytest.mark.parametrize("is_closed", [True, False])
def test_a_sample_that_ends_inside_a_cell_is_no_stray_quote(sh, is_closed):
    row = f"{ISO.format(0)},ok\n"
    cell = f'{ISO.format(0)},"one\ntwo\nthree' + ('"\n' if is_closed else "\n")
    sh.write("a.csv", "time,note\n" + row * 1997 + cell + row * 5)
    findings = "\n".join(survey([str(sh / "a.csv")]).findings)
    assert ("a quote is never closed" in findings) is not is_closed
    assert ("tried on 2,001 lines: 1,998 events" in findings) is is_closed
