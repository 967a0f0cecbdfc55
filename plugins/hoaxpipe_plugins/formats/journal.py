from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any

from msgspec.structs import replace

from hoaxpipe.plugin import Context, Decoder, Event, Format, Lines, Parsed
from hoaxpipe_plugins.formats._columns import most_match
from hoaxpipe_plugins.formats._messages import LEVELS, MessageOptions, MessagePatterns
from hoaxpipe_plugins.formats.jsonl import JsonLines, JsonOptions

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TAKEN_FROM = {
    "host": ["_HOSTNAME"],
    "program": ["SYSLOG_IDENTIFIER", "_COMM"],
    "pid": ["_PID", "SYSLOG_PID"],
    "message": ["MESSAGE"],
    "severity": ["PRIORITY"],
    "facility": ["SYSLOG_FACILITY"],
    "unit": ["_SYSTEMD_UNIT"],
}


def _as_text(value: list[Any], decoder: Decoder) -> Any:
    """A list is the bytes of a value that is not plain text, or the values of a repeated field."""
    if all(each.__class__ is int and 0 <= each < 256 for each in value):
        return decoder.decode(bytes(value))
    return [_as_text(each, decoder) if each.__class__ is list else each for each in value]


def _is_number(value: Any) -> bool:
    return isinstance(value, str) and value.isascii() and value.isdigit() and len(value) < 18


def _add_syslog_fields(entry: Event) -> None:
    if _is_number(microseconds := entry.get("__REALTIME_TIMESTAMP", "")):
        moment = _EPOCH + timedelta(microseconds=int(microseconds))
        entry["timestamp"] = moment.isoformat(timespec="microseconds").replace("+00:00", "Z")
    for name, originals in _TAKEN_FROM.items():
        for value in map(entry.get, originals):
            if isinstance(value := value[0] if isinstance(value, list) else value, str):
                is_code = name in ("severity", "facility") and _is_number(value)
                entry[name] = int(value) if is_code else value
                break
    if type(severity := entry.get("severity")) is int and 0 <= severity < len(LEVELS):
        entry.setdefault("level", LEVELS[severity])
    if "message" in entry:
        entry["message"] = Format.without_colours(str(entry["message"]))
    if entry.get("_PID") == "1" and isinstance(entry.get("UNIT"), str):  # systemd, about a unit.
        entry["unit"] = entry["UNIT"]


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

    def parse(self, lines: Lines, into: Parsed) -> None:
        self._json.parse(lines, into)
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
            _add_syslog_fields(entry)
        for index, name in reversed(cut.items()):
            number = into.remove(index)
            cause = f"journalctl left out its {name} for being long; run journalctl with --all"
            into.reject(number, texts().get(number, ""), cause)
        self._patterns.add_fields(lines, into)

    def flush(self, into: Parsed) -> None:
        self._json.flush(into)

    def save(self) -> Any:
        return self._json.save()

    def restore(self, saved: Any) -> None:
        self._json.restore(saved)

    @classmethod
    def resembles(cls, texts: list[str]) -> bool:
        return most_match(r'\s*\{.*"__REALTIME_TIMESTAMP"', texts)
