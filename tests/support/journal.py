"""Real journal files, written by systemd's own tool."""

import subprocess
import time

from support.tools import tool


class Journal:
    def __init__(self, folder):
        self.folder = folder
        self._count = 0
        folder.mkdir()

    def add(self, *messages, unit="app.service", file="a", **fields):
        data = b""
        for message in messages:
            self._count += 1
            entry = {
                "__REALTIME_TIMESTAMP": time.time_ns() // 1000,
                "__MONOTONIC_TIMESTAMP": self._count,
                "_BOOT_ID": "1" * 32,
                "_HOSTNAME": "web",
                "_SYSTEMD_UNIT": unit,
                "SYSLOG_IDENTIFIER": "app",
                "_PID": 7,
                "PRIORITY": 3,
            } | fields
            data += "".join(f"{name}={value}\n" for name, value in entry.items()).encode()
            data += (
                b"MESSAGE\n" + len(text := message.encode()).to_bytes(8, "little") + text + b"\n\n"
            )
        output = f"--output={self.folder / file}.journal"
        subprocess.run([tool("systemd-journal-remote"), output, "-"], input=data, check=True)

    def printed(self, *arguments):
        command = [tool("journalctl"), f"--directory={self.folder}", *arguments]
        return subprocess.run(command, capture_output=True, check=True).stdout
