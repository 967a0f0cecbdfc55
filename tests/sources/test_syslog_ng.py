"""The syslog listener, against the real syslog-ng."""

from support.listeners import EVERY_EVENT, certify, events, logger
from support.processes import free_port, pick, until
from support.tools import tool


def test_syslog_ng_in_every_way(sh):
    ports = {name: free_port() for name in ("udp", "tcp", "tls")}
    sources = [
        {"type": "syslog", "listen": f"{name.replace('tls', 'tcp')}://127.0.0.1:{port}"}
        | ({"tls": certify(sh, "server")} if name == "tls" else {})
        for name, port in ports.items()
    ]
    sh.config(monitors=EVERY_EVENT, sources=sources)
    daemon = sh.daemon()
    trust = f'tls(ca-file("{sh / "server.pem"}"))'
    # `network` sends RFC 3164 in lines, and `syslog` sends RFC 5424 with octet counts.
    drivers = "".join(
        f'{driver}("127.0.0.1" port({port}) transport("{name}") persist-name("{driver}-{name}") '
        f"{trust if name == 'tls' else ''});\n"
        for driver in ("network", "syslog")
        for name, port in ports.items()
    )
    source = f'source {{ unix-dgram("{sh / "ng.sock"}"); }};'
    config = sh.write(
        "ng.conf", f"@version: 3.38\nlog {{ {source} destination {{ {drivers} }}; }};"
    )
    files = [f"--{name}={sh / name}" for name in ("persist-file", "pidfile", "control")]
    sh.spawn([tool("syslog-ng"), "--foreground", "--no-caps", "--cfgfile", config, *files])
    until((sh / "ng.sock").exists)
    logger("-u", sh / "ng.sock", "hello é")
    found = events(daemon, 6)
    assert pick(found, "sender", "program", "message") == [("127.0.0.1", "app", "hello é")] * 6
    assert len(set(pick(found, "host"))) == 1 and "rejected" not in daemon.err
