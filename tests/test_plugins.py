"""Other people's plugins."""

import json
import shutil
import sqlite3
from contextlib import closing
from importlib.metadata import version

import pytest

from support.automata import watch
from support.processes import ROOT


def install(sh, name, source):
    """Lay out a distribution as pip would. test_packaging.py uses the real pip."""
    sh.write(f"site/{name}.py", source)
    sh.write(f"site/{name}-1.dist-info/METADATA", f"Name: {name}\nVersion: 1\n")
    sh.write(f"site/{name}-1.dist-info/entry_points.txt", f"[hoaxpipe]\n{name} = {name}\n")
    return {"PYTHONPATH": str(sh / "site")}


def use_the_example(sh, run):
    """Its source, mapper and sink together, over two runs that share their state."""
    watch(
        sh,
        sources=[{"type": "sqlite", "database": "app.db"}],
        mappers=[{"type": "subnet", "field": "ip", "aps": {"hit": "192.0.2.0/24"}}],
        sinks=[{"type": "sqlite", "database": "out.db"}],
        state_dir="state",
    )
    for addresses, status in ((["10.0.0.1", "192.0.2.7", "what"], 3), (["192.0.2.9"], 0)):
        with closing(sqlite3.connect(sh / "app.db")) as db, db:
            db.execute("CREATE TABLE IF NOT EXISTS events (ip)")
            db.executemany("INSERT INTO events VALUES (?)", zip(addresses))
        assert run().status == status
    with closing(sqlite3.connect(sh / "out.db")) as db:
        records = [json.loads(text) for (text,) in db.execute("SELECT record FROM records")]
    assert [(each["line"], each["event"]["ip"]) for each in records] == [
        (2, "192.0.2.7"),
        (4, "192.0.2.9"),
    ]


def test_the_example(sh):
    env = install(sh, "example", (ROOT / "examples/plugin/hoaxpipe_example.py").read_text())
    use_the_example(sh, lambda: sh.run(env=env))


def test_a_plugin_that_fails_to_import_is_named_and_stops_only_its_users(sh):
    env = install(sh, "broken", "import not_installed")
    watch(sh)
    assert sh.run(stdin='{"hit": 1}', env=env).pick("line") == [1]
    watch(sh, sinks=["theirs"])
    for command in ("check", "plugins"):
        result = sh.run(command, env=env)
        assert result.status == 2
        assert "the plugin 'broken' (broken) failed to load: ModuleNotFoundError" in result.err


def test_a_plugin_in_a_zip_file_is_found_and_may_import_all_of_oxidd(sh):
    install(sh, "zipped", "import oxidd\nraise ValueError(oxidd.__version__, oxidd.bdd.__name__)")
    archive = shutil.make_archive(sh / "plugins", "zip", sh / "site")
    result = sh.run("plugins", env={"PYTHONPATH": archive})
    assert f"ValueError: {(version('oxidd'), 'oxidd.bdd')}" in result.err


THROWING = """
from hoaxpipe import plugin

class Boom(plugin.{base}):
    aps, remote = ["hit"], False

    def {method}(self, *arguments):
        raise KeyError("oops")

@plugin.hookimpl
def hoaxpipe_{kind}s():
    return {{"boom": Boom}}
"""


@pytest.mark.parametrize(
    ("kind", "method", "keys", "status"),
    [
        ("source", "read", {"sources": ["boom"]}, 2),
        ("format", "parse", {"format": "boom"}, 2),
        ("mapper", "map", {"mappers": ["boom"]}, 2),
        ("sink", "deliver", {"sinks": ["boom"]}, 3),
    ],
)
def test_a_plugin_that_throws_is_named(sh, kind, method, keys, status):
    env = install(sh, "theirs", THROWING.format(base=kind.title(), kind=kind, method=method))
    watch(sh, **keys)
    result = sh.run(stdin='{"hit": 1}', env=env)
    assert result.status == status
    assert f"the {kind} 'boom' of the plugin 'theirs' failed: KeyError: 'oops'" in result.err
