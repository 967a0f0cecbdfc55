import gzip
import signal

import pytest

import hoaxpipe
from support.automata import monitor_all
from support.processes import jsonl, pick, until

LIMITED = {"when": "true", "expect": 'used <= table("limits")[host].limit'}
EVENTS = [{"host": "é1", "used": 7}, {"host": "é1", "used": 11}, {"host": "other", "used": 1}]


def with_limits(sh, name, content, **keys):
    sh.write(name, content)
    return sh.config(tables={"limits": {"path": name, "key": "host"}}, monitors=[LIMITED], **keys)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "host,limit\né1,10\n"),
        ("a.csv", '\ufeff"host";"limit"\r\n"é1";"10"\r\n\r\n'),
        ("a.csv", "host,limit\r\né1,10".encode("utf-16")),
        ("a.csv", "Limits, as of 2026\nHost,Limit\ne\u03011,10\n"),
        ("limits", jsonl({"host": "e\u03011", "limit": 10}).encode("utf-16")),
        ("a.tsv", "limit\thost\n10\té1\n"),
        ("a.csv.gz", gzip.compress("host,limit\né1,10\n".encode(), mtime=0)),
        ("a.jsonl", jsonl({"host": "é1", "limit": 10})),
        ("limits", jsonl({"host": "é1", "limit": 10})),
    ],
)
def test_a_table_as_people_save_it(sh, name, content):
    assert pick(monitor_all(with_limits(sh, name, content), EVENTS), "line") == [2, 3]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("host,limit\na,1\na,2\n", "a.csv:3: an earlier row has the same host"),
        ("host,limit\n,1\n", "a.csv:2: the row has no 'host'"),
        ("name,limit\na,1\n", "a.csv has no column 'host'"),
        ("host,limits\n", "a.csv has no column 'limit'; did you mean 'limits'?"),
        ("hosts,limits\na,1\n", "a.csv has no column 'host'; did you mean 'hosts'?"),
        ("a,1\nb,2\n", "no column 'host', since its first row is data and no header. Its columns"),
        ("", "a.csv is empty"),
        (b"host,limit\na,1\n\xe9,2\n", "a.csv:3: it has bytes that are not valid UTF-8; set the"),
        ("host,limit\na,1\n".encode("utf-16-le"), "a.csv:1: it has NULs"),
        ('host,limit\na,1\n"b,2\n', "a.csv:3"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(sh, content, cause):
    with pytest.raises(hoaxpipe.HoaxpipeError) as refusal:
        hoaxpipe.load(with_limits(sh, "a.csv", content))
    assert cause in str(refusal.value)


def found_in(sh, name, content, condition, values, **keys):
    """The values of `x` for which the condition on the table `t` holds."""
    sh.write(name, content)
    tables, rules = {"t": {"path": name, **keys}}, [{"when": condition, "expect": "false"}]
    records = monitor_all(sh.config(tables=tables, monitors=rules), [{"x": x} for x in values])
    return pick(pick(records, "event"), "x")


def test_a_first_row_of_networks_is_no_header(sh):
    content, condition = "198.51.100.0/24,spam\n192.0.2.0/24,scan\n", 'in_network(x, table("t"))'
    addresses = ["198.51.100.7", "192.0.2.1", "203.0.113.1"]
    assert found_in(sh, "t.csv", content, condition, addresses) == addresses[:2]


@pytest.mark.parametrize(
    "cell",
    ["7", "-1.5", "$5", "30s", "2026-03-02", "2001:db8::1", "a@example.com", "evil.com", "/a/b"],
)
def test_the_columns_of_a_table_without_a_header_have_numbers(sh, cell):
    content, condition = f"ann;{cell}\nbob;x\n", f'table("t")[x].column2 == "{cell}"'
    assert found_in(sh, "t.csv", content, condition, ["ann", "bob"]) == ["ann"]
    assert found_in(sh, "t.csv", content, 'x in table("t")', [cell], key="column2") == [cell]


@pytest.mark.parametrize("header", ["source.ip,p99", "user,2fa", "Temp (°C),#", "a,ipv4"])
def test_an_odd_name_is_still_a_header(sh, header):
    keys = [header.partition(",")[0], "k"]
    assert found_in(sh, "t.csv", f"{header}\nk,1\n", 'x in table("t")', keys) == ["k"]


def test_a_row_that_the_config_names_a_cell_of_is_the_header(sh):
    assert found_in(sh, "t.csv", "host,2026\na,1\n", 'table("t")[x]["2026"]', ["a"]) == ["a"]


def test_excels_note_is_no_header(sh):
    keys = ["user", "ann"]
    assert found_in(sh, "t.csv", "sep=;\nuser;note\nann;x\n", 'x in table("t")', keys) == ["ann"]


def test_the_column_that_is_looked_up_is_not_taken_for_the_key(sh):
    with pytest.raises(hoaxpipe.HoaxpipeError, match="set `key`"):
        found_in(sh, "t.jsonl", jsonl({"limit": 1, "name": "a"}), 'table("t")[x].limit', [])


def test_a_table_takes_an_encoding(sh):
    content = "é\n".encode("cp1252")
    assert found_in(sh, "t.txt", content, 'x in table("t")', ["é"], encoding="cp1252") == ["é"]


def test_names_and_cells_are_composed(sh):
    content, condition = "k,cafe\u0301\na,the\u0301\n", 'table("t")[x].café == "thé"'
    assert found_in(sh, "t.csv", content, condition, ["a"]) == ["a"]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("t.csv", "host,limit\na,1\n", "did you mean 'limit'?"),
        ("t.jsonl", jsonl({"host": "a"}, {"host": "b", "limit": 1}), "did you mean 'limit'?"),
        ("t.txt", "a\n", "it is read as a list"),
    ],
)
def test_a_column_that_the_table_lacks_is_refused(sh, name, content, cause):
    with pytest.raises(hoaxpipe.HoaxpipeError, match="has no column 'limt'") as refusal:
        found_in(sh, name, content, 'table("t")[x].limt', [])
    assert cause in str(refusal.value)


