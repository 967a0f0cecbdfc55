"""The real Alertmanager, on loopback."""

import json
import subprocess
import urllib.request
from contextlib import suppress

import yaml

from support.processes import free_port, until
from support.tools import tool


class Alertmanager:
    def __init__(self, sh):
        self._sh = sh
        self.address = f"127.0.0.1:{free_port()}"
        self.sink = {"type": "webhook", "url": f"http://{self.address}", "style": "alertmanager"}

    def start(self, receiver, resolve_timeout="5m", group_interval="100ms"):
        """Alerts with `severity: page` go to /page of the receiver, and others to /other."""
        names = ("page", "other")
        config = {
            "global": {"resolve_timeout": resolve_timeout},
            "route": {
                "receiver": "other",
                "group_by": ["alertname", "service"],
                "group_wait": "0s",
                "group_interval": group_interval,
                "routes": [{"receiver": "page", "matchers": ["severity=page"]}],
            },
            "receivers": [
                {"name": each, "webhook_configs": [{"url": f"{receiver}/{each}"}]} for each in names
            ],
        }
        self._sh.write("am.yml", yaml.dump(config))
        flags = "--config.file=am.yml --cluster.listen-address="
        command = [tool("prometheus-alertmanager"), f"--web.listen-address={self.address}"]
        command.append(f"--storage.path=am-{self.address}")
        self.process = self._sh.spawn([*command, *flags.split()], stderr=subprocess.DEVNULL)
        until(lambda: self.ask("status"))

    def ask(self, path, body=None):
        data, headers = body and json.dumps(body).encode(), {"Content-Type": "application/json"}
        request = urllib.request.Request(f"http://{self.address}/api/v2/{path}", data, headers)
        with suppress(OSError), urllib.request.urlopen(request) as reply:
            return json.load(reply)
        return []


def notified(receiver):
    """Each alert as it is first seen with each status."""
    seen = {}
    for request in receiver.requests:
        for alert in request["body"]["alerts"]:
            seen.setdefault(
                (alert["labels"]["id"], alert["status"]), alert | {"to": request["path"]}
            )
    return list(seen.values())
