"""Runs the installed command, and waits for what it does."""

import json
import os
import pty
import select
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CONF = ROOT / "conf"
COMMAND = str(Path(sys.executable).with_name("hoaxpipe"))

needs_spot = pytest.mark.spot


def until(condition, timeout=30):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out waiting"
        time.sleep(0.01)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def jsonl(*events):
    return "".join(json.dumps(event) + "\n" for event in events)


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


def parse_records(text):
    return [json.loads(line, parse_constant=_refuse) for line in text.split("\n")[:-1]]


def records_in(path):
    return parse_records(path.read_text()) if path.exists() else []


def pick(records, *names):
    values = [tuple(record.get(name) for name in names) for record in records]
    return [value[0] for value in values] if len(names) == 1 else values


class Result:
    def __init__(self, done):
        self.status, self.out, self.err = (
            done.returncode,
            done.stdout.decode(),
            done.stderr.decode(),
        )
        assert "Traceback" not in self.err, self.err

    @property
    def records(self):
        return parse_records(self.out)

    def pick(self, *names):
        return pick(self.records, *names)


class Running:
    def __init__(self, process, out, err):
        self.process, self._out, self._err = process, out, err

    @property
    def records(self):
        return records_in(self._out)

    @property
    def err(self):
        return self._err.read_text()

    def send(self, text):
        self.process.stdin.write(text.encode())
        self.process.stdin.flush()

    def wait_for(self, count):
        until(lambda: len(self.records) >= count or self.process.poll() is not None)
        assert len(self.records) >= count, self.err
        return self.records

    def said(self, text, times=1):
        until(lambda: self.err.count(text) >= times or self.process.poll() is not None)
        assert self.err.count(text) >= times, self.err

    def take_notifications(self):
        """As systemd would. Once ten of them are unread, each further one holds the daemon up."""
        while select.select([self.notifications], [], [], 0)[0]:
            self.notifications.recv(256)

    def suspend(self):
        self.process.send_signal(signal.SIGSTOP)
        status = Path(f"/proc/{self.process.pid}/status")
        until(lambda: "(stopped)" in status.read_text())

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.wait()

    def wait(self):
        status = self.process.wait(60)
        assert "Traceback" not in self.err, self.err
        return status


class Terminal:
    """The other end of a pseudo-terminal."""

    def __init__(self):
        self.ours, self.theirs = pty.openpty()
        self.screen = ""
        self._seen = 0

    def poll(self):
        if select.select([self.ours], [], [], 0)[0]:
            self.screen += os.read(self.ours, 65536).decode(errors="replace")
        return self.screen

    def expect(self, text):
        until(lambda: text in self.poll()[self._seen :])
        self._seen = self.screen.index(text, self._seen) + len(text)

    def answer(self, question, text):
        self.expect(question)
        os.write(self.ours, text.encode())

    def adopt(self):
        """In the child: make this its controlling terminal."""
        os.setsid()
        os.close(os.open(os.ttyname(self.theirs), os.O_RDWR))


def _read_all(pipe):
    with pipe:
        return pipe.read()


def _write_all(pipe, data):
    with suppress(BrokenPipeError), pipe:
        pipe.write(data)


class Shell:
    """A scratch folder to run in. On exit it ends the processes that it started."""

    def __init__(self, folder, command=COMMAND, fork_server=None):
        self.folder, self._command, self._fork_server = folder, command, fork_server
        self._started = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            process.kill()
            process.wait()

    def __truediv__(self, name):
        return self.folder / name

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def append(self, name, text):
        with (self.folder / name).open("a") as file:
            file.write(text)

    def config(self, **keys):
        """Write hoaxpipe.yaml. JSON is YAML too."""
        return self.write("hoaxpipe.yaml", json.dumps(keys, indent=1, default=str))

    def run(self, *arguments, stdin=b"", env=None, **options):
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = self._launch(arguments, env, streams | options)
        data = stdin if isinstance(stdin, bytes) else stdin.encode()
        with ThreadPoolExecutor() as threads:
            out, err = (threads.submit(_read_all, s) for s in (process.stdout, process.stderr))
            threads.submit(_write_all, process.stdin, data)
            try:
                process.wait(900)
            finally:
                process.kill()
        return Result(
            subprocess.CompletedProcess(arguments, process.returncode, out.result(), err.result())
        )

    def _launch(self, arguments, env, options):
        arguments, env = [*map(str, arguments)], os.environ | (env or {})
        if not (self._fork_server and self._fork_server.can_run(env, options)):
            return self.spawn([self._command, *arguments], env=env, **options)
        self._started.append(self._fork_server.start(arguments, self.folder, env, options))
        return self._started[-1]

    def spawn(self, command, **options):
        self._started.append(subprocess.Popen(command, cwd=self.folder, **options))
        return self._started[-1]

    def start(self, *arguments, env=None, **options):
        scratch = self.folder / ".runs"
        scratch.mkdir(exist_ok=True)
        out, err = (scratch / f"{len(self._started)}.{name}" for name in ("out", "err"))
        with out.open("w") as stdout, err.open("w") as stderr:
            streams = {"stdin": subprocess.PIPE, "stdout": stdout, "stderr": stderr}
            process = self._launch(arguments, env, streams | options)
        return Running(process, out, err)

    def daemon(self, *arguments, env=None, **options):
        """Start, and return once it has told systemd that it is ready."""
        channel = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        channel.bind("")
        channel.settimeout(30)
        address = "@" + channel.getsockname()[1:].decode()
        running = self.start(*arguments, env={"NOTIFY_SOCKET": address, **(env or {})}, **options)
        running.notifications = channel
        until(lambda: select.select([channel], [], [], 0)[0] or running.process.poll() is not None)
        assert running.process.poll() is None, running.err
        assert channel.recv(256) == b"READY=1"
        return running
