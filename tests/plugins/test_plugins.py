"""Other people's plugins."""

import shutil
from importlib.metadata import version

import pytest

from support.automata import watch
from support.example_plugins import install, use_the_example
from support.processes import ROOT


@pytest.mark.large
def test_the_example(sh):
    env = install(sh, "example", (ROOT / "examples/plugin/hoaxpipe_example.py").read_text())
    use_the_example(sh, lambda: sh.run(env=env))


@pytest.mark.large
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


DECLARING = """
from hoaxpipe import plugin

class BusOptions(plugin.Options, frozen=True):
    skip: bool = False

class Bus(plugin.Source[BusOptions]):
    follows, live_options, saved_format = True, ("skip",), "logfmt"

    def read(self):
        if self.options.skip:
            return None
        self.options = BusOptions(skip=True)
        return plugin.Chunk("bus", "bus", b'{"n": 1}\\n')

@plugin.hookimpl
def hoaxpipe_sources():
    return {"bus": Bus}
"""


def test_a_source_declares_how_a_dry_run_and_files_stand_in_for_it(sh):
    env = install(sh, "theirs", DECLARING)
    sh.write("hoaxpipe.yaml", "sources: {type: bus, skip: true}\nmonitors: {expect: n > 1}")
    sh.write("saved", "n=2\nn=0\n")
    assert sh.run("--dry-run", env=env).pick("line") == [1]
    assert sh.run("saved", env=env).pick("line") == [2]
