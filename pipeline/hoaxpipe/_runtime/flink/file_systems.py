"""Files as Flink sees them, on any of its file systems."""

import os
import re
from collections.abc import Iterator
from typing import Any

from pyflink.java_gateway import get_gateway


def uri(path: str) -> str:
    return path.rstrip("/") if re.match(r"\w+:/", path) else f"file://{os.path.abspath(path)}"


def java_path(path: str) -> Any:
    return get_gateway().jvm.org.apache.flink.core.fs.Path(uri(path))


def open_stream(path: str) -> Any:
    location = java_path(path)
    return location.getFileSystem().open(location)


def listing(folder: str) -> list[Any]:
    location = java_path(folder)
    system = location.getFileSystem()
    return list(system.listStatus(location) or ()) if system.exists(location) else []


def files_under(folder: str) -> Iterator[str]:
    """Those that Flink reads when it is given the folder."""
    for each in listing(folder):
        if not (name := each.getPath().getName()).startswith((".", "_")):
            path = f"{folder.rstrip('/')}/{name}"
            yield from files_under(path) if each.isDir() else [path]
