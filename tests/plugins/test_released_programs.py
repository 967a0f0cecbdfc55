"""The programs that the docs of each release show still give the records that they gave then.

They are kept as they were published, so a failure here is not mended by editing them.
"""

import json
import runpy
import shutil

import pytest

from support.example_plugins import install, use_the_example
from support.processes import ROOT

PROGRAMS = ROOT / "tests/data/released-programs"
RUNS = json.loads((PROGRAMS / "runs.json").read_text())


def installed(sh, name):
    shutil.copytree(PROGRAMS / "plugins", sh / "site")
    return install(sh, name, (PROGRAMS / f"plugins/{name}.py").read_text())


def test_the_library_example(monkeypatch):
    monkeypatch.chdir(PROGRAMS)
    expected = json.loads((PROGRAMS / "library.json").read_text())
    assert runpy.run_path("library.py")["records"] == expected


@pytest.mark.large
def test_the_example_plugin(sh):
    env = installed(sh, "hoaxpipe_example")
    use_the_example(sh, lambda: sh.run(env=env))


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_a_plugin(sh, run):
    sh.config(**run["config"])
    result = sh.run(stdin=run["input"], env=installed(sh, run["plugin"]))
    assert [json.loads(line) for line in result.out.splitlines()] == run["records"]
