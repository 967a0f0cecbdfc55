"""Reads the files that people write by hand."""

import os
import re

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError, reason
from hoaxpipe._base.text import BOM, decode, detect_encoding


def read_document(path: str | os.PathLike[str], max_bytes: int, limit_name: str) -> str:
    """The text of a config or automaton file, whatever its encoding and line ends."""
    try:
        with open(path, "rb", buffering=0) as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = bytearray()
            while not too_large and (block := file.read(1 << 16)):
                data += block
                too_large = len(data) > max_bytes
    except (OSError, ValueError) as error:
        raise HoaxpipeError(f"cannot read {os.fspath(path)}: {reason(error)}") from None
    if too_large:
        raise HoaxpipeError(f"larger than {max_bytes:,} bytes ({limit_name})", os.fspath(path))

    def warn(lines_before: int) -> None:
        where = f"{os.fspath(path)}:{lines_before + 1}"
        diagnostics.warn(f"{where}: not UTF-8, so it is read as Windows-1252; save it as UTF-8")

    text = decode(bytes(data), detect_encoding(bytes(data[:4])) or "utf-8", warn).replace(BOM, "")
    return (re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text).rstrip("\0\x1a")
