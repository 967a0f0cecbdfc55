"""Whether a log can be read, by this user and by that of the systemd unit."""

import glob
import grp
import os
import stat
from contextlib import suppress
from pathlib import Path

from hoaxpipe._config.packs.places import Place
from hoaxpipe._plugin import defaults

UNIT_GROUPS = ("adm", "systemd-journal")
_HIDDEN_FROM_UNIT = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")


def obstacles(place: Place) -> list[str]:
    if place.kind == defaults.JOURNAL:
        is_member = not {_group_id(each) for each in UNIT_GROUPS}.isdisjoint(os.getgroups())
        if os.geteuid() and not is_member:
            return ["you can read only your own entries; the systemd unit can read all"]
    found = []
    for pattern in place.patterns:
        for path in sorted(glob.glob(pattern)) or [os.path.dirname(pattern)]:
            if not os.access(path, os.R_OK):
                found.append(f"you cannot read {path}")
            if cause := _kept_from_unit(Path(path).resolve()):
                found.append(f"the systemd unit cannot read {path}: {cause}")
    return found


def _group_id(name: str) -> int | None:
    with suppress(KeyError):
        return grp.getgrnam(name).gr_gid
    return None


def _kept_from_unit(path: Path) -> str | None:
    if hidden := next(filter(path.is_relative_to, _HIDDEN_FROM_UNIT), None):
        return f"it does not see {hidden}"
    groups = {_group_id(each) for each in UNIT_GROUPS}
    for part in (*reversed(path.parents), path):
        with suppress(OSError, KeyError):
            status = part.stat()
            needed = stat.S_IROTH if part == path else stat.S_IXOTH
            if status.st_gid in groups and status.st_mode & needed << 3:
                continue
            if not status.st_mode & needed:
                if status.st_gid and status.st_mode & needed << 3:
                    return f"add {grp.getgrgid(status.st_gid).gr_name} to its SupplementaryGroups"
                return f"open {part} to the group {UNIT_GROUPS[0]}"
    return None
