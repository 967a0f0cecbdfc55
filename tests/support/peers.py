"""The paper's tool, to run side by side with ours."""

import os
import shutil
import subprocess
from pathlib import Path

from support.processes import unavailable


def install_hoax(venv):
    """Its command, in a venv of its own. It needs Python 3.12, which HOAX_PYTHON may name."""
    if not (venv / "bin/hoax").exists():
        pyenv = next(Path.home().glob(".pyenv/versions/3.12*/bin/python"), None)
        python = os.environ.get("HOAX_PYTHON") or pyenv or shutil.which("python3.12")
        subprocess.run([python or unavailable("Python 3.12"), "-m", "venv", venv], check=True)
        subprocess.run([venv / "bin/pip", "install", "-q", "hoax-hoa-executor==0.1.6"], check=True)
    return venv / "bin/hoax"
