"""The distribution, installed as users install it and run outside the checkout."""

import subprocess
import sys
import zipfile

import pytest
import test_docs

from support.example_plugins import use_the_example
from support.peers import find_python
from support.processes import ROOT, Result

pytestmark = pytest.mark.packaging

ALL_EXTRAS = "[flink,ltl,notify]"


def test_a_wheel_built_from_the_sdist(sh):
    subprocess.run([sys.executable, "-m", "build", "--outdir", sh / "dist", ROOT], check=True)
    (wheel,) = (sh / "dist").glob("*.whl")
    packages = {name.partition("/")[0] for name in zipfile.ZipFile(wheel).namelist()}
    assert {name for name in packages if "dist-info" not in name} == {
        "hoaxpipe",
        "hoaxpipe_plugins",
    }
    subprocess.run([sys.executable, "-m", "venv", sh / "venv"], check=True)

    def install(*what):
        subprocess.run([sh / "venv/bin/pip", "install", "--quiet", *what], check=True)

    def run(*arguments, folder="."):
        (sh / folder).mkdir(exist_ok=True)
        command = [sh / "venv/bin/hoaxpipe", *arguments]
        return Result(subprocess.run(command, cwd=sh / folder, input=b"", capture_output=True))

    install(wheel)
    assert run(ROOT / "conf/locks/sample.jsonl").pick("line") == [3, 6]
    assert [run(name, folder="locks").status for name in ("init", "check", "test")] == [0, 0, 0]
    assert run("init", "step-order", folder="ltl").status == 0
    assert run("test", folder="ltl").status == 0
    install(f"{wheel}[ltl]", ROOT / "examples/plugin")
    assert run("test", folder="ltl").status == 0
    use_the_example(sh, run)


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14"])
@pytest.mark.parametrize(
    ("platform", "extras"),
    [
        ("x86_64-manylinux_2_28", []),
        ("x86_64-manylinux_2_34", ["--extra", "ltl"]),
        ("aarch64-manylinux_2_28", ["--extra", "ltl"]),
        ("aarch64-apple-darwin", ["--extra", "ltl"]),
    ],
)
def test_the_dependencies_are_wheels_everywhere(python, platform, extras):
    # Not pip, which would weigh environment markers for this machine and not for the target.
    command = [sys.executable, "-m", "uv", "pip", "compile", ROOT / "pyproject.toml", *extras]
    target = ["--python-version", python, "--python-platform", platform, "--only-binary", ":all:"]
    done = subprocess.run([*command, *target], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert ("spottl==" in done.stdout) == (platform.endswith("2_34") and python != "3.14")


@pytest.mark.parametrize(
    ("python", "origin", "extras"),
    [
        ("3.13", "git", ""),
        ("3.13", "wheel", ""),
        ("3.11", "wheel", ALL_EXTRAS),
        ("3.12", "git", ALL_EXTRAS),
    ],
)
def test_the_tutorial(sh, tmp_path_factory, monkeypatch, python, origin, extras):
    place = tmp_path_factory.mktemp("install")
    if origin == "wheel":  # Without a compiler, one wheel suits every Python.
        monkeypatch.setenv("CC", "no-compiler")
        subprocess.run(
            [sys.executable, "-m", "build", "--wheel", "--outdir", place, ROOT], check=True
        )
        url = next(place.glob("*.whl")).as_uri()
    else:  # The pip that comes with these Pythons refuses a git URL that names no host.
        url = ROOT.as_uri().replace("file://", "git+file://localhost")
    subprocess.run([find_python(python), "-m", "venv", place / "venv"], check=True)
    target = f"hoaxpipe{extras} @ {url}"
    subprocess.run([place / "venv/bin/pip", "install", "--quiet", target], check=True)
    if extras:
        modules = "apprise, pyflink.datastream, spot"
        subprocess.run([place / "venv/bin/python", "-c", f"import {modules}"], check=True)
    monkeypatch.setitem(test_docs.ENV, "PATH", f"{place / 'venv/bin'}:/usr/bin:/bin")
    assert test_docs.shell(sh, "command -v hoaxpipe").startswith(str(place))
    form = test_docs.shell(sh, "hoaxpipe --version").rpartition(", ")[2]
    assert form == ("compiled\n" if origin == "git" else "not compiled\n")
    test_docs.try_page(sh, ROOT / "docs/tutorial.md")
