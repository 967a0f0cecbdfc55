import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from operator import itemgetter
from typing import Any

import msgspec

from hoaxpipe.plugin import Context, Decoder, Event, Format, Lines, Options, Parsed, create_format
from hoaxpipe_plugins.formats._columns import most_match
from hoaxpipe_plugins.formats._escapes import read_json

_CRI = re.compile(r"(\d{4}-\S++) (stdout|stderr) ([PF])(?::\S*+)?(?: (.*))?", re.DOTALL)
_WHOLE_CRI = re.compile(r"([0-9][0-9][0-9][0-9]-[!-~]++) (stdout|stderr) F (.*)\n|.*\n")
_ADDED = ("stream", "timestamp")
# Runtimes split by bytes, and each part of a split character was invalid in its own line.
_INVALID = r"\\x[89a-f][0-9a-f]"
_LEADING, _TRAILING = re.compile(f"(?:{_INVALID}){{0,3}}"), re.compile(rf"(?:{_INVALID}){{0,3}}\Z")


class ContainerOptions(Options, frozen=True):
    format: Any = "text"


class _Docker(msgspec.Struct, gc=False):
    log: str
    stream: str
    time: str


_decode_docker = msgspec.json.Decoder(_Docker).decode


def _piece(text: str, decoder: Decoder) -> tuple[str, str, str, bool]:
    """Its stream, time and text, and whether that ends a line."""
    if found := _CRI.fullmatch(text.lstrip()):
        return found[2], found[1], found[4] or "", found[3] == "F"
    with suppress(ValueError, RecursionError):
        entry = msgspec.convert(read_json(text, decoder), _Docker)
        return entry.stream, entry.time, entry.log.removesuffix("\n"), entry.log.endswith("\n")
    raise ValueError("not a line of Docker's json-file, or of the CRI's `TIME stdout F …`")


def _edges(piece: str) -> tuple[str, str, str]:
    """The invalid bytes with which it begins, its middle, and those with which it ends."""
    begin = found.end() if (found := _LEADING.match(piece)) else 0
    end = found.start() if (found := _TRAILING.search(piece, max(begin, len(piece) - 12))) else 0
    return piece[:begin], piece[begin:end], piece[end:]


def _joined(pieces: list[str], decoder: Decoder) -> str:
    parts, seam = [], ""
    for leading, middle, trailing in map(_edges, pieces):
        seam += leading
        if middle:
            parts += [decoder.unescape(seam), middle]
            seam = ""
        seam += trailing
    return "".join([*parts, decoder.unescape(seam)])


def _is_half_an_object(pieces: list[str]) -> bool:
    return pieces[0].startswith("{") and not pieces[-1].rstrip().endswith("}")


def _all_whole(texts: list[str]) -> tuple[list[str], Sequence[Sequence[str]]] | None:
    """The texts and wrappers, if no line is split or odd. No Python runs for each of the CRI's."""
    if not texts[0].startswith("{"):
        rows = _WHOLE_CRI.findall("\n".join(texts) + "\n")
        if len(rows) != len(texts) or ("", "", "") in rows:
            return None
        return list(map(itemgetter(2), rows)), list(map(itemgetter(1, 0), rows))
    with suppress(msgspec.DecodeError, UnicodeError, RecursionError):
        entries = list(map(_decode_docker, texts))
        inner = [each.log[:-1] for each in entries if each.log[-1:] == "\n"]
        if len(inner) == len(texts) and "\r" not in "".join(inner):
            return inner, [(each.stream, each.time) for each in entries]
    return None


