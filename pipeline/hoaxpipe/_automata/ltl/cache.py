"""Translations that were made before. The folder may be deleted, or read-only."""

import os
from contextlib import suppress
from hashlib import sha256
from pathlib import Path


def _digest(text: str) -> str:
    return sha256(text.encode(errors="replace")).hexdigest()


def _file(namespace: str, key: str) -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(home, "hoaxpipe", namespace, _digest(key))


def recall(namespace: str, key: str) -> str | None:
    try:
        checksum, _, hoa = _file(namespace, key).read_bytes().decode().partition("\n")
    except (OSError, ValueError):
        return None
    return hoa if checksum == _digest(hoa) else None


def remember(namespace: str, key: str, hoa: str) -> None:
    # The checksum exposes a torn entry, so concurrent writers need no lock.
    path = _file(namespace, key)
    with suppress(OSError, ValueError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{_digest(hoa)}\n{hoa}", encoding="utf-8")
