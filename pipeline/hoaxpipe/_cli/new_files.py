"""Writes the files that `init` and `learn` make, and never over one that exists."""

import os
import stat
from collections.abc import Iterable, Sequence
from pathlib import Path

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._config.includes import CONFIG_NAME
from hoaxpipe._config.loading import TEST_NAME


def write_config(config: str, test: str, logs: Sequence[str]) -> None:
    """They have text from the logs, so they are open to nobody to whom a log is not."""
    write_new(
        {Path(CONFIG_NAME): config.encode(), Path(TEST_NAME): test.encode()}, _mode_within(logs)
    )
    diagnostics.say("next: `hoaxpipe test`, and `hoaxpipe` to check the log")


def _mode_within(logs: Sequence[str]) -> int:
    here, mode = os.stat("."), 0o066
    group = here.st_gid if here.st_mode & stat.S_ISGID else os.getegid()
    for log in map(os.stat, logs):
        mode &= log.st_mode
        if log.st_gid != group:  # To the log, the members of the new files' group are others.
            mode &= log.st_mode << 3 | 0o007
    return 0o600 | mode


def refuse_to_overwrite(paths: Iterable[Path | str]) -> None:
    if taken := [str(path) for path in paths if os.path.lexists(path)]:
        raise HoaxpipeError(f"nothing is written, as these exist already: {', '.join(taken)}")


def write_new(files: dict[Path, bytes], mode: int = 0o666) -> None:
    refuse_to_overwrite(files)
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
        diagnostics.say(f"wrote {path}")
