"""What was written for a release, or stored by one, goes on working."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from support.processes import ROOT, pick, records_in, until
from support.releases import without_new_fields

# The first release needed Spot for LTL.
WITH_LTL = ["heartbeat", "request-timeout", "sessions", "ssh-breach", "ssh-guessing", "step-order"]
ADDED = ["distinct-hosts", "error-ratio", "only-after", "refunds", "sequence", "unchanged-value"]
RECIPES = [
    *(("first", each) for each in ("locks", "paper")),
    *(pytest.param("first", each, marks=pytest.mark.spot) for each in WITH_LTL),
    *(("second", each) for each in ("locks", "paper", *WITH_LTL, *ADDED)),
]


@pytest.fixture(params=["first", "second", pytest.param("third", marks=pytest.mark.large)])
def release(request):
    return request.getfixturevalue(f"{request.param}_release")


@pytest.fixture
def old_files(release):
    return Path(release["PYTHONPATH"].partition(":")[0]).parent


def comparable(records):
    """The first release gave different violations at the end of input the same id."""
    return [each | {"id": None} if each["cause"] == "end" else each for each in records]


def python(*arguments, env=None, **options):
    command, env = [sys.executable, "-P", *arguments], os.environ | (env or {})
    return subprocess.check_output(command, env=env, text=True, **options)


@pytest.mark.parametrize(("release", "recipe"), RECIPES, indirect=["release"])
def test_its_recipes_give_the_same_records(sh, release, old_files, recipe):
    shutil.copytree(old_files / "conf" / recipe, sh.folder, dirs_exist_ok=True)
    (sample,) = sh.folder.glob("sample.*")
    before = sh.run(sample.name, env=release).records
    assert comparable(sh.run(sample.name).records) == comparable(before) != []
    assert sh.run("test").status == 0


@pytest.mark.large
@pytest.mark.parametrize("release", ["third"], indirect=True)
def test_its_recipes_differ_only_as_the_changelog_says(sh, release, old_files):
    changed = {}
    for recipe in sorted((old_files / "conf").iterdir()):
        (sample,) = recipe.glob("sample.*")
        arguments = "-c", recipe / "hoaxpipe.yaml"
        before, now = (sh.run(*arguments, sample, env=env).records for env in (release, {}))
        assert len(now) == len(before) > 0, recipe.name
        if found := [each for each in now if without_new_fields(each) not in before]:
            changed[recipe.name] = pick(found, "notice", "time")
        else:
            assert sh.run("test", *arguments).status == 0, recipe.name
    assert changed == {"p99-latency": [("resolved", "2026-03-02T10:06:00Z")]}


FLAGS = """
from hoaxpipe._cli.main import _hoaxpipe as commands

for name in commands.list_commands(None):
    for parameter in commands.get_command(None, name).params:
        for flag in parameter.opts:
            for choice in ("", *getattr(parameter.type, "choices", ())):
                print(name, flag if flag.startswith("-") else "ARGUMENT", choice)
"""


@pytest.mark.large
def test_its_flags_are_all_still_there(release):
    old, new = (set(python("-c", FLAGS, env=env).splitlines()) for env in (release, {}))
    assert (len(old) > 20, old - new) == (True, set())


def keys_in(schema, path=""):
    if isinstance(schema, list):
        return {key for each in schema for key in keys_in(each, path)}
    if not isinstance(schema, dict):
        return set()
    own = schema.get("properties", {})
    path += own.get("type", {}).get("const", "")
    inner = [keys_in(each, f"{path}.{name}/") | {f"{path}.{name}"} for name, each in own.items()]
    return set().union(*inner, keys_in([schema.get("anyOf"), schema.get("items")], path))


def test_its_config_keys_are_all_still_there(sh, release):
    old, new = (keys_in(json.loads(sh.run("schema", env=env).out)) for env in (release, {}))
    assert (len(old) > 100, old - new) == (True, set())


@pytest.mark.large
def test_a_state_that_it_wrote_in_the_middle_of_a_run(sh, release):
    """With records in a queue, open instances and half a line."""
    shutil.copytree(ROOT / "tests/data/state-format-1", sh.folder, dirs_exist_ok=True)
    shutil.rmtree(sh / "state")
    config, text = json.loads((sh / "hoaxpipe.yaml").read_text()), (sh / "app.log").read_text()
    sh.config(**config | {"state_dir": None, "sinks": None})
    expected = sh.run("app.log", env=release).records
    cut = text.index("\n", len(text) // 2) + 10
    sh.write("app.log", text[:cut])
    sh.config(**config | {"sinks": [*config["sinks"], {"type": "log", "path": "seen"}]})
    running = sh.daemon(env=release)
    until(lambda: records_in(sh / "seen"))
    running.stop(signal.SIGKILL)
    sh.append("app.log", text[cut:])
    sh.config(**config | {"sinks": [{"type": "log", "path": "out", "name": "alerts"}]})
    running = sh.daemon()
    until(lambda: len(records_in(sh / "out")) >= len(expected))
    assert records_in(sh / "out") == expected
    assert not re.search("afresh|gone|lost", running.err)
