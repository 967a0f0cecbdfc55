"""File name patterns."""

import glob
import os
import re

from hoaxpipe._base.errors import HoaxpipeError


class Glob(str):
    """A file name pattern. In a config, a relative one starts at the config's folder."""

    def files(self) -> list[str]:
        """What matches now, with `aut2` before `aut10`. It is an error if nothing does."""
        paths = glob.glob(str(self), recursive=True)
        if files := [path for path in paths if not os.path.isdir(path)]:
            return sorted(files, key=natural_order)
        shown = re.sub(r"\[([*?[])\]", r"\1", self)
        if paths:
            raise HoaxpipeError(f"{paths[0]} is a folder; name its files, as in {shown}/*")
        raise HoaxpipeError(f"no such file: {shown}")


def natural_order(path: str) -> list[str | int]:
    parts = re.split(r"([0-9]+)", path)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
