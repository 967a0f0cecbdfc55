"""What the web servers' and proxies' scripts share."""

import time

from support.processes import until


def start_application(server, port):
    server.run(
        f"systemd-run -q --collect -u app{port} /usr/bin/python3 -m http.server "
        f"--bind 127.0.0.1 --directory /var/www/html {port}"
    )
    until(lambda: server.works(f"curl -sf http://127.0.0.1:{port}/"))


def stop_application(server, port):
    server.run(f"systemctl stop app{port}")


def get(server, port, path="/", times=1, options=""):
    for _ in range(times):
        server.run(f"curl -sSg -o /dev/null {options} 'http://127.0.0.1:{port}{path}'")


def keep_getting(server, port, path, seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        get(server, port, path)
        time.sleep(0.1)


def crash_a_worker(server, pid_file):
    server.run(f"kill -SEGV $(pgrep -n -P $(cat {pid_file}))")


def hold_connections(server, port, count, log, text):
    """Each has half a request, and stays open until the log has the text."""
    server.run(
        "trap '' PIPE; "
        f"for _ in $(seq {count}); do exec {{fd}}<>/dev/tcp/127.0.0.1/{port}; "
        "printf 'GET / HTTP/1.1\\r\\n' >&$fd || true; sleep 0.01; done; "
        f"for _ in $(seq 100); do grep -q '{text}' {log} && break; sleep 0.2; done"
    )
