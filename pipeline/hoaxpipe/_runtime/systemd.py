"""Tells systemd how the service is doing, by the protocol of sd_notify(3)."""

import os
import time
from contextlib import suppress


class Supervisor:
    def __init__(self) -> None:
        # Taken out of the environment, so that commands of the exec sink cannot speak for us.
        self._address = os.environ.pop("NOTIFY_SOCKET", "")
        timeout = os.environ.pop("WATCHDOG_USEC", "")
        ours = os.environ.pop("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self.ping_interval = int(timeout) / 3e6 if timeout.isdigit() and ours else float("inf")
        self.last_beat = time.monotonic()
        self._last_ping = self.last_beat

    def _notify(self, *states: str) -> None:
        if self._address:
            import socket

            address = "\0" + self._address[1:] if self._address[0] == "@" else self._address
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.settimeout(1)
                channel.sendto("\n".join(states).encode(), address)

    def beat(self) -> None:
        """Called from the processing loop, so that a loop that hangs is restarted."""
        self.last_beat = time.monotonic()
        if self.last_beat - self._last_ping >= self.ping_interval:
            self._last_ping = self.last_beat
            self._notify("WATCHDOG=1")

    def ready(self) -> None:
        self._notify("READY=1")

    def reloading(self) -> None:
        self._notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._notify("STOPPING=1")