@pytest.mark.parametrize(("name", "content"), [("t.txt", "# none\n"), ("t.json", "[]\n")])
def test_a_table_may_say_that_it_has_no_rows(sh, name, content):
    assert found_in(sh, name, content, 'x not in table("t")', ["a"]) == ["a"]


def test_a_list_has_comments_and_takes_any_number_of_networks(sh):
    networks = [f"10.{n >> 8}.{n & 255}.0/25  # office {n}" for n in range(20_000)]
    sh.write("office.txt", "\n".join(["# all", *networks, "2001:db8::/32"]))
    sh.write("users.txt", "ann\n7\n")
    tables = {name: {"path": f"{name}.txt"} for name in ("office", "users")}
    rules = [{"expect": 'in_network(ip, table("office")) and user in table("users")'}]
    pairs = [("10.78.31.1", "ann"), ("10.78.31.200", "ann"), ("2001:db8::1", 7), ("10.0.0.1", "#")]
    events = [{"ip": ip, "user": user} for ip, user in pairs]
    assert pick(monitor_all(sh.config(tables=tables, monitors=rules), events), "line") == [2, 4]


@pytest.mark.large
def test_a_daemon_takes_a_changed_table_only_when_it_is_whole(sh):
    with_limits(sh, "a.csv", "host,limit\na,10\nb,10\n", sources=[{"type": "tail", "paths": "log"}])
    daemon = sh.daemon()

    def is_allowed(used):
        """The second event is always a violation, so its record shows that both were read."""
        before = len(daemon.records)
        sh.append("log", jsonl({"host": "b", "used": used}, {"host": "nobody"}))
        until(lambda: {"host": "nobody"} in pick(daemon.records[before:], "event"))
        return len(daemon.records) == before + 1

    with (sh / "a.csv").open("w") as file:
        print("host,limit\na,20", file=file, flush=True)
        assert is_allowed(5)
        print("b,20", file=file)
    daemon.said("table limits now has 2 rows")
    assert is_allowed(15)
    sh.write("a.csv", "host,limt\nb,1\n")
    daemon.said("its old rows stay")
    assert is_allowed(15)
    daemon.process.send_signal(signal.SIGHUP)
    daemon.said("reloaded the config")
    assert is_allowed(15)
    assert not is_allowed(25)


@pytest.mark.parametrize(("first", "second"), [("evil.ru", "bad.cn"), ("web-01", "db-2")])
def test_a_first_row_that_is_built_like_the_second_is_data(sh, first, second):
    assert found_in(sh, "t.csv", f"{first}\n{second}\n", 'x in table("t")', [first]) == [first]
