"""Starts a daemon that listens on loopback, and sends to it."""

import http.client
import socket
import subprocess
from contextlib import closing

from support.processes import free_port, pick
from support.tools import tool

EVERY_EVENT = [{"expect": "false", "witness": 0}]


def configure(sh, port, kind="http", scheme="", source=None, **keys):
    sources = [{"type": kind, "listen": f"{scheme}127.0.0.1:{port}"} | (source or {})]
    sh.config(**{"monitors": EVERY_EVENT} | keys, sources=sources)


def serve(sh, kind="http", scheme="", source=None, **keys):
    configure(sh, port := free_port(), kind, scheme, source, **keys)
    return port, sh.daemon()


def post(port, body, path="/", **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as link:
        link.request("POST", path, body, {name.replace("_", "-"): v for name, v in headers.items()})
        reply = link.getresponse()
        return reply.status, reply.read()


def connect(port):
    return socket.create_connection(("127.0.0.1", port), timeout=20)


def certify(sh, name):
    request = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}"
    files = f"-addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.pem"
    command = [tool("openssl"), *f"{request} {files}".split()]
    subprocess.run(command, cwd=sh.folder, check=True, capture_output=True)
    return {"cert": f"{name}.pem", "key": f"{name}.key"}


def logger(*arguments):
    subprocess.run([tool("logger"), "-t", "app", *map(str, arguments)], check=True)


def events(daemon, count):
    return pick(daemon.wait_for(count), "event")
