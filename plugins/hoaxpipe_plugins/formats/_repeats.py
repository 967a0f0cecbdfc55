"""Gives back the messages that a syslog daemon has summed up in one line."""

import re
from collections import deque
from contextlib import suppress

from hoaxpipe.plugin import Event, Lines, Parsed, column
from hoaxpipe_plugins.formats._syslog_header import parse_line

SIGN = "message repeated"
"""Both kinds of such a line have this in them."""

_REPEATED = re.compile(
    r"message repeated ([1-9][0-9]{0,8}) times: \[ ?(.*)\]"
    r"|(?:--- )?last message repeated ([1-9][0-9]{0,8}) times?(?: ---)?",
    re.DOTALL,
)
_MOST_REPEATS = _MOST_HOSTS = 1000
_MOST_SET_ASIDE, _MOST_BLOCKS = 1 << 20, 64
_UNKNOWN = (
    "the message that it repeats is not among those just read, so the repeats are not counted; "
    "to take such lines as they are, set `expand_repeats: false`"
)


class Repeats:
    def __init__(self, previous: Event | None = None) -> None:
        self.previous = previous
        """The latest event."""
        self.follows_hosts = False
        """Whether each host's latest event is kept. That is slow, so it begins once a line needs
        one, from the blocks that have been set aside until then."""
        self._by_host: dict[str | None, Event] = {}
        self._blocks = deque[str]()

    def expand(self, lines: Lines, into: Parsed) -> None:
        """Each event must have its `host` and `message`."""
        found, whole = list(zip(into.numbers, into.events, strict=True)), into.whole or dict.copy
        numbers: list[int] = []
        into.events, into.numbers = [], numbers
        latest: dict[str | None, Event] = {}
        for number, event in found:
            times, host = 1, event.get("host")
            if SIGN not in event["message"]:
                latest[host] = event
                numbers.append(number)
                into.events.append(event)
                continue
            if (repeat := _REPEATED.fullmatch(event["message"])) and repeat[1]:
                times, event["message"] = int(repeat[1]), repeat[2]
            elif repeat:
                self._follow_hosts()
                own = into.events[-1] if into.events and not host else latest.get(host)
                if earlier := whole(own) if own else self._earlier(host):
                    when = {"timestamp": whole(event).get("timestamp")}
                    times, event = int(repeat[3]), earlier | when
                else:
                    into.reject(number, dict(lines)[number], _UNKNOWN)
                    continue
            latest[event.get("host")] = event
            for _ in range(min(times, _MOST_REPEATS)):
                into.add(number, event)
            if times > _MOST_REPEATS:
                cause = f"only {_MOST_REPEATS:,} of its repeats are read"
                into.reject(number, dict(lines)[number], cause)

    def _follow_hosts(self) -> None:
        self.follows_hosts = True
        for text in "\n".join(self._blocks).split("\n"):
            with suppress(ValueError):
                if (event := parse_line(text)) and SIGN not in event["message"]:
                    self._by_host[event.get("host")] = event
        self._blocks.clear()

    def _earlier(self, host: str | None) -> Event | None:
        if self.previous and host in (None, self.previous.get("host")):
            return self.previous
        return self._by_host.get(host)

    def remember(self, lines: Lines, parsed: Parsed) -> None:
        events, whole = parsed.events, parsed.whole or dict.copy
        if events:
            self.previous = whole(events[-1]).copy()
        if self.follows_hosts:
            for host, event in dict(zip(column(events, "host"), events, strict=True)).items():
                self._by_host.pop(host, None)
                self._by_host[host] = whole(event).copy()
            while len(self._by_host) > _MOST_HOSTS:
                del self._by_host[next(iter(self._by_host))]
        else:
            self._blocks.append(lines.block)
            while sum(map(len, self._blocks)) > _MOST_SET_ASIDE or len(self._blocks) > _MOST_BLOCKS:
                self._blocks.popleft()
