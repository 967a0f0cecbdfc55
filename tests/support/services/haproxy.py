from support.processes import until
from support.services import _web

PORT, FIRST, SECOND = 8300, 8301, 8302
LOG = "/var/log/haproxy.log"
QUICKLY = {"backend_wait": "4s", "server_wait": "15s"}

_PROXIES = f"""
frontend web
    bind 127.0.0.1:{PORT}
    default_backend shop
backend shop
    default-server check inter 200 fall 1 rise 1
    server a 127.0.0.1:{FIRST}
    server b 127.0.0.1:{SECOND}
"""


def _configure(server, text):
    with (server / "etc/haproxy/haproxy.cfg").open("a") as config:
        config.write(text)


def _ask(server, command):
    return server.run(f"echo '{command}' | socat - /run/haproxy/admin.sock")


def start(server):
    _configure(server, _PROXIES)
    _web.start_application(server, FIRST)
    _web.start_application(server, SECOND)
    server.run("systemctl start haproxy")
    server.wait_for("Loading success", LOG)


def work(server):
    _web.get(server, PORT, "/Server%20shop/a%20is%20DOWN", times=3)
    for state in ("drain", "maint", "ready"):
        _ask(server, f"set server shop/a state {state}")
    loads = int(server.run(f"grep -c 'Loading success' {LOG} || true"))
    for more, step in enumerate(("reload", "restart"), 1):
        server.run(f"systemctl {step} haproxy")
        server.wait_for("Loading success", LOG, times=loads + more)


def _stop_both(server):
    _web.stop_application(server, FIRST)
    _web.stop_application(server, SECOND)


def _flap(server):
    for _ in range(4):
        _web.stop_application(server, FIRST)
        until(lambda: ",DOWN," in _ask(server, "show stat"))
        _web.start_application(server, FIRST)
        until(lambda: ",DOWN," not in _ask(server, "show stat"))


def _reload_onto_a_taken_port(server):
    _configure(server, f"listen taken\n    bind 127.0.0.1:{FIRST}\n")
    server.run("systemctl reload --no-block haproxy")


FAULTS = {
    "no-server-left": _stop_both,
    "server-down": lambda server: _web.stop_application(server, FIRST),
    "server-flapping": _flap,
    "worker-died": lambda server: _web.crash_a_worker(server, "/run/haproxy.pid"),
    "reload-failed": _reload_onto_a_taken_port,
}
