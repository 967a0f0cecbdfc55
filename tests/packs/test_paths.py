"""A path finds its format however it is written."""

import pytest

from support.processes import jsonl

PANIC = {"timestamp": "2026-03-02 10:00:00.000 UTC", "pid": 1, "error_severity": "PANIC"}


@pytest.mark.parametrize(("folder", "real"), [("~", "p"), ("${LOGS}", "p"), (".", "p[1]")])
def test_a_file_argument_is_read_as_its_source_is(sh, folder, real):
    sources = [
        {"type": "file", "paths": [f"{folder}/{name}*"], "format": name}
        for name in ("logfmt", "jsonl")
    ]
    config = sh.config(sources=sources, monitors=[{"expect": "ok"}]).read_text()
    log = sh.write(f"{real}/logfmt.log", "ok=false\n")
    sh.write(f"{real}/c.yaml", config)
    env = dict.fromkeys(("HOME", "LOGS"), str(log.parent))
    assert sh.run("-c", f"{real}/c.yaml", log, env=env).pick("verdict") == ["bad"]


@pytest.mark.parametrize("path", ["${PG}", "pg*.log"])
def test_a_pack_sees_the_format_of_its_log(sh, path):
    use = {"pack": "postgresql", "sources": {"log": {"type": "file", "paths": [path]}}}
    sh.write("p[1]/c.yaml", sh.config(use=[use]).read_text())
    log = sh.write("p[1]/pg.log", jsonl(PANIC | {"message": "could not write"}))
    assert "bad" in sh.run("-c", "p[1]/c.yaml", env={"PG": str(log)}).pick("verdict")
