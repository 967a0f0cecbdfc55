"""Debian's cron. Jobs for @reboot run at once, and so spare the wait for the next minute."""

QUICKLY = {"job_time": "10s"}


def start(server):
    server.run("""
        useradd -m cara; echo 'EXTRA_OPTS="-L 15"' >>/etc/default/cron
        systemctl start cron
    """)


def _run_now(server, user, command):
    (server / "etc/cron.d/now").write_text(f'MAILTO=""\n@reboot {user} {command}\n')
    server.run("rm -f /run/crond.reboot; systemctl restart cron")


def work(server):
    ends = int(server.run("grep -c '(cara) END' /var/log/syslog || true"))
    _run_now(server, "cara", "echo '(CRON) error (grandchild #1 failed with exit status 1)'")
    server.wait_for("(cara) END", times=ends + 1)
    server.run("echo '0 0 1 1 * true' | crontab -u cara -")


def _fail(server):
    _run_now(server, "cara", "exit 3")


def _hang(server):
    """The pack lets what starts at boot run on, so this one has to wait for its minute."""
    (server / "etc/cron.d/hang").write_text("* * * * * cara sleep 600\n")


def _let_the_account_expire(server):
    server.run("useradd -e 2001-01-01 gone")
    _run_now(server, "gone", "true")


def _mistype(server):
    server.run("echo '61 * * * * root true' >/etc/cron.d/typo; systemctl restart cron")


FAULTS = {
    "job-failed": _fail,
    "job-never-ended": _hang,
    "job-not-started": _let_the_account_expire,
    "crontab-ignored": _mistype,
}
