import re
from contextlib import suppress
from functools import lru_cache
from itertools import filterfalse
from typing import Any

from hoaxpipe.plugin import Context, Format, Lines, Parsed
from hoaxpipe_plugins.formats._columns import Shape, parse_lines, wanted_fields
from hoaxpipe_plugins.formats._messages import MessageOptions, MessagePatterns
from hoaxpipe_plugins.formats._repeats import SIGN, Repeats
from hoaxpipe_plugins.formats._syslog_header import (
    FIELDS,
    INDENTATION,
    USUAL,
    USUAL_FIELDS,
    continuation,
    parse_line,
    parse_message,
    usual_rfc_5424,
    with_priority,
)

# What an application's own log has after the time, where syslog has the host.
_LEVEL = re.compile(r"(?i)\W*(?:trace|debug|info|notice|warn(?:ing)?|error|crit(?:ical)?|fatal)\W*")
_RFC_5424_START = re.compile("<[0-9]+>1 ")
_FROM_PRIORITY = frozenset(("priority", "facility", "severity", "level"))


class SyslogOptions(MessageOptions, frozen=True):
    expand_repeats: bool = True


@lru_cache(maxsize=16)
def _shape(wanted: frozenset[str], is_rfc_5424: bool) -> Shape:
    pattern = usual_rfc_5424(with_elements="data" not in wanted) if is_rfc_5424 else USUAL
    if wanted & _FROM_PRIORITY:
        wanted |= {"priority"}
    optional, unusual = ["pid", "msgid"], ["#0", "\r", "\0"]
    return Shape(pattern, USUAL_FIELDS, wanted, optional=optional, unusual=unusual)


class Syslog(Format[SyslogOptions]):
    """RFC 3164, RFC 5424 and their dialects. `patterns` add fields from the message."""

    joins_indented_lines = True
    indentation = INDENTATION
    gives_timestamp = True
    writer_field = "host"

    def __init__(self, options: SyslogOptions, context: Context) -> None:
        super().__init__(options, context)
        self._patterns = MessagePatterns(options)
        self.produces = {*FIELDS, *self._patterns.produces}
        self._repeats = Repeats()
        self._wanted = wanted_fields(context)
        if self._wanted is not None:
            self._wanted |= self._patterns.reads

    def gives_only_ascii(self, lines: Lines) -> bool:
        """A repeat or a continuation takes text from earlier lines."""
        is_own = lines.block.rfind(SIGN) < 0 and not INDENTATION.match(lines.texts[0])
        return is_own and lines.are_ascii()

    def parse(self, lines: Lines, into: Parsed) -> None:
        wanted, repeats = self._wanted, self._repeats
        # `rfind` is several times as fast as `in` here.
        has_repeats = self.options.expand_repeats and lines.block.rfind(SIGN) >= 0
        if wanted is not None and (has_repeats or repeats.follows_hosts):
            wanted |= {"host", "message"}
        parse = parse_message if lines.are_messages else parse_line
        rest = self._continue_previous(lines, into)
        is_rfc_5424 = bool(_RFC_5424_START.match(lines.texts[-1]))
        parse_lines(rest, None if wanted is None else _shape(wanted, is_rfc_5424), parse, into)
        if is_rfc_5424 and wanted and wanted & _FROM_PRIORITY:
            for event in into.events:
                if "priority" in event:
                    with_priority(event)
        if has_repeats:
            repeats.expand(lines, into)
        repeats.remember(lines, into)
        self._patterns.add_fields(lines, into)

    def _continue_previous(self, lines: Lines, into: Parsed) -> Lines:
        """Takes a first line that came too late to be joined to its message. Returns the others."""
        text, previous = lines.texts[0], self._repeats.previous
        if not (previous and INDENTATION.match(text) and text.strip()):
            return lines
        into.add(lines.numbers[0], continuation(previous, text))
        return Lines(lines.numbers[1:], lines.texts[1:])

    def pass_over(self, lines: Lines) -> None:
        for text in filterfalse(INDENTATION.match, reversed(lines.texts)):
            with suppress(ValueError):
                if event := parse_line(text):
                    self._repeats = Repeats(event)
                    return

    def save(self) -> Any:
        return self._repeats.previous or {}

    def restore(self, saved: Any) -> None:
        self._repeats = Repeats(saved)

    @classmethod
    def resembles(cls, texts: list[str]) -> bool:
        tagged = 0
        for text in texts:
            with suppress(ValueError):
                event = parse_line(text) or {}
                first = event.get("host") or event.get("program", "")
                tagged += "program" in event and not _LEVEL.fullmatch(first)
        return 2 * tagged > len(texts)
