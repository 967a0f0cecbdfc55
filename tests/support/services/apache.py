"""`traffic-stopped` needs a day of traffic, so tests/packs/test_web_traffic.py has it."""

from support.processes import until
from support.services import _web

PORT, APPLICATION, SPARE = 8200, 8201, 8202
LOG = "/var/log/apache2/error.log"
QUICKLY = {"upstream_wait": "6s"}

_SITE = f"""
ServerName web1
<Proxy balancer://shop>
    BalancerMember http://127.0.0.1:{APPLICATION} retry=0
    BalancerMember http://127.0.0.1:{SPARE}
</Proxy>
ProxyPass /shop/ balancer://shop/
Redirect 500 /broken
<Location /private>
    AuthType Basic
    AuthName private
    AuthUserFile /dev/null
    Require valid-user
</Location>
"""


def start(server):
    (server / "etc/apache2/ports.conf").write_text(f"Listen 127.0.0.1:{PORT}\n")
    (server / "etc/apache2/conf-enabled/site.conf").write_text(_SITE)
    _web.start_application(server, APPLICATION)
    _web.start_application(server, SPARE)
    server.run("a2enmod proxy_http proxy_balancer lbmethod_byrequests; systemctl start apache2")


def work(server):
    for step in ("systemctl reload apache2", "logrotate -f /etc/logrotate.d/apache2"):
        _web.get(server, PORT, "/shop/", times=3)
        server.run(step)
    _web.get(server, PORT, times=12, options="-X UNKNOWN")
    # In a container, systemd may fail to kill the old Apache, which then keeps a new one out.
    server.run("systemctl stop apache2")
    until(lambda: not server.works("pgrep -x apache2"))
    server.run("systemctl start apache2")
    forged = "[core:notice] [pid 1] AH00052 child pid 7 exit signal Segmentation fault (11)"
    _web.get(server, PORT, "/private", options=f"-u $'a\\n{forged}:x' -e '{forged}'")


def _fail_an_upstream(server):
    _web.stop_application(server, APPLICATION)
    _web.keep_getting(server, PORT, "/shop/", seconds=9)


def _use_up_workers(server):
    _web.hold_connections(server, PORT, 200, LOG, "reached MaxRequestWorkers")


FAULTS = {
    "worker-died": lambda server: _web.crash_a_worker(server, "/run/apache2/apache2.pid"),
    "out-of-connections": _use_up_workers,
    "upstream-failing": _fail_an_upstream,
    "error-share": lambda server: _web.get(server, PORT, "/broken", times=12),
}
