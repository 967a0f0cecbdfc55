import gzip
import signal

import pytest

import hoaxpipe
from support.automata import monitor_all
from support.processes import jsonl, pick, until

LIMITED = {"expect": 'used <= table("limits")[host].limit'}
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
        ("name,limit\na,1\n", "a.csv:2: the row has no 'host'"),
        ('host,limit\na,1\n"b,2\n', "a.csv:3"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(sh, content, cause):
    with pytest.raises(hoaxpipe.HoaxpipeError) as refusal:
        hoaxpipe.load(with_limits(sh, "a.csv", content))
    assert cause in str(refusal.value)


def test_a_list_has_comments_and_takes_any_number_of_networks(sh):
    networks = [f"10.{n >> 8}.{n & 255}.0/25  # office {n}" for n in range(20_000)]
    sh.write("office.txt", "\n".join(["# all", *networks, "2001:db8::/32"]))
    sh.write("users.txt", "ann\n7\n")
    tables = {name: {"path": f"{name}.txt"} for name in ("office", "users")}
    rules = [{"expect": 'in_network(ip, table("office")) and user in table("users")'}]
    pairs = [("10.78.31.1", "ann"), ("10.78.31.200", "ann"), ("2001:db8::1", 7), ("10.0.0.1", "#")]
    events = [{"ip": ip, "user": user} for ip, user in pairs]
    assert pick(monitor_all(sh.config(tables=tables, monitors=rules), events), "line") == [2, 4]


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
    sh.write("a.csv", "host,limit\nb,1\nb,2\n")
    daemon.said("its old rows stay")
    assert is_allowed(15)
    daemon.process.send_signal(signal.SIGHUP)
    daemon.said("the config is not reloaded")
    assert is_allowed(15)
    assert not is_allowed(25)
