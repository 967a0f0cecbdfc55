"""Compiles the engine's busiest modules with mypyc. Without a C compiler they stay as they are."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SETUP = """
from mypyc.build import mypycify
from setuptools import setup

options = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
modules = mypycify([*options, *{files!r}], debug_level="0", group_name="hoaxpipe._compiled")
setup(name="hoaxpipe", packages=[], ext_modules=modules)
"""


def can_compile() -> bool:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    return bool(shutil.which(compiler)) and Path(sysconfig.get_path("include"), "Python.h").exists()


class CompileHook(BuildHookInterface[Any]):
    _scratch: TemporaryDirectory[str] | None = None

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable" or not can_compile():
            return
        self._scratch = TemporaryDirectory()
        copy = shutil.copytree(Path(self.root, "pipeline"), Path(self._scratch.name, "pipeline"))
        found = (path for each in self.config["modules"] for path in sorted(copy.glob(each)))
        files = [str(path.relative_to(copy)) for path in found if path.name != "__init__.py"]
        command = [sys.executable, "-c", SETUP.format(files=files), "build_ext", "--inplace"]
        if subprocess.run(command, cwd=copy).returncode:
            self.app.display_warning("Compiling failed, so hoaxpipe is installed uncompiled.")
            return
        for path in copy.glob("hoaxpipe/**/*.so"):
            build_data["force_include"][str(path)] = str(path.relative_to(copy))
        build_data.update(infer_tag=True, pure_python=False)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._scratch:
            self._scratch.cleanup()
