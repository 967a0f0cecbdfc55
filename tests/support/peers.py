"""Other Pythons, and the paper's tool to run side by side with ours."""

import os
import shutil
import subprocess
from pathlib import Path

from support.tools import unavailable


def find_python(version):
    pyenv = next(Path.home().glob(f".pyenv/versions/{version}*/bin/python"), None)
    return pyenv or shutil.which(f"python{version}") or unavailable(f"Python {version}")


def install_hoax(venv):
    """Its command, in a venv of its own. It needs Python 3.12, which HOAX_PYTHON may name."""
    if not (venv / "bin/hoax").exists():
        python = os.environ.get("HOAX_PYTHON") or find_python("3.12")
        subprocess.run([python, "-m", "venv", venv], check=True)
        subprocess.run([venv / "bin/pip", "install", "-q", "hoax-hoa-executor==0.1.6"], check=True)
    return venv / "bin/hoax"
