"""One stream of bytes on its way through lines to events."""

import re
import socket
from codecs import BOM_UTF8
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.accents import uncomposed
from hoaxpipe._base.batch import ANY_INPUT, Origin
from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.errors import HoaxpipeError, located
from hoaxpipe._base.jsonio import from_json, to_json
from hoaxpipe._base.text import is_wide
from hoaxpipe._base.values import Event
from hoaxpipe._config.model import Config, Multiline, SourceEntry
from hoaxpipe._input.enriching import Enricher
from hoaxpipe._input.lines import LineCutter, UnsharedLines
from hoaxpipe._input.multiline import Joiner
from hoaxpipe._input.non_ascii import NonAscii
from hoaxpipe._input.timestamps import StampFormat, StampReader
from hoaxpipe._input.undecodable import Undecodable
from hoaxpipe._language.terms import METADATA
from hoaxpipe._plugin.decoder import Decoder
from hoaxpipe._plugin.formats import Format, Lines, Parsed
from hoaxpipe._plugin.part import Context
from hoaxpipe._plugin.registry import blame
from hoaxpipe._plugin.sources import Chunk
from hoaxpipe._time.calendar import Calendar

_NO_LINES = Lines((), [])
_PIECES_TIMEOUT = 5 * SECOND
_LOCAL_SENDER = "local"


class Block(Struct, frozen=True):
    """Events of one stream, as they enter the stages."""

    origin: Origin
    parsed: Parsed
    stamps: StampReader | None
    enrich: Enricher | None = None
    opens_stream: bool = False
    """Whether these are the first events of a stream that no earlier run has read."""
    lines: Lines = _NO_LINES
    """What the format was given."""
    produces: Collection[str] | None = None
    """All the fields that its events can have, if that is known."""
    is_composed: bool = False
    """Whether its events are known to have no accent that stands apart from its letter."""

    def texts(self) -> Sequence[str | None]:
        """The text of each event."""
        if self.parsed.numbers == self.lines.numbers and not self.parsed.long_texts:
            return self.lines.texts
        return list(map((dict(self.lines) | self.parsed.long_texts).get, self.parsed.numbers))


