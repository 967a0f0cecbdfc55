"""`traffic-stopped` needs a day of traffic, so tests/packs/test_web_traffic.py has it."""

from urllib.parse import quote

from support.services import _web

PORT, APPLICATION, SPARE = 8100, 8101, 8102
LOG = "/var/log/nginx/error.log"
QUICKLY = {"upstream_wait": "6s"}

_SITE = f"""
upstream shop {{
    server 127.0.0.1:{APPLICATION} max_fails=0;
    server 127.0.0.1:{SPARE} backup;
}}
server {{
    listen 127.0.0.1:{PORT};
    root /var/www/html;
    location /shop/ {{ proxy_pass http://shop/; }}
    location /broken {{ return 500; }}
}}
"""


def start(server):
    (server / "etc/nginx/sites-available/default").write_text(_SITE)
    _web.start_application(server, APPLICATION)
    _web.start_application(server, SPARE)
    server.run(
        "sed -i 's/^worker_processes.*/worker_processes 1;/; s/connections 768/connections 32/' "
        "/etc/nginx/nginx.conf; systemctl start nginx"
    )


def work(server):
    for step in ("systemctl reload nginx", "logrotate -f /etc/logrotate.d/nginx"):
        _web.get(server, PORT, "/shop/", times=3)
        server.run(step)
    server.run("systemctl restart nginx")
    _web.get(server, PORT, times=12, options="-H 'Transfer-Encoding: unknown'")
    line = server.run("date '+%Y/%m/%d %T [alert] 1#1: worker process 7 exited on signal 11'")
    for forged in (f"\n{line}", f"\n{line.strip()}"):
        _web.get(server, PORT, "/" + quote(forged))
    server.wait_for("exited on signal 11", LOG, times=2)


def _fail_an_upstream(server):
    _web.stop_application(server, APPLICATION)
    _web.keep_getting(server, PORT, "/shop/", seconds=9)


def _listen_on_a_taken_port(server):
    (server / "etc/nginx/conf.d/taken.conf").write_text(f"server {{ listen 127.0.0.1:{SPARE}; }}")
    server.run("systemctl reload nginx")


FAULTS = {
    "worker-died": lambda server: _web.crash_a_worker(server, "/run/nginx.pid"),
    "out-of-connections": lambda server: _web.hold_connections(server, PORT, 60, LOG, "not enough"),
    "cannot-listen": _listen_on_a_taken_port,
    "upstream-failing": _fail_an_upstream,
    "error-share": lambda server: _web.get(server, PORT, "/broken", times=12),
}
