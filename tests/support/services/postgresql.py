"""Debian's PostgreSQL, with its own log_line_prefix."""

import shlex
from pathlib import Path

QUICKLY = {"start_time": "8s", "archive_time": "1s", "deadlocks": 1}
VERSION = max((each.name for each in Path("/etc/postgresql").glob("*")), default="")
UNIT = f"postgresql@{VERSION}-main"
CONFIG = f"/etc/postgresql/{VERSION}/main"
DATA = f"/var/lib/postgresql/{VERSION}/main"
LOG = f"/var/log/postgresql/postgresql-{VERSION}-main.log"


def psql(*statements, user="app", database="postgres", password="secret"):
    names = ["-h", "127.0.0.1", "-U", user, "-d", database]
    return f"PGPASSWORD={password} psql {shlex.join(names + [f'-c{e}' for e in statements])}"


def administer(server, *statements):
    server.run(f"cd /; runuser -u postgres -- psql {shlex.join(f'-c{e}' for e in statements)}")


def start(server):
    settings = "max_connections = 8\narchive_mode = on\narchive_command = 'true'\n"
    (server / CONFIG / "conf.d/test.conf").write_text(settings)
    server.run(f"systemctl start {UNIT}")
    administer(server, "create user app password 'secret'", "create table orders (id int)")


def work(server):
    administer(server, "insert into orders values (1)", "select pg_switch_wal()", "checkpoint")
    server.run(f"systemctl reload {UNIT}; logrotate -f /etc/logrotate.d/postgresql-common")
    server.run(f"systemctl restart {UNIT}")
    # None of what a client says is the server's word.
    line = server.run("date -u '+%F %T UTC [1] PANIC:  x'")
    for name in ("PANIC:  x", "a@b PANIC:  x", f"x\n{line}"):
        server.works(psql("select 1", user="app", database=name))
    server.works(psql("select 1", user="PANIC:  x"))
    server.works(psql(f"select 'x\n{line}'::int"))
    server.run(psql("do $$begin raise log 'database system was not properly shut down'; end$$"))


def panic(server):
    server.run(f"chmod 0 {DATA}/global/pg_control")
    server.works("cd /; runuser -u postgres -- psql -c checkpoint")


def fail_to_start(server):
    server.works(f"echo nonsense >>{CONFIG}/pg_hba.conf; systemctl restart {UNIT}")


def take_all_connections(server):
    server.run(f"for _ in $(seq 14); do {psql('select pg_sleep(3)')} & done; wait")


def break_archiving(server):
    administer(server, "alter system set archive_command = 'false'", "select pg_reload_conf()")
    server.wait_for('"archive_command" changed', LOG)
    administer(server, "insert into orders values (2)", "select pg_switch_wal()")


def deadlock(server):
    locks = "select pg_advisory_lock({}), pg_sleep(2), pg_advisory_lock({})"
    server.run(f"{psql(locks.format(1, 2))} & {psql(locks.format(2, 1))} & wait")


def guess(server):
    """The database's name tries to hide the failure."""
    attempt = psql("select 1", database="x LOG:  y", password="wrong")
    server.works(f"for _ in $(seq 10); do {attempt} || true; done")


FAULTS = {
    "crashed": panic,
    "never-ready": fail_to_start,
    "no-connections-left": take_all_connections,
    "archiving-fails": break_archiving,
    "deadlocks": deadlock,
    "guessing": guess,
}
