import re
from contextlib import suppress
from typing import Any

from msgspec import field

from hoaxpipe.plugin import Context, Event, Format, Lines, Options, Parsed
from hoaxpipe_plugins.formats._columns import Shape, parse_lines, wanted_fields
from hoaxpipe_plugins.formats._messages import MessagePatterns, group_names
from hoaxpipe_plugins.formats._syslog_header import FIELDS, USUAL, parse_line

_REPEATED = re.compile(
    r"message repeated ([1-9][0-9]{0,8}) times: \[ ?(.*)\]"
    r"|(?:--- )?last message repeated ([1-9][0-9]{0,8}) times?(?: ---)?",
    re.DOTALL,
)
# What an application's own log has after the time, where syslog has the host.
_LEVEL = re.compile(r"(?i)\W*(?:trace|debug|info|notice|warn(?:ing)?|error|crit(?:ical)?|fatal)\W*")
_MOST_REPEATS = 1000


class SyslogOptions(Options, frozen=True):
    patterns: list[re.Pattern[str]] = field(default_factory=list)
    expand_repeats: bool = False


class Syslog(Format[SyslogOptions]):
    """RFC 3164, RFC 5424 and their dialects. `patterns` add fields from the message."""

    joins_indented_lines = True

    def __init__(self, options: SyslogOptions, context: Context) -> None:
        super().__init__(options, context)
        self.produces = {*FIELDS, *group_names(options.patterns)}
        self._patterns = MessagePatterns(options.patterns)
        self._previous: Event | None = None
        self._shape = None
        if (wanted := wanted_fields(context)) is not None:
            wanted |= {"message"} if options.patterns or options.expand_repeats else set()
            self._shape = Shape(
                USUAL, FIELDS, wanted, optional=["pid"], unusual=["\x1b", "#0", "\r", "\0"]
            )

    def parse(self, lines: Lines, into: Parsed) -> None:
        parse_lines(lines, self._shape, parse_line, into)
        if self.options.expand_repeats and into.events:
            whole = into.whole or dict.copy
            if "message repeated" in "".join(lines.texts):
                self._expand(lines, into)
            self._previous = whole(into.events[-1]).copy()
        self._patterns.add_fields(lines, into)

    def _expand(self, lines: Lines, into: Parsed) -> None:
        found, whole = list(zip(into.numbers, into.events, strict=True)), into.whole or dict.copy
        into.events, into.numbers = [], []
        for number, event in found:
            times = 1
            if repeat := _REPEATED.fullmatch(event["message"]):
                previous = whole(into.events[-1]) if into.events else self._previous
                if repeat[1]:
                    times, event["message"] = int(repeat[1]), repeat[2]
                elif previous and (own := whole(event)).get("host") in (None, previous.get("host")):
                    times, event = int(repeat[3]), previous | {"timestamp": own.get("timestamp")}
            for _ in range(min(times, _MOST_REPEATS)):
                into.add(number, event)
            if times > _MOST_REPEATS:
                cause = f"only {_MOST_REPEATS:,} of its repeats are read"
                into.reject(number, dict(lines)[number], cause)

    def save(self) -> Any:
        return self._previous

    def restore(self, saved: Any) -> None:
        self._previous = saved

    @classmethod
    def resembles(cls, texts: list[str]) -> bool:
        tagged = 0
        for text in texts:
            with suppress(ValueError):
                event = parse_line(text) or {}
                first = event.get("host") or event.get("program", "")
                tagged += "program" in event and not _LEVEL.fullmatch(first)
        return 2 * tagged > len(texts)
