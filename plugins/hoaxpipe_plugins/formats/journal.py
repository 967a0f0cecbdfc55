import re
from datetime import UTC, datetime, timedelta
from functools import cache, lru_cache
from typing import Any, TypeGuard

from msgspec.structs import replace

from hoaxpipe.plugin import Context, Decoder, Event, Format, Lines, Parsed
from hoaxpipe_plugins.formats._columns import most_match
from hoaxpipe_plugins.formats._messages import LEVELS, MessageOptions, MessagePatterns
from hoaxpipe_plugins.formats.jsonl import JsonLines, JsonOptions

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TAKEN_FROM = (
    ("host", "_HOSTNAME", None),
    ("program", "SYSLOG_IDENTIFIER", "_COMM"),
    ("pid", "_PID", "SYSLOG_PID"),
    ("message", "MESSAGE", None),
    ("severity", "PRIORITY", None),
    ("facility", "SYSLOG_FACILITY", None),
    ("unit", "_SYSTEMD_UNIT", None),
)
"""Each of syslog's fields, the journal's own for it, and another to fall back on."""
_CODES = {str(each): each for each in range(24)}
# It finds each list of bytes, and little else.
_BYTES = re.compile(r'\[(?<![\w"]\[)\s*+[-0-9\]]')


def _as_text(value: list[Any], decoder: Decoder) -> Any:
    """A list is the bytes of a value that is not plain text, or the values of a repeated field."""
    if all(each.__class__ is int and 0 <= each < 256 for each in value):
        return decoder.decode(bytes(value))
    return [_as_text(each, decoder) if each.__class__ is list else each for each in value]


def _is_number(value: Any) -> TypeGuard[str]:
    return isinstance(value, str) and value.isascii() and value.isdigit() and len(value) < 18


@lru_cache(maxsize=64)
def _second(digits: str) -> str:
    return (_EPOCH + timedelta(seconds=int(digits or 0))).isoformat().removesuffix("+00:00")


def _first_text(*values: Any) -> str | None:
    firsts = (each[0] if isinstance(each, list) else each for each in values)
    return next((each for each in firsts if isinstance(each, str)), None)


def _add_syslog_fields(entries: list[Event]) -> None:
    """A field at a time, which is the faster way."""
    for entry in entries:
        if _is_number(microseconds := entry.get("__REALTIME_TIMESTAMP")):
            entry["timestamp"] = f"{_second(microseconds[:-6])}.{microseconds[-6:].zfill(6)}Z"
    for name, original, other in _TAKEN_FROM:
        is_code = name in ("severity", "facility")
        for entry in entries:
            if type(value := entry.get(original)) is not str:
                if value is None and other not in entry:
                    continue
                if (value := _first_text(value, other and entry.get(other))) is None:
                    continue
            if is_code and value in _CODES:
                value = _CODES[value]
            elif is_code and _is_number(value):
                value = int(value)
            entry[name] = value
    for entry in entries:
        if type(severity := entry.get("severity")) is int and 0 <= severity < len(LEVELS):
            entry.setdefault("level", LEVELS[severity])
        if type(message := entry.get("message", "")) is not str or "\x1b" in message:
            entry["message"] = Format.without_colours(str(message))
        if entry.get("_PID") == "1" and isinstance(entry.get("UNIT"), str):
            entry["unit"] = entry["UNIT"]  # It is systemd's, about that unit.


def _by_name(entry: Event) -> Event:
    """journalctl orders the fields anew in each run, which must not change a record's id."""
    return dict(sorted(entry.items()))


class Journal(Format[MessageOptions]):
    """`journalctl -o json`, with syslog's fields beside the journal's own."""

    rejects_torn_lines = True
    gives_timestamp = True
    writer_field = "host"

    def __init__(self, options: MessageOptions, context: Context) -> None:
        super().__init__(options, context)
        self._json = JsonLines(JsonOptions(), replace(context, fields_suffice=False))
        self._decoder = Decoder(context.encoding)
        self._needed = ("MESSAGE", *sorted(context.fields))
        self._patterns = MessagePatterns(options)

    def gives_only_ascii(self, lines: Lines) -> bool:
        return self._json.gives_only_ascii(lines) and not _BYTES.search(lines.block)

    def parse(self, lines: Lines, into: Parsed) -> None:
        block, is_continued = lines.block, not self._json.is_idle
        self._json.parse(lines, into)
        if is_continued or _BYTES.search(block) or block.rfind("null") >= 0:
            self._read_unusual_values(lines, into)
        _add_syslog_fields(into.events)
        self._patterns.add_fields(lines, into)
        into.whole = _by_name

    def _read_unusual_values(self, lines: Lines, into: Parsed) -> None:
        """Decodes the lists of bytes, and rejects an entry with null for a field that is needed."""
        texts = cache(lambda: dict(lines) | into.long_texts)
        cut: dict[int, str] = {}
        for index, entry in enumerate(into.events):
            if lists := [name for name, value in entry.items() if value.__class__ is list]:
                entry |= {name: _as_text(entry[name], self._decoder) for name in lists}
                number = into.numbers[index]
                self._decoder.end_line(number, texts().get(number, ""), into)
            for name in self._needed:
                value = entry.get(name, "")
                if value is None or (value.__class__ is list and None in value):
                    cut.setdefault(index, name)
        for index, name in reversed(cut.items()):
            number = into.remove(index)
            cause = f"journalctl left out its {name} for being long; run journalctl with --all"
            into.reject(number, texts().get(number, ""), cause)

    def flush(self, into: Parsed) -> None:
        self._json.flush(into)

    def save(self) -> Any:
        return self._json.save()

    def restore(self, saved: Any) -> None:
        self._json.restore(saved)

    @classmethod
    def resembles(cls, texts: list[str]) -> bool:
        return most_match(r'\s*\{.*"__REALTIME_TIMESTAMP"', texts)
