"""The state of a daemon whose config names none, when that config moves or loses its sinks."""

import shutil

import pytest

from hoaxpipe._config import default_state
from hoaxpipe._config.loading import Request
from hoaxpipe._config.state_dir import origin_of
from support.processes import jsonl, pick, records_in, until

RULE = {"name": "m", "expect": "count(true) < 0"}
FLAKY = {"type": "exec", "command": ["sh", "-c", "test -e up && cat >> out"]}


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(folder := tmp_path_factory.mktemp("home")))
    return folder / "hoaxpipe"


def counts(sh, config):
    """Pipes one event into it, and gives how many the rule had seen at each so far."""
    result = sh.run("-f", "-c", config, stdin=jsonl({}))
    assert result.status == 0, result.err
    return [count for each in records_in(sh / "out") for count in each["values"].values()]


def test_a_moved_config_takes_its_state_along_and_a_copy_does_not(sh):
    config = sh.config(monitors=[RULE], sinks=[{"type": "log", "path": str(sh / "out")}])
    assert counts(sh, config) == [1]
    (sh / "new").mkdir()
    moved = config.rename(sh / "new/alerts.yaml")
    assert counts(sh, moved) == [1, 2]
    assert counts(sh, shutil.copy2(moved, config)) == [1, 2, 1]
    assert counts(sh, moved) == [1, 2, 1, 3]


def test_a_moved_config_is_found_by_status_and_its_takeover_is_announced(sh):
    config = sh.config(monitors=[RULE], sinks=[{"type": "log", "path": str(sh / "out")}])
    counts(sh, config)
    moved = config.rename(sh / "moved.yaml")
    assert sh.run("status", "-c", moved).status == 0
    assert "takes over the state" in sh.run("-qf", "-c", moved).err


@pytest.mark.parametrize(("name", "out"), [("other", "../out"), ("m", "out")])
def test_other_monitors_or_other_sinks_are_no_sign_of_a_move(sh, name, out):
    def marks(folder, name, out):
        sources = [{"type": "tail", "paths": str(sh / "a.log")}]
        sinks = [{"type": "log", "path": out}]
        config = sh.config(sources=sources, monitors=[RULE | {"name": name}], sinks=sinks)
        path = str(sh.write(f"{folder}/c.yaml", config.read_text()))
        return origin_of(path, Request(config=path).load().node).marks

    assert marks("a", "m", "out") & marks("b", "m", "../a/out")
    assert not marks("a", "m", "../out" if name == "other" else out) & marks("b", name, out)


def test_a_config_that_is_written_anew_elsewhere_goes_on_once_its_daemon_has_stopped(sh, home):
    def write(log):
        sinks = [{"type": "log", "path": str(sh / "out")}]
        return sh.config(sources=[{"type": "tail", "paths": log}], monitors=[RULE], sinks=sinks)

    config = write("a.log")
    sh.write("a.log", jsonl({"n": 1}))
    daemon = sh.daemon()
    until(lambda: records_in(sh / "out"))
    moved = sh.write("new/hoaxpipe.yaml", write("../a.log").read_text())
    config.unlink()
    result = sh.run("-c", moved)
    assert (result.status, "stop that one first" in result.err) == (2, True)
    daemon.stop()
    sh.append("a.log", jsonl({"n": 2}))
    sh.daemon("-c", moved)
    until(lambda: records_in(sh / "out")[1:])
    assert pick(records_in(sh / "out"), "event") == [{"n": 1}, {"n": 2}]
    assert len(list(home.iterdir())) == 1


def test_a_run_without_its_last_sink_names_that_queue_and_leaves_it(sh):
    sh.config(monitors=[RULE], sinks=[FLAKY, "log"])
    daemon = sh.daemon("-f")
    daemon.send(jsonl({"n": 1}))
    daemon.wait_for(1)
    daemon.stop()
    sh.config(monitors=[RULE])
    assert "keeps 1 record for 'exec#1'" in sh.run("-qf").err
    sh.write("up", "")
    sh.config(monitors=[RULE], sinks=[FLAKY])
    sh.run("-f")
    assert pick(records_in(sh / "out"), "event") == [{"n": 1}]


@pytest.mark.parametrize(("name", "folder"), [("hoaxpipe", "default"), ("shop", "instances/shop")])
def test_the_state_of_a_systemd_unit_is_found_from_its_config(sh, monkeypatch, name, folder):
    monkeypatch.setattr(default_state, "SYSTEM_CONFIGS", sh / "etc")
    monkeypatch.setattr(default_state, "SYSTEM_STATES", sh / "lib")
    (sh / "lib" / folder).mkdir(parents=True)
    config = sh.write(f"etc/{name}.yaml", "use: [sshd]")
    assert Request(config=str(config)).find_state() == sh / "lib" / folder
