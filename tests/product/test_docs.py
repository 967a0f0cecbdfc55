"""The examples in the manual work.

A block that begins with `# NAME`, or follows `<!-- save as NAME -->`, is written to that file. Any
other YAML is laid over a small config and checked. Each line of output in a console block must
appear; `…` stands for anything. A terminal block is the same, but its commands write to a terminal.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

import hoaxpipe.plugin
from support.processes import CONF, ROOT, Terminal
from support.tools import tool

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- needs (\w+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
CHECKED = {"yaml", "python", "console", "terminal"}
BASE = {"mappers": [{"type": "field", "default": True}], "monitors": [{"expect": "source()"}]}
BASE["time"] = "arrival"
ENV = {
    "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
    "CLONE": str(ROOT),
    "TOKEN": "sesame",
    "SLACK_WEBHOOK": "http://127.0.0.1/x",
}


def blocks(page, needs=""):
    named = re.sub(r"<!-- save as (\S+) -->\n(.*\n)", r"\2# \1\n", page.read_text())
    return [(kind, text) for need, kind, text in BLOCK.findall(named) if need == needs]


def shell(sh, command, **env):
    environment = os.environ | ENV | env
    done = subprocess.run(
        ["bash", "-c", command], cwd=sh.folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{command}\n{done.stderr}"
    return done.stdout


def on_a_terminal(sh, command):
    terminal, plain = Terminal(), {"NO_COLOR": "1", "TERM": "dumb", "COLUMNS": "80"}
    script = f"set -e; {command}; echo the end"
    streams = dict.fromkeys(("stdout", "stderr"), terminal.theirs)
    sh.spawn(["bash", "-c", script], env=os.environ | ENV | plain, **streams)
    terminal.expect("the end")
    return terminal.screen.replace("\r", "")


def try_block(sh, kind, text):
    if name := re.match(r"# (\S+)\n", text):
        sh.write(name[1], text if kind == "yaml" else text[name.end() :])
    if kind == "yaml" and (not name or "monitors:" in text):
        config = (
            name[1] if name else sh.write("fragment.yaml", yaml.dump(BASE | yaml.safe_load(text)))
        )
        assert (result := sh.run("check", "-c", config, env=ENV)).status == 0, result.err
    elif kind == "python":
        shell(sh, f"python {sh.write('example.py', text)}")
    elif kind in ("console", "terminal"):
        for command, *expected in (each.splitlines() for each in f"\n{text}".split("\n$ ")[1:]):
            output = (shell if kind == "console" else on_a_terminal)(sh, command)
            for line in expected:
                assert re.search(f"^{re.escape(line).replace('…', '.*')}$", output, re.MULTILINE), (
                    output
                )


def try_page(sh, page):
    try:
        for kind, text in blocks(page):
            try_block(sh, kind, text)
    except AssertionError:
        with suppress(OSError):  # The tutorial would leave its daemon running.
            os.kill(int((sh / "pid").read_text()), signal.SIGKILL)
        raise


@pytest.mark.parametrize(
    "page",
    [each for each in PAGES if CHECKED & dict(blocks(each)).keys()],
    ids=lambda each: each.name,
)
def test_examples(sh, page):
    if "--as svg" in page.read_text():
        tool("dot")
    shutil.copytree(CONF, sh / "conf")
    for table in (*CONF.glob("*/*.csv"), *CONF.glob("*/*.txt")):
        shutil.copy(table, sh.folder)
    try_page(sh, page)


@pytest.mark.flink
def test_flink_examples(sh):
    shutil.copytree(CONF, sh / "conf")
    for kind, text in blocks(ROOT / "docs/flink.md", "flink"):
        try_block(sh, kind, text)


@pytest.mark.packaging
def test_installing(sh):
    """The README's first command, and the daemon's steps with a scratch folder for the root."""
    shutil.copytree(
        ROOT, sh.folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".*", "work")
    )
    assert (
        shell(sh, dict(blocks(ROOT / "README.md"))["sh"].partition("\n")[0]).count(
            '"verdict":"bad"'
        )
        == 2
    )
    ((_, steps),) = blocks(ROOT / "docs/operations.md", "root")
    steps = re.sub(r"(?<!\S)/(opt|etc)/", rf"{sh.folder}/\1/", steps)
    mocks = "set -e; systemctl() { :; }; systemd-sysusers() { :; }\n"
    assert re.search(r"^OK: \d+ monitors$", shell(sh, mocks + steps), re.MULTILINE)


@pytest.mark.large
def test_the_benchmarks_start(sh):
    """The whole command takes an hour, so only its quickest part runs here."""
    command = f"python {ROOT / 'benchmarks/run.py'} start-up --rounds 1"
    assert "| built-in |" in shell(sh, command, HOAXPIPE_BENCH_DIR=str(sh / "work"))


@pytest.mark.large
def test_the_fuzzer_starts_on_every_parser():
    from support.fuzz_targets import TARGETS  # It takes a second to import.

    for name in TARGETS:
        subprocess.run([sys.executable, ROOT / "tests/fuzz.py", name, "0.2"], check=True)


def test_the_cookbook_quotes_its_recipes():
    recipes = [
        yaml.safe_load(path.read_text().replace("# ltl:", "ltl:"))
        for path in CONF.glob("*/*e.yaml")
    ]
    written = [each | {"hoa": None} for r in recipes for each in r["monitors"]]
    quoted = [
        yaml.safe_load(text)
        for kind, text in blocks(ROOT / "docs/cookbook.md")
        if kind == "yaml" and text[0] != "#"
    ]
    entries = [each for part in quoted for each in part["monitors"]]
    assert len(entries) > 7
    assert [each for each in entries if each | {"hoa": None} not in written] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings
                ], anchor


def test_the_plugin_guide_names_the_whole_api():
    guide = (ROOT / "docs/plugins.md").read_text()
    assert [name for name in hoaxpipe.plugin.__all__ if name not in guide] == []
