"""Which of the journal's entries are wanted, and whether any are missing."""

import re
from collections.abc import Iterable
from fnmatch import translate

from hoaxpipe.plugin import Event

_TYPES = "service|socket|target|device|mount|automount|swap|timer|path|slice|scope"
_COREDUMP = "fc2e22bc6ee647b6b90729ab34a250b1"
_MOST_SERIES = 4096
_USUAL_CURSOR = re.compile(r"(s=[0-9a-f]++);i=([0-9a-f]++);(b=[0-9a-f]++);m=")

UNIT_FIELDS = (
    *("_SYSTEMD_UNIT", "_SYSTEMD_SLICE", "_PID", "_UID", "UNIT"),
    *("OBJECT_SYSTEMD_UNIT", "MESSAGE_ID", "COREDUMP_UNIT"),
)
"""All that `Units` reads of an entry."""


def cursor_parts(cursor: str | None) -> dict[str, str]:
    return dict(re.findall(r"(\w)=([0-9a-f]+)", cursor or ""))


def _escaped(text: str, kept: str) -> str:
    def escape(found: re.Match[str]) -> str:
        return "".join(f"\\x{byte:02x}" for byte in found[0].encode())

    return re.sub(f"[^A-Za-z0-9:_.{kept}]", escape, text).replace("/", "-")


def _pattern(unit: str) -> str:
    """As systemd completes a name."""
    if re.search(r"[*?[]", unit):
        return translate(unit)
    if unit.startswith("/"):
        kind = "device" if unit.startswith(("/dev/", "/sys/")) else "mount"
        unit = f"{_escaped(unit.strip('/'), '/') or '-'}.{kind}"
    unit = _escaped(unit, r"/@\\-")
    return re.escape(unit if re.search(rf"\.({_TYPES})$", unit) else f"{unit}.service") + r"\Z"


class Units:
    """Picks what `journalctl --unit` would. That flag itself expands a pattern only once, and so
    misses the units that appear later."""

    def __init__(self, units: Iterable[str]) -> None:
        self._match = re.compile("|".join(map(_pattern, units))).match

    def include(self, entry: Event) -> bool:
        is_root = entry.get("_UID") == "0"
        names = (
            entry.get("_SYSTEMD_UNIT"),
            entry.get("_SYSTEMD_SLICE"),
            entry.get("_PID") == "1" and entry.get("UNIT"),
            is_root and entry.get("OBJECT_SYSTEMD_UNIT"),
            is_root and entry.get("MESSAGE_ID") == _COREDUMP and entry.get("COREDUMP_UNIT"),
        )
        return any(isinstance(each, str) and self._match(each) for each in names)


class SequenceNumbers:
    """Entries are numbered without gaps. The files of one journald share a counter, and so follow
    each other within a boot. Those from other hosts each have a series of their own."""

    def __init__(self, latest: dict[str, int]) -> None:
        self._previous = ("", "", 0)
        self.latest = latest
        """By the id of a series or of a boot."""

    def shows_gap(self, cursor: str, *, needs_proof: bool) -> bool:
        """Take the next entry. With `needs_proof`, entries are taken to be missing before it
        unless its number shows otherwise."""
        if usual := _USUAL_CURSOR.match(cursor):
            series, digits, boot = usual.groups()
            if (series, boot, (number := int(digits, 16)) - 1) == self._previous:
                self.latest[series] = self.latest[boot] = number
                self._previous = series, boot, number
                return False
        parts = cursor_parts(cursor)
        if not {"s", "b", "i"} <= parts.keys():
            return needs_proof
        number, ids = int(parts["i"], 16), (f"s={parts['s']}", f"b={parts['b']}")
        self._previous = (*ids, number)
        in_series, in_boot = (self.latest.pop(each, None) for each in ids)
        self.latest |= dict.fromkeys(ids, number)
        while len(self.latest) > _MOST_SERIES:
            del self.latest[next(iter(self.latest))]
        if in_boot == number - 1 or (in_series is not None and number <= in_series + 1):
            return False
        return needs_proof or None not in (in_series, in_boot)