class Container(Format[ContainerOptions]):
    """The logs of Docker and Kubernetes, around the lines of another `format`."""

    line_by_line = False
    gives_timestamp = True

    def __init__(self, options: ContainerOptions, context: Context) -> None:
        super().__init__(options, context)
        self._inner = inner = create_format(options.format, context)
        self.produces = None if inner.produces is None else {*inner.produces, *_ADDED, "message"}
        self._begun: dict[str, list[Any]] = {}  # By stream: first line, time, size and pieces.
        self._latest: Sequence[str] = ("", "")

    def inner_lines(self, lines: Lines, into: Parsed, *, flush: bool) -> Lines:
        return super().inner_lines(self._unwrapped(lines, into, flush), into, flush=flush)

    def _unwrapped(self, lines: Lines, into: Parsed, flush: bool) -> Lines:
        if lines.texts and not self._begun and (whole := _all_whole(lines.texts)):
            return Lines(lines.numbers, *whole)
        done: list[tuple[int, str, tuple[str, str]]] = []
        for number, text in lines:
            decoder = Decoder(self.context.encoding)
            try:
                if text.strip():
                    piece = _piece(text, decoder)
                    decoder.end_line(number, text, into)
                    done += self._take(number, *piece, into)
            except ValueError as error:
                into.reject(number, text, str(error))
        for stream in list(self._begun) if flush else ():
            self.context.warn(
                f"line {self._begun[stream][0]} of a container's file has had no end, so the "
                "pieces so far count as that line"
            )
            done += self._end(stream, into)
        return Lines(*map(list, zip(*done, strict=True))) if done else Lines((), [])

    def unfinished(self) -> tuple[int, int] | None:
        begun = self._begun.values()
        if self._inner.rejects_torn_lines and any(_is_half_an_object(each[3]) for each in begun):
            return None  # A writer that buffers may pause for long, and both halves would be lost.
        return min(((each[0], each[2]) for each in begun), default=None)

    def _take(
        self, number: int, stream: str, time: str, text: str, is_last: bool, into: Parsed
    ) -> list[tuple[int, str, tuple[str, str]]]:
        begun = self._begun.setdefault(stream, [number, time, 0, []])
        is_split = begun[3] or not is_last
        if is_split and number in into.undecodable and not re.search(_INVALID, _edges(text)[1]):
            del into.undecodable[number]  # It is judged once it is whole.
        if begun[2] <= self.context.limits.line_bytes:
            begun[2] += len(text.encode(errors="replace"))
            begun[3].append(text)
        return self._end(stream, into) if is_last else []

    def _end(self, stream: str, into: Parsed) -> list[tuple[int, str, tuple[str, str]]]:
        first, time, size, pieces = self._begun.pop(stream)
        if size <= (most := self.context.limits.line_bytes):
            decoder = Decoder(self.context.encoding)
            text = _joined(pieces, decoder) if pieces[1:] else pieces[0]
            decoder.end_line(first, text, into)
            return [(first, text.removesuffix("\r"), (stream, time))]
        cause = f"the rejoined line is longer than {most:,} bytes (limits.line_bytes)"
        into.reject(first, pieces[0][:4096], cause)
        return []

    def parse(self, lines: Lines, into: Parsed) -> None:
        rejected = len(into.rejections)
        self._inner.parse(lines, into)
        if _keep_as_text(into, rejected):
            _put_in_order(lines, into)
        self._add_wrappers(lines, into)
        self._latest = lines.wrappers[-1]

    def flush(self, into: Parsed) -> None:
        before, rejected = len(into.events), len(into.rejections)
        self._inner.flush(into)
        _keep_as_text(into, rejected)
        for event in into.events[before:]:
            _add_missing(event, self._latest)

    def _add_wrappers(self, lines: Lines, into: Parsed) -> None:
        wrappers = lines.wrappers
        if into.numbers != lines.numbers:
            # An event of several lines may have begun in an earlier call.
            by_number = dict(zip(lines.numbers, wrappers, strict=True))
            earlier = self._latest if any(self._latest) else wrappers[0]
            wrappers = [by_number.get(number, earlier) for number in into.numbers]
        if into.repeats:
            into.events, into.repeats = list(map(dict.copy, into.events)), False
        events = into.events
        for place, name in enumerate(_ADDED):
            if name in self.context.fields or not self.context.fields_suffice:
                for event, wrapper in zip(events, wrappers, strict=True):
                    if name not in event:
                        event[name] = wrapper[place]
        if self.context.fields_suffice:
            into.whole = _whole(into.whole or dict.copy, events.copy(), wrappers)

    def save(self) -> Any:
        return [self._begun, self._latest, type(self._inner).__name__, self._inner.save()]

    def restore(self, saved: Any) -> None:
        self._begun, self._latest, kind, inner = saved
        if inner is not None and kind == type(self._inner).__name__:
            self._inner.restore(inner)

    @classmethod
    def resembles(cls, texts: list[str]) -> bool:
        return most_match(_CRI, texts) or most_match(r'\{\s*"log":.*"stream":.*"time":', texts)


def _keep_as_text(into: Parsed, first: int) -> bool:
    """Makes events of the lines that the inner format has rejected, from the `first` rejection on.
    A program that crashes does not keep to its format. Returns whether there were any."""
    if not (rejections := into.rejections[first:]):
        return False
    del into.rejections[first:]
    has_event, kept = set(into.numbers), dict[int, Event]()
    for each in rejections:
        if each.is_over_limit or each.line in has_event or not each.text:
            into.rejections.append(each)
        else:
            kept.setdefault(each.line, {"message": each.text})
    into.add_all(list(kept), list(kept.values()))
    if whole := into.whole:
        own = {id(event): event for event in kept.values()}
        into.whole = lambda event: event if id(event) in own else whole(event)
    return bool(kept)


def _put_in_order(lines: Lines, into: Parsed) -> None:
    """That is not the order of their numbers, as a split line has the number of its first piece."""
    places = {number: place for place, number in enumerate(lines.numbers)}
    found = sorted(
        zip(into.numbers, into.events, strict=True),
        key=lambda each: (places.get(each[0], -1), each[0]),
    )
    into.numbers, into.events = [each[0] for each in found], [each[1] for each in found]


def _add_missing(event: Event, wrapper: Sequence[str]) -> Event:
    for name, value in zip(_ADDED, wrapper, strict=True):
        event.setdefault(name, value)
    return event


def _whole(
    inner: Callable[[Event], Event], events: list[Event], wrappers: Sequence[Sequence[str]]
) -> Callable[[Event], Event]:
    by_event = cache(lambda: dict(zip(map(id, events), wrappers, strict=True)))
    return lambda event: _add_missing(inner(event), by_event().get(id(event), ("", "")))
