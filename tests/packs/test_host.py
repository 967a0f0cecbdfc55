"""`init --host` and the shipped unit, on a machine that runs the real services.

For a longer day: HOAXPIPE_ORDINARY_SECONDS=600 pytest -n0 -m services tests/packs/test_host.py
"""

import json
import os
import time

import pytest
import yaml

from support.processes import parse_records, pick, until
from support.services import services
from support.services.server import Server

pytestmark = pytest.mark.services
FAULTS = {
    "sshd": "guessing",
    "sudo": "refused",
    "nginx": "worker-died",
    "postgresql": "deadlocks",
    "mysql": "guessing",
    "redis": "save-fails",
}
SERVICES = {name: each for name, each in services().items() if name in FAULTS}
INSTALL = """
mkdir -p /etc/hoaxpipe; cd /opt/hoaxpipe
install -D -m 644 clone/systemd/hoaxpipe.sysusers /etc/sysusers.d/hoaxpipe.conf
install -m 644 -t /etc/systemd/system clone/systemd/*.service
systemd-sysusers && systemctl daemon-reload
"""
INIT = "cd /etc/hoaxpipe && /opt/hoaxpipe/bin/hoaxpipe init --host"


def said(server):
    return server.run("journalctl --sync; journalctl -o cat --all _SYSTEMD_UNIT=hoaxpipe.service")


def alerts(server):
    lines = [each for each in said(server).splitlines(True) if each.startswith("{")]
    return [each for each in parse_records("".join(lines)) if "verdict" in each]


def test_it_is_silent_through_ordinary_work_and_reports_each_fault_once():
    with Server() as server:
        server.run(INSTALL)
        for each in SERVICES.values():
            each.start(server)
        shown = server.run(INIT)
        assert "cannot read" not in shown and "Not running here: apache" in shown, shown
        config = yaml.safe_load((path := server / "etc/hoaxpipe/hoaxpipe.yaml").read_text())
        assert {*FAULTS, "systemd", "kernel", "hoaxpipe"} <= set(config["use"])
        server.run("systemctl start hoaxpipe")
        end = time.monotonic() + int(os.environ.get("HOAXPIPE_ORDINARY_SECONDS", "1"))
        while time.monotonic() < end:
            for each in SERVICES.values():
                each.work(server)
            server.run("logrotate --force /etc/logrotate.conf || true")
        assert alerts(server) == [] and "warning" not in said(server), said(server)
        config["use"] = [
            {"pack": name, "set": SERVICES[name].QUICKLY if name in SERVICES else {}}
            for name in config["use"]
        ]
        path.write_text(json.dumps(config))
        server.run("systemctl reload hoaxpipe")
        for count, (pack, monitor) in enumerate(FAULTS.items(), 1):
            SERVICES[pack].FAULTS[monitor](server)
            until(lambda count=count: len(alerts(server)) >= count, 90)
        server.run("systemctl stop hoaxpipe")
        assert pick(alerts(server), "monitor") == [f"{p}/{name}" for p, name in FAULTS.items()]


def test_it_finds_a_log_at_another_place_and_says_what_the_unit_cannot_read():
    with Server() as server:
        server.run(INSTALL)
        server.run(
            "mkdir -m 700 /srv/logs; sed -i s,/var/log/nginx/access,/srv/logs/hits, "
            "/etc/nginx/nginx.conf; systemctl start nginx; curl -s 127.0.0.1"
        )
        assert "cannot read /srv/logs/hits.log: open /srv/logs to" in server.run(INIT)
        config = yaml.safe_load((server / "etc/hoaxpipe/hoaxpipe.yaml").read_text())
        own = {"access": {"paths": ["/srv/logs/hits.log"], "start": "end"}}
        assert {"pack": "nginx", "sources": own} in config["use"]
        assert not server.works(INIT)