class Stream:
    def __init__(
        self,
        format_name: str,
        parser: Format[Any],
        encoding: str | None,
        multiline: Multiline | None,
        stamps: StampReader | None = None,
        first_line: int = 1,
        enrich: Enricher | None = None,
        needs_valid_text: Callable[[], bool] = lambda: False,
        added: Collection[str] | None = (),
    ) -> None:
        """`added` are the fields that its source adds."""
        self.format_name = format_name
        self.parser = parser
        self.multiline = multiline
        self.key = self.name = ""
        self.input = ANY_INPUT
        most = parser.context.limits.line_bytes
        self.cutter = LineCutter(encoding, most, first_line, blocks=parser.reads_blocks)
        self._joiner = Joiner(multiline) if multiline else None
        self._stamps = stamps
        self.enrich = enrich
        self._lines = _NO_LINES
        self._messages: dict[int, bytes] = {}
        self._undecodable = Undecodable(needs_valid_text)
        self._begun = self._is_composed = False
        self._is_new = True
        self.tolerant = False
        """Whether a format that gives up costs only these lines, and not the run."""
        self._added = added

    @property
    def produces(self) -> Collection[str] | None:
        """All the fields that its events can have, if that is known."""
        own = self.parser.produces
        own = None if own is None or self._added is None else {*own, *self._added}
        return self.enrich.produces(own) if self.enrich else own

    @property
    def is_torn(self) -> bool:
        """Whether its last line has no end yet."""
        return self.cutter.holds_bytes

    @property
    def held(self) -> tuple[int, int] | None:
        """The first line and the size of the oldest event that may have more to come."""
        return (self._joiner and self._joiner.held) or self.parser.unfinished()

    @property
    def patience(self) -> int:
        """How long a silence ends that event."""
        for_pieces = _PIECES_TIMEOUT if self.parser.unfinished() else 0
        return max(for_pieces, self.multiline.timeout if self.multiline else 0)

    @property
    def _encoding(self) -> str:
        """A source that imposes its format writes UTF-8, around bytes that may be anything."""
        own = self.cutter.encoding
        return self.parser.context.encoding if own == "utf-8" else own

    def block(self, parsed: Parsed) -> Block:
        """What the latest `feed` or `release` gave, with all that the later stages need."""
        self._undecodable.reject(parsed, self._encoding)
        raw = self._messages.get if self._messages else self.cutter.raw
        origin = Origin(
            self.name, self.key, parsed.whole, raw and UnsharedLines(raw, parsed), input=self.input
        )
        lines, self._lines, self._messages = self._lines, _NO_LINES, {}
        if self.held is None:
            self.cutter.raw = None  # Or each of many files would keep its last block.
        opens = self._is_new and bool(parsed.events)
        self._is_new &= not opens
        is_composed, self._is_composed = self._is_composed, False
        return Block(
            origin, parsed, self._stamps, self.enrich, opens, lines, self.produces, is_composed
        )

    def holds_event(self) -> bool:
        """Whether the lines that wait for `multiline` would be an event, if they ended here."""
        if not (self._joiner and self._joiner.held):
            return False  # The pieces of a slow writer's line would hold up all other logs.
        trial = self._try(self._joiner.so_far())
        return bool(trial.events) or not trial.unmatched

    def _try(self, lines: Lines, *, is_wrapped: bool = False, flush: bool = False) -> Parsed:
        """What the format would make of these lines. It is left as it is."""
        parser, trial = self.parser, Parsed()
        with suppress(Exception):  # Whatever is wrong with them is reported once they are read.
            copy = type(parser)(parser.options, replace(parser.context, warn=lambda _: None))
            if (saved := parser.save()) is not None:
                copy.restore(from_json(to_json(saved)))
            if lines.texts:
                copy.parse(
                    copy.inner_lines(lines, trial, flush=False) if is_wrapped else lines, trial
                )
            if flush:
                copy.flush(trial)
        return trial

    def _ends_in_whole_line(self) -> bool:
        """Whether a last line that has no line feed can be told to be whole."""
        if not self.cutter.holds_bytes:
            return False
        if (
            self.parser.rejects_torn_lines
            and self._try(self.cutter.so_far(), is_wrapped=True).events
        ):
            return True
        self.parser.context.warn(
            f"{self.name}: its last line has no end yet, so it is left for the next run"
        )
        return False

    def feed(self, chunk: Chunk) -> Parsed:
        self.key, self.name, self._is_composed = chunk.stream, chunk.name, False
        parsed = self._parse_messages(chunk) if chunk.messages else self._parse_bytes(chunk)
        if defaults := chunk.defaults and self._writer_of(chunk) | chunk.defaults:
            self._add_defaults(defaults, parsed)
        if self._is_composed and (defaults or chunk.fields):
            self._is_composed = not uncomposed([defaults, chunk.fields])
        if fields := chunk.fields:
            for event in parsed.events:
                event |= fields
            if whole := parsed.whole:
                parsed.whole = lambda event: whole(event) | fields
        return parsed

    def _writer_of(self, chunk: Chunk) -> Event:
        """A line that does not name its writer was written by its sender."""
        name, sender = self.parser.writer_field, (chunk.defaults or {}).get("sender")
        if not (name and sender) or (chunk.messages and isinstance(chunk.messages[0], dict)):
            return {}
        return {name: socket.gethostname() if sender == _LOCAL_SENDER else sender}

    def _add_defaults(self, defaults: Event, parsed: Parsed) -> None:
        whole = parsed.whole
        for name, value in defaults.items():
            # An event may lack a field that its line has, if the config does not read it.
            if whole is None or name in self.parser.context.fields:
                for event in parsed.events:
                    event.setdefault(name, value)
        if whole:
            parsed.whole = lambda event: _with_defaults(whole(event), defaults)

    def _parse_messages(self, chunk: Chunk) -> Parsed:
        parsed, messages = Parsed(), list[Any](chunk.messages)
        numbers = range(chunk.first_line, chunk.first_line + len(messages))
        if isinstance(messages[0], dict):
            parsed.add_all(numbers, messages)
            return parsed
        self._messages, texts = dict(zip(numbers, messages, strict=True)), []
        usual, marked = Decoder(self.parser.context.encoding), Decoder("utf-8")
        for number, message in self._messages.items():
            decoder = marked if BOM_UTF8 in message else usual  # RFC 5424 has it after the header.
            texts.append(decoder.decode(message).rstrip("\r\n\0"))
            decoder.end_line(number, texts[-1], parsed)
        with located(self.name), blame("format", self.format_name):
            lines = self.parser.inner_lines(Lines(numbers, texts), parsed, flush=True)
        if self._has_indented(lines):
            lines = Joiner(self._by_indentation()).join(lines, True, parsed)
        lines.are_messages = True
        return self._parse(lines, parsed, True)

    def _parse_bytes(self, chunk: Chunk) -> Parsed:
        parsed = Parsed()
        flush = chunk.flush or chunk.last
        ends_line = flush or (chunk.pause and self._ends_in_whole_line())
        lines = self.cutter.cut(chunk.data, ends_line, parsed)
        begun, self._begun = self._begun, True
        with located(self.name), blame("format", self.format_name):
            lines = self.parser.inner_lines(lines, parsed, flush=flush)
            if chunk.skip and begun:
                self.parser.pass_over(lines)
        if chunk.skip:
            if not begun:  # The format may need the start of the file, as CSV does its header.
                self._parse(lines, Parsed(), False)
            return Parsed()
        # Joining makes the last line wait, so it begins only once a stream has shown the need.
        if not self._joiner and self._has_indented(lines):
            self._join_indented_lines()
        if self._joiner:
            had_none = self._joiner.first_dated is None
            lines = self._joiner.join(lines, flush or chunk.pause, parsed)
            if had_none and self._joiner.first_dated:
                self.parser.context.warn(
                    f"{self.name}:{self._joiner.first_dated}: this line begins with a time of its "
                    "own, but does not match multiline.start, so it is joined to the one before"
                )
        self._parse(lines, parsed, flush)
        if chunk.pause and not self.cutter.holds_bytes and self._holds_whole_event():
            self._run_parser(_NO_LINES, parsed, flush=True)
        return parsed

    def _holds_whole_event(self) -> bool:
        """Whether the format holds back an event that is valid as it is, such as the last step of
        a Hoax trace with no blank line after it."""
        trial = self._try(_NO_LINES, flush=True)
        return bool(trial.events) and not trial.rejections

    def release(self) -> Parsed:
        """Stop waiting for continuation lines."""
        parsed = Parsed()
        if not self.parser.unfinished():
            return self._parse(self._joiner.release() if self._joiner else _NO_LINES, parsed, False)
        with located(self.name), blame("format", self.format_name):
            lines = self.parser.inner_lines(_NO_LINES, parsed, flush=True)
        lines = self._joiner.join(lines, True, parsed) if self._joiner else lines
        return self._parse(lines, parsed, True)

    def _has_indented(self, lines: Lines) -> bool:
        return (
            self.parser.joins_indented_lines
            # Tabs and spaces sort before all that prints, and this is the faster test.
            and min(filter(None, lines.texts), default="!") < "!"
            and any(map(self.parser.indentation.match, lines.texts))
        )

    def _by_indentation(self) -> Multiline:
        return Multiline(start=re.compile(rf"^(?!{self.parser.indentation.pattern}|$)"))

    def _join_indented_lines(self) -> None:
        self.multiline = self._by_indentation()
        self._joiner = Joiner(self.multiline)

    def _parse(self, lines: Lines, parsed: Parsed, flush: bool) -> Parsed:
        self._lines = lines
        try:
            self._run_parser(lines, parsed, flush)
        except HoaxpipeError as error:
            if not self.tolerant:
                if cause := self._undecodable.cause(parsed, self._encoding):
                    error.cause += f". Line {min(parsed.undecodable)}: {cause}"
                raise
            handled = {*parsed.numbers, *(rejection.line for rejection in parsed.rejections)}
            for number, text in lines:
                if number not in handled and text.strip():
                    parsed.reject(number, text, error.cause)
        return parsed

    def _run_parser(self, lines: Lines, parsed: Parsed, flush: bool) -> None:
        with located(self.name), blame("format", self.format_name):
            if lines.numbers:
                self._is_composed = self.parser.gives_only_ascii(lines)
                self.parser.parse(lines, parsed)
            if flush:
                self.parser.flush(parsed)
            if (events := parsed.events) and not isinstance(events[0], dict):
                raise TypeError("an event must be a dict")

    def save(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "lines": self.cutter.save(),
            "multiline": self._joiner.save() if self._joiner else None,
            "format": [self.format_name, self.parser.save()],
            "stamp": self._stamps.previous if self._stamps else None,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.name, self._begun, self._is_new = saved["name"], True, False
        self.cutter.restore(saved["lines"])
        if saved["multiline"] is not None and self.parser.joins_indented_lines and not self._joiner:
            self._join_indented_lines()
        if saved["multiline"] and self._joiner:
            self._joiner.restore(saved["multiline"])
        elif saved["multiline"]:
            self.parser.context.lost(
                f"{self.name}: an event that waited for `multiline` is dropped"
            )
        if self._stamps:
            self._stamps.previous = saved["stamp"]
        name, state = saved["format"]
        if name == self.format_name and state is not None:
            self.parser.restore(state)


def _with_defaults(event: Event, defaults: Event) -> Event:
    return event | {name: value for name, value in defaults.items() if name not in event}


def stamp_readers(
    config: Config, source: SourceEntry, calendar: Calendar, name: str = ""
) -> Callable[[], StampReader | None]:
    """Makes a reader for each stream of the source, or None if the config has no `time`."""
    if (settings := config.stamp_settings(source)) is None:
        return lambda: None
    format = StampFormat(settings, calendar, name)
    return lambda: StampReader(format)


def enricher(config: Config, source: SourceEntry, context: Context) -> Enricher | None:
    unpack = config.unpack if source.unpack is None else source.unpack
    fields = config.fields if source.fields is None else source.fields
    return Enricher(unpack or {}, fields or {}, context) if unpack or fields else None


def stream_factory(
    config: Config,
    source: SourceEntry,
    context: Context,
    new_stamps: Callable[[], StampReader | None] = lambda: None,
    *,
    utf8: bool = False,
) -> Callable[..., Stream]:
    """Checks the format's options at once. With `utf8`, the configured encoding does not apply."""
    imposed, entry = source.part_type().format, config.format_of(source)
    encoding = None if utf8 else source.encoding or (None if imposed else config.encoding)
    if encoding and not is_wide(encoding):
        context = replace(context, encoding=encoding)
    enrich = enricher(config, source, context)
    wanted = enrich.needs(context.fields) if enrich else context.fields
    context = replace(context, fields=wanted.difference(METADATA))
    options = entry.options()
    entry.create(context, options)
    own = source if "multiline" in source.node.value else config
    multiline = None if imposed else own.multiline
    non_ascii = NonAscii(config, context.fields, [entry, multiline, enrich and enrich.sections])
    return lambda first_line=1, parser=None: Stream(
        entry.type,
        parser or entry.create(context, options),
        None if imposed else encoding,
        multiline,
        new_stamps(),
        first_line,
        enrich,
        non_ascii,
        source.part_type().adds,
    )
