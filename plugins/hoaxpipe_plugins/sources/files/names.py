"""What a file's name says about its place in a log's rotation."""

import os
import re
from collections.abc import Container
from functools import lru_cache

from msgspec import Struct

_COMPRESSION = re.compile(r"\.(?:gz|zstd?|xz|bz2|lz4|zip|Z)\Z")
_EXTENSION = r"(?P<extension>\.[A-Za-z][A-Za-z0-9]*)"
_DAY = r"[12][0-9]{3}[._-]?[01][0-9][._-]?[0-3][0-9]|1[0-9]{9}(?:[0-9]{3})?"
_DATED = re.compile(
    rf"(?P<stem>.+?)[._-](?P<day>{_DAY})(?P<rest>(?:[T._:-]?[0-9]++)*+)Z?"
    rf"(?:{_EXTENSION}(?:\.(?P<number>[0-9]{{1,6}}))?)?"
)
_NUMBERED = re.compile(r"(?P<stem>.+)\.(?P<number>[0-9]{1,6})")
_COUNTED = re.compile(rf"(?P<stem>.*?[^._-])[._-]?(?P<number>[0-9]{{1,6}}){_EXTENSION}?")
_BACKUP = re.compile(
    r"(.+?)(?:\.~[0-9]+~|~|\.(?:bak|backup|copy|old|orig|save)(?:[T._:-]?[0-9]++)*+)", re.DOTALL
)
_SVLOGD = re.compile(r"@([0-9a-f]{24})\.[su]")


class Suffix(Struct, frozen=True):
    """What rotation added to a name."""

    date: tuple[int, ...] = ()
    """A date and perhaps a time, which sort as they are."""
    number: int | None = None
    """Some loggers count upwards and others downwards."""
    ambiguous: bool = False
    """Whether it is as likely to be a log of its own, as `app-1.log` is."""


@lru_cache(maxsize=1 << 16)
def uncompressed_name(name: str) -> str:
    return _COMPRESSION.sub("", name)


def is_being_compressed(name: str, beside: Container[str]) -> bool:
    """Whether it is the unfinished copy of a file that is still there. kubelet packs `NAME` into
    `NAME.tmp`, and renames that to `NAME.gz`."""
    plain = uncompressed_name(name.removesuffix(".tmp"))
    return (
        plain != name
        and plain in beside
        and bool(uncompressed_name(name) != name or split(plain)[1])
    )


@lru_cache(maxsize=1 << 16)
def split(name: str) -> tuple[str, Suffix | None]:
    """The name of the log that this would be a rotated copy of, and what was added to it."""
    plain = uncompressed_name(name)
    if found := _SVLOGD.fullmatch(plain):
        return "current", Suffix((int(found[1], 16),))
    if found := _DATED.fullmatch(plain):
        return found["stem"] + (found["extension"] or ""), _dated(found)
    if found := _NUMBERED.fullmatch(plain):
        return found["stem"], Suffix(number=int(found["number"]))
    if found := _COUNTED.fullmatch(plain):
        base = found["stem"] + (found["extension"] or "")
        return base, Suffix(number=int(found["number"]), ambiguous=True)
    return plain, None if plain == name else Suffix()


def _dated(found: re.Match[str]) -> Suffix:
    day, rest = int(re.sub(r"\D", "", found["day"])), re.findall("[0-9]+", found["rest"])
    number = found["number"]
    if number is None and len(rest) == 1 and len(rest[0]) < 4:
        number = rest.pop()
    return Suffix((day, *map(int, rest)), None if number is None else int(number))


@lru_cache(maxsize=1 << 16)
def backed_up(name: str) -> str | None:
    """The file that this would be a backup of, as people, editors and rsync name one."""
    found = _BACKUP.fullmatch(uncompressed_name(name))
    return found[1] if found else None


def repeats_its_log(backup: str) -> str:
    return f"{backup} is left out, since it is a backup that only repeats its log"


def is_backup_of(path: str, original: str | None) -> bool:
    """Whether a copy of it may take the original's place. `.old` is how some programs rotate."""
    return original is not None and backed_up(path) == original and not path.endswith(".old")


def shape(path: str) -> str:
    """What the copies that one logger makes have in common: all but their numbers."""
    folder, name = os.path.split(path)
    return f"{folder}/{re.sub('[0-9a-f]{8,}|[0-9]+', '#', uncompressed_name(name))}"
