import compileall
import os
import subprocess
import time
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from support import replay
from support.fork_server import ForkServer
from support.processes import ROOT, Shell
from support.tools import tool, unavailable

FIRST_RELEASE, SECOND_RELEASE, THIRD_RELEASE = "b9e4198", "edab24c", "f3273ab"
# The second release hashed with a library that is no longer installed.
STRINGZILLA = """
import hashlib

split = bytes.split


def sha256(data):
    return hashlib.sha256(data).digest()


class Sha256s:
    def __init__(self, count):
        pass

    def update(self, texts):
        self._digests = b"".join(map(sha256, texts))
        return self

    def digest(self, out):
        return self._digests
"""

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("HOAXPIPE_EXAMPLES", 45)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _isolated(tmp_path_factory):
    """No test sees the user's config, cache, state, zone or proxies."""
    home = tmp_path_factory.mktemp("xdg")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(home / "cache"))
        patch.setenv("XDG_CONFIG_HOME", str(home / "config"))
        patch.setenv("XDG_STATE_HOME", str(home / "state"))
        patch.setenv("no_proxy", "*")
        patch.setenv("TZ", "UTC")
        time.tzset()
        patch.delenv("HOAXPIPE_CONFIG", raising=False)
        yield


def _compile_sources(folder):
    """Even where PYTHONDONTWRITEBYTECODE is set, or each run of the command would do it again."""
    for package in ("pipeline", "plugins"):
        compileall.compile_dir(folder / package, quiet=2)


def pytest_sessionstart():
    if "PYTEST_XDIST_WORKER" not in os.environ:
        _compile_sources(ROOT)


def pytest_runtest_setup(item):
    if item.get_closest_marker("spot") and not find_spec("spot"):
        pytest.skip("Spot is not installed")


@pytest.fixture(scope="session")
def fork_server(_isolated):
    with ForkServer() as server:
        yield server


@pytest.fixture
def sh(tmp_path, fork_server):
    with Shell(tmp_path, fork_server=fork_server) as shell:
        yield shell


@pytest.fixture
def corpus():
    if not os.environ.get("HOAXPIPE_CORPUS"):
        pytest.skip("HOAXPIPE_CORPUS is not set")
    return Path(os.environ["HOAXPIPE_CORPUS"])


@pytest.fixture
def without_spot(tmp_path):
    """An environment in which the command finds neither Spot nor its cached results."""
    hook = tmp_path / "no-spot"
    hook.mkdir()
    (hook / "sitecustomize.py").write_text("import sys\nsys.modules['spot'] = None\n")
    return {"PYTHONPATH": str(hook), "XDG_CACHE_HOME": str(hook / "cache"), "PATH": str(hook)}


@pytest.fixture
def quick_translation(monkeypatch):
    monkeypatch.setattr(replay.translation, "translate", replay.translate)
    monkeypatch.setattr(replay.translation, "determinise", replay.determinise)


def _release(commit, folder):
    """An environment in which the command runs the code of that commit."""
    archive = subprocess.run([tool("git"), "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        unavailable(f"commit {commit} in this copy")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    (folder / "pipeline/stringzilla.py").write_text(STRINGZILLA)
    _compile_sources(folder)
    return {"PYTHONPATH": f"{folder}/pipeline:{folder}/plugins"}


@pytest.fixture(scope="session")
def first_release(tmp_path_factory):
    return _release(FIRST_RELEASE, tmp_path_factory.mktemp("first-release"))


@pytest.fixture(scope="session")
def second_release(tmp_path_factory):
    return _release(SECOND_RELEASE, tmp_path_factory.mktemp("second-release"))


@pytest.fixture(scope="session")
def third_release(tmp_path_factory):
    return _release(THIRD_RELEASE, tmp_path_factory.mktemp("third-release"))


@pytest.fixture(scope="session")
def fourth_release(tmp_path_factory):
    """The commit that gave format 4 its fixture, and so writes that format."""
    log = [tool("git"), "log", "-1", "--format=%h", "tests/data/savepoint-format-4"]
    commit = subprocess.run(log, cwd=ROOT, capture_output=True, text=True).stdout.strip()
    return _release(commit, tmp_path_factory.mktemp("fourth-release"))
