"""A standalone Flink cluster on loopback, from the scripts in the pyflink package."""

import json
import os
import signal
import subprocess
import sys
import urllib.request
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from support.processes import free_port, until


class JobManager:
    """The REST API of a cluster, be it the one that a client embeds."""

    def __init__(self):
        self.address = f"127.0.0.1:{free_port()}"

    def rest(self, route, body=None, method=None):
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"http://{self.address}{route}", data, method=method)
        with suppress(OSError), urllib.request.urlopen(request) as reply:
            return json.load(reply)
        return {}

    def running_job(self, client):
        def find():
            assert client.process.poll() is None, client.err
            jobs = self.rest("/jobs").get("jobs", ())
            return [job["id"] for job in jobs if job["status"] == "RUNNING"]

        return until(find, 180)[0]

    def savepoint(self, job, folder, route="savepoints"):
        key = "targetDirectory" if route == "stop" else "target-directory"
        asked = self.rest(f"/jobs/{job}/{route}", {key: f"file://{folder}"})
        status = f"/jobs/{job}/savepoints/{asked['request-id']}"
        operation = until(lambda: self.rest(status).get("operation"), 120)
        assert "location" in operation, operation["failure-cause"]["stack-trace"][:1000]
        return operation["location"]


class Cluster(JobManager):
    def __init__(self, sh, task_managers, env=None):
        super().__init__()
        self._sh, self._wanted = sh, task_managers
        self._home = Path(find_spec("pyflink").origin).parent
        self.task_managers, self._all = [], []
        settings = {
            "jobmanager.rpc.address": "127.0.0.1",
            "jobmanager.rpc.port": free_port(),
            "jobmanager.bind-host": "127.0.0.1",
            "jobmanager.memory.process.size": "1g",
            "taskmanager.bind-host": "127.0.0.1",
            "taskmanager.host": "127.0.0.1",
            "taskmanager.memory.process.size": "3g",
            "taskmanager.numberOfTaskSlots": 1,
            "rest.address": "127.0.0.1",
            "rest.bind-address": "127.0.0.1",
            "rest.port": int(self.address.partition(":")[2]),
            "heartbeat.interval": "1 s",
            "heartbeat.timeout": "30 s",
            "io.tmp.dirs": str(sh / "flink"),
        }
        shipped = (self._home / "conf/config.yaml").read_text()
        (java_options,) = (line for line in shipped.splitlines() if "--add-opens" in line)
        lines = [f"{key}: {json.dumps(value)}" for key, value in settings.items()]
        sh.write(
            "flink/config.yaml", "\n".join([*lines, f"env.java.opts.{java_options.strip()}\n"])
        )
        for each in (self._home / "conf").glob("log4j*"):
            sh.write(f"flink/{each.name}", each.read_text())
        self.env = {
            "FLINK_CONF_DIR": str(sh / "flink"),
            "FLINK_LOG_DIR": str(sh / "flink"),
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        }
        self._worker_env = env or {}

    def _start(self, script):
        with (self._sh / f"flink/{len(self._all)}.out").open("w") as log:
            process = self._sh.spawn(
                ["bash", self._home / "bin" / script, "start-foreground"],
                env=os.environ | self._worker_env | self.env,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        self._all.append(process)
        return process

    def add_task_manager(self):
        self.task_managers.append(self._start("taskmanager.sh"))

    def kill(self, process):
        with suppress(ProcessLookupError):  # Its group holds its Python workers.
            os.killpg(process.pid, signal.SIGKILL)

    def __enter__(self):
        self._start("jobmanager.sh")
        for _ in range(self._wanted):
            self.add_task_manager()
        until(lambda: self.rest("/overview").get("taskmanagers") == self._wanted, 120)
        return self

    def __exit__(self, *_):
        for process in self._all:
            self.kill(process)
