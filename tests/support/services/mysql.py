"""Debian's MariaDB, which logs to the journal."""

import shlex

from support.processes import until

QUICKLY = {"start_time": "10s"}


def sql(statements, *options):
    return shlex.join(["mariadb", *options, "-e", statements])


def log_in(user, password):
    return sql("select 1", "-h127.0.0.1", f"-u{user}", f"-p{password}")


def start(server):
    server.run("systemctl start mariadb")
    server.run(sql("create user app identified by 'secret'; create database shop"))


def work(server):
    server.run(log_in("app", "secret"))
    server.run(sql("create or replace table shop.orders as select 1 as id; flush logs"))
    server.run("mariadb-admin reload; systemctl restart mariadb")
    # None of what a client says is the server's word. With a password, these would be guesses.
    for line in ("Starting MariaDB 10 as process 1", "mariadbd: Shutdown complete"):
        server.works(sql("select 1", "-h127.0.0.1", f"-ux\n2026-03-02 10:00:00 0 [Note] {line}\n"))


def kill(server):
    server.run("systemctl kill --kill-whom=main -s KILL mariadb")


def fail_to_start(server):
    (server / "etc/mysql/conf.d/test.cnf").write_text("[mysqld]\nnonsense = 1\n")
    server.works("systemctl restart mariadb")


def break_replication(server):
    """The source writes to a table that the replica has never heard of."""
    source = "--no-defaults --user=mysql --datadir=/var/tmp/source"
    server.run(
        f"mariadb-install-db {source}; systemd-run -u source -p SyslogIdentifier=source mariadbd "
        f"{source} --bind-address=127.0.0.1 -P3307 --socket=/tmp/source --log-bin --server-id=2"
    )
    until(lambda: server.works(sql("select 1", "-S/tmp/source")), 60)
    grant = "grant replication replica on *.* to copy@localhost identified by 'secret'"
    server.run(sql(f"set sql_log_bin = 0; {grant}; create table test.t (i int)", "-S/tmp/source"))
    server.run(sql("insert into test.t values (1)", "-S/tmp/source"))
    login = (
        "master_host='127.0.0.1', master_port=3307, master_user='copy', master_password='secret'"
    )
    server.run(sql(f"change master to {login}; start replica"))


def guess(server):
    attempt = log_in("app", "wrong")
    server.works(f"for _ in $(seq 10); do {attempt} || true; done")


FAULTS = {
    "crashed": kill,
    "never-ready": fail_to_start,
    "replication-stopped": break_replication,
    "guessing": guess,
}
