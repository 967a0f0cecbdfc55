"""The processes of this machine, and the files that they append to."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def running() -> dict[str, list[Path]]:
    """By command name, their folders in /proc. Those of containers are left out, since their logs
    are not at this machine's places."""
    found: dict[str, list[Path]] = {}
    own = _namespace(Path("/proc/self"))
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if _namespace(folder) == own:
                found.setdefault((folder / "comm").read_text().strip(), []).append(folder)
    return found


def _namespace(folder: Path) -> int:
    """How deep its namespace of process ids is, which any user may see."""
    lines = (folder / "status").read_text(errors="replace").splitlines()
    return next((len(each.split()) for each in lines if each.startswith("NSpid:")), 0)


def appended_to(folder: Path) -> Iterator[str]:
    """Only its own user and root may see those."""
    with suppress(OSError):
        for link in (folder / "fd").iterdir():
            with suppress(OSError):
                words = (folder / "fdinfo" / link.name).read_text().split()
                is_appended = int(words[words.index("flags:") + 1], 8) & os.O_APPEND
                if is_appended and os.path.isfile(path := os.readlink(link)):
                    yield path
