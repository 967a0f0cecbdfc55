"""Units of each sort, which work until a file in /run tells them not to."""

QUICKLY = {"grace": "3s", "start_time": "5s"}

_UNTIL_BROKEN = "sh -c 'test ! -e /run/%N.broken && exec sleep infinity'"
_SERVICES = {
    "shop": ["ExecStart=sleep infinity", "ExecReload=true"],
    "backup": ["Type=oneshot", "ExecStart=test ! -e /run/%N.broken"],
    "worker": [f"ExecStart={_UNTIL_BROKEN}", "Restart=always"],
    "mailer": [f"ExecStart={_UNTIL_BROKEN}", "Restart=always", "RestartSec=0.2"],
    # As Java does, it answers SIGTERM with a code that systemd takes for a failure.
    "java": ["ExecStart=sh -c 'trap \"exit 143\" TERM; sleep infinity & wait'"],
    "index": [
        "ExecStartPre=sh -c 'test ! -e /run/%N.broken || sleep infinity'",
        "ExecStart=sleep infinity",
        "TimeoutStartSec=infinity",
    ],
}
_UNIT_KEYS = {"mailer": ["StartLimitIntervalSec=0"]}


def start(server):
    for name, keys in _SERVICES.items():
        lines = ["[Unit]", f"Description=The {name}", *_UNIT_KEYS.get(name, ()), "[Service]", *keys]
        (server / f"etc/systemd/system/{name}.service").write_text("\n".join(lines) + "\n")
    server.run(f"systemctl daemon-reload; systemctl start {' '.join(_SERVICES)}")


def work(server):
    server.run(
        """
        systemctl reset-failed
        systemctl reload shop; systemctl restart shop java index; systemctl start backup
        systemctl kill --kill-whom=main -s KILL worker
        systemd-run false
        systemctl start user@0
        XDG_RUNTIME_DIR=/run/user/0 systemd-run --user false
        systemctl stop user@0 java
        """
    )
    server.run("until systemctl is-active worker; do sleep 0.1; done", 20)


def _break(name, then):
    return lambda server: server.run(f"touch /run/{name}.broken; {then} {name}")


FAULTS = {
    "unit-failed": _break("backup", "systemd-run --on-active=0.1 systemctl start"),
    "restart-loop": _break("mailer", "systemctl kill --kill-whom=main -s KILL"),
    "gave-up": _break("worker", "systemctl kill --kill-whom=main -s KILL"),
    "start-stuck": _break("index", "systemctl restart --no-block"),
}
