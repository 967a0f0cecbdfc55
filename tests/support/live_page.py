"""A daemon that has incidents, and `hoaxpipe ui` on its state."""

import json
import subprocess
import time
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

from support.processes import jsonl

DISK = {
    "name": "disk",
    "key": "host",
    "when": "exists(used)",
    "expect": "used < 90",
    "message": "{host} is full",
    "incident": {"until": "used < 80"},
}


def configure(sh, monitors=(DISK,), **keys):
    sh.append("app.log", "")
    source = {"type": "tail", "paths": "app.log"}
    sh.config(sources=[source], time={"field": "t"}, state_dir="state", monitors=monitors, **keys)


def log(sh, *events):
    sh.append("app.log", jsonl(*({"t": time.time()} | each for each in events)))


def full(*hosts):
    return [{"host": each, "used": 95} for each in hosts]


class Ui:
    def __init__(self, sh, *arguments):
        self.running = sh.start("ui", *arguments, stdout=subprocess.PIPE)
        self.address = self.running.process.stdout.readline().decode().strip()
        assert self.address, self.running.err
        self.parts = urlsplit(self.address)

    def request(self, path, order=None, **headers):
        """Returns the answer, with its body as `text`."""
        link = HTTPConnection(self.parts.netloc, timeout=60)
        body = None if order is None else json.dumps(order)
        path = path if path.startswith("/") else self.parts.path + path
        link.request("POST" if body else "GET", path, body, headers)
        answer = link.getresponse()
        answer.text = answer.read().decode()
        link.close()
        return answer

    def order(self, name, **order):
        return self.request(name, order, Origin=f"http://{self.parts.netloc}")

    def state(self, **query):
        answer = self.request(f"state?{urlencode({'query': json.dumps(query)})}")
        assert answer.status == 200, answer.text
        return json.loads(answer.text)

    def incidents(self, **query):
        return self.state(**query)["open"]["incidents"]
