"""The real rsyslog, listening on loopback."""

import socket
from contextlib import suppress

from support.processes import free_port, until
from support.tools import tool


def start_rsyslog(sh, actions, name="rsyslog"):
    """Returns its port, for UDP and TCP alike. Its local socket is `NAME.sock`."""
    port = free_port()
    inputs = "".join(
        f'module(load="{each}") input(type="{each}" address="127.0.0.1" port="{port}")\n'
        for each in ("imudp", "imtcp")
    )
    local = 'module(load="imuxsock" SysSock.Use="off")'
    local += f' input(type="imuxsock" Socket="{sh / name}.sock")'
    config = sh.write(
        f"{name}.conf", f'global(workDirectory="{sh.folder}")\n{inputs}{local}\n{actions}'
    )
    sh.spawn([tool("rsyslogd"), "-n", "-f", config, "-i", sh / f"{name}.pid"])

    def is_listening():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return (sh / f"{name}.sock").exists()

    until(is_listening)
    return port
