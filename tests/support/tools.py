"""The system's tools. A test skips if its tool is absent, or cannot do what the tests need."""

import os
import shutil
import subprocess
import tempfile
from functools import cache

import pytest

_RSYSLOG = """echo '{} action(type="omfile" file="out")' >conf && "$0" -N1 -f "$PWD/conf\""""
_RSYSLOG_TLS = """
    module(load="lmnsd_ossl")
    action(type="omfwd" target="127.0.0.1" protocol="tcp" StreamDriver.CAFile="conf")
"""
TRIALS = {
    "cc": """echo '#include <dlfcn.h>' >a.c && "$0" -shared -fPIC a.c""",
    "curl": '"$0" --version | grep -w https',
    "dot": """echo 'digraph { a }' | "$0" -Tsvg""",
    "logger": '"$0" --help | grep -e --octet-count',
    "nginx": '"$0" -e error.log -v',
    "openssl": '"$0" req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=a '
    "-addext subjectAltName=IP:127.0.0.1 -keyout key",
    # AppArmor may also keep it from reading any config but the system's.
    "rsyslogd": _RSYSLOG.format('module(load="imtcp") input(type="imtcp" port="0")'),
    "rsyslogd with OpenSSL": _RSYSLOG.format(_RSYSLOG_TLS),
    "syslog-ng": """echo '@version: 3.38
        destination a { network("127.0.0.1"); };' >conf && "$0" --syntax-only -f "$PWD/conf\"""",
    "systemd-analyze": '"$0" --help | grep -e --offline',
}
"""Shell commands that succeed if the tool, which is `$0`, has the parts that the tests use."""


def unavailable(what):
    """CI has all that the tests need, so there a lack is a failure."""
    (pytest.fail if os.environ.get("HOAXPIPE_REQUIRE_TOOLS") else pytest.skip)(f"no {what}")


def tool(name):
    """The path of a system tool. Its first word is the command."""
    return _tried(name) or unavailable(f"working {name}")


@cache
def _tried(name):
    path = shutil.which(name.split()[0], path=f"{os.environ['PATH']}:/usr/sbin:/usr/lib/systemd")
    if not path:
        return None
    with tempfile.TemporaryDirectory() as folder:
        trial = ["sh", "-c", TRIALS.get(name, '"$0" --version'), path]
        return None if subprocess.run(trial, cwd=folder, capture_output=True).returncode else path
