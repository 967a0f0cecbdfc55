"""What people have ordered at run time: silences, and incidents to close.

An order is an entry of the state. A command writes it there or, if a daemon has the state, hands it
to that.
"""

from collections.abc import Callable, Iterator, Mapping
from math import inf
from typing import Any

from msgspec import Struct, convert, to_builtins
from msgspec.structs import replace

from hoaxpipe._alerts.alerts import Alerts
from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._base.monitor_names import is_called
from hoaxpipe._engine.moments import Moment
from hoaxpipe._engine.mutes import Mute
from hoaxpipe._secrets.redaction import Digests
from hoaxpipe._state.entries import Entries

SILENCE = "silence "
"""With its id, the key of a `Silence`. None ends it."""
RESOLVE = "resolve "
"""With an incident's id, the key of the name of its monitor."""


class Silence(Struct):
    monitor: str
    """A name or a glob."""
    key: dict[str, str]
    since: int
    until: int
    """Both are by the machine's clock."""
    comment: str | None = None
    sources: list[tuple[str | None, dict[str, Any] | None]] = []
    """The lines that the key is from, if a secret of theirs may be in it."""

    def has_monitor(self, name: str) -> bool:
        return is_called(name, self.monitor)

    def mute(self, digests: Digests) -> Mute:
        # It has no start, since it is also meant for what was written and is not yet read.
        return Mute({}, self.key, -inf, self.until, digests)


def silences_in(entries: Entries) -> Iterator[tuple[str, Silence]]:
    for name, value in entries:
        if name.startswith(SILENCE) and value is not None:
            yield name.removeprefix(SILENCE), convert(value, Silence)


def is_part_of(id: str, other: str) -> bool:
    """A silence gains a part for each monitor that is renamed out of its glob."""
    return f"{id}.".startswith(f"{other}.")


def checked(entries: Any) -> dict[str, Any]:
    """Raises ValueError unless they are requests."""
    found = convert(entries, dict[str, Any])
    list(silences_in(found.items()))
    return found


class ControlRequests:
    def __init__(self, alerts: Alerts, former_names: Mapping[str, str], digests: Digests) -> None:
        self._alerts, self._former_names, self._digests = alerts, former_names, digests
        self._silences: dict[str, Silence] = {}
        self._to_resolve: set[str] = set()
        self._unsaved: dict[str, Any] = {}

    def take(self, entries: Mapping[str, Any], now: Callable[[str], Moment]) -> None:
        """`now` gives the present, with a cause."""
        ended = [self._silences.pop(name.removeprefix(SILENCE), None) for name in entries]
        self._unsaved |= entries
        self._add(entries.items())
        self.resolve(now("manual"))
        for name, incidents in self._alerts.incidents.items():
            if any(each and each.has_monitor(name) for each in ended):
                incidents.review(list(incidents.open.by_key), now("deadline"))

    def _add(self, entries: Entries) -> None:
        entries = list(entries)
        self._silences.update(silences_in(entries))
        self._to_resolve |= {name for name, _ in entries if name.startswith(RESOLVE)}
        for name, mutes in self._alerts.mutes.items():
            own = (each for each in self._silences.values() if each.has_monitor(name))
            mutes.silences = [each.mute(self._digests) for each in own]

    def resolve(self, at: Moment) -> None:
        """Closes the incidents that have been asked for."""
        names, self._to_resolve = self._to_resolve, set()
        self._unsaved |= dict.fromkeys(names)
        for incidents in self._alerts.incidents.values() if names else ():
            held = incidents.open.by_key.values()
            incidents.close([each for each in held if RESOLVE + each.first["id"] in names], at)

    @property
    def next_end(self) -> float:
        return min((each.until for each in self._silences.values()), default=inf)

    def ended_by(self, stamp: int) -> dict[str, None]:
        """The requests that would remove those silences."""
        return {SILENCE + id: None for id, each in self._silences.items() if each.until <= stamp}

    def changes(self) -> Mapping[str, Any]:
        unsaved, self._unsaved = self._unsaved, {}
        return unsaved

    def restore(self, saved: Entries) -> None:
        entries = dict(saved)
        new_names = {old: new for new, old in self._former_names.items() if old}
        for id, silence in silences_in(list(entries.items())):
            for old, new in new_names.items():
                if silence.monitor == old:
                    name = SILENCE + id
                elif silence.has_monitor(old) and not silence.has_monitor(new):
                    name = f"{SILENCE}{id}.{fingerprint(new)[:4]}"
                else:
                    continue
                entries[name] = self._unsaved[name] = to_builtins(replace(silence, monitor=new))
        self._add(entries.items())
