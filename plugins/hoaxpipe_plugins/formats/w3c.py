import csv
import re
from contextlib import suppress
from typing import Any

from hoaxpipe.plugin import Context, Event, Format, Lines, Options, Parsed

_DIRECTIVE = re.compile(r"\s*#\s*(?:(?P<name>fields|date)(?::|\t)\s*(?P<value>.*))?", re.IGNORECASE)
_VALUE = re.compile(r'"((?:[^"]++|"")*+)"(?![^ ])|([^ ]++)')


class W3c(Format[Options]):
    """The W3C extended format of IIS, CloudFront and others, whose `#Fields:` names the columns."""

    line_by_line = False
    gives_timestamp = is_in_utc = dates_by_start = True

    def __init__(self, options: Options, context: Context) -> None:
        super().__init__(options, context)
        self._columns: list[str] = []
        self._has_commas = False  # As Exchange writes.
        self._date = ""

    def parse(self, lines: Lines, into: Parsed) -> None:
        for number, text in lines:
            try:
                if text.strip() and not self._take_directive(text):
                    into.add(number, self._event(text))
            except ValueError as error:
                into.reject(number, text, str(error))

    def pass_over(self, lines: Lines) -> None:
        for text in lines.texts if "#" in lines.block else ():
            self._take_directive(text)

    def _take_directive(self, text: str) -> bool:
        if not (found := _DIRECTIVE.match(text)):
            return False
        name, value = (found["name"] or "").lower(), (found["value"] or "").strip()
        if name == "fields":
            self._has_commas = "," in value
            self._columns = re.split(r"\s*,\s*" if self._has_commas else r"\s+", value)
        elif name == "date":
            self._date = value.partition(" ")[0]
        return True

    def _cells(self, text: str) -> list[str]:
        """Some writers quote values, while IIS writes a client's quotes as they came. So quotes
        count only if they enclose a value and leave one for each column."""
        count = len(self._columns)
        if self._has_commas:
            plain = quoted = text.split(",")
            with suppress(csv.Error):
                quoted = next(csv.reader([text], strict=True))
        elif (cells := text.strip(" ").split("\t"))[1:] and len(cells) == count:
            return cells
        elif len(plain := text.split()) == count and '"' not in text:
            return plain
        else:
            found = _VALUE.findall(text.strip())
            quoted = [bare or inside.replace('""', '"') for inside, bare in found]
        return plain if len(quoted) != count == len(plain) else quoted

    def _event(self, text: str) -> Event:
        if not (columns := self._columns):
            raise ValueError("no `#Fields:` line has named the columns yet")
        if len(cells := self._cells(text)) != len(columns):
            raise ValueError(f"it has {len(cells)} values, but `#Fields:` names {len(columns)}")
        event = {n: cell for n, cell in zip(columns, cells, strict=True) if cell not in ("", "-")}
        if "time" in event:
            event.setdefault(
                "timestamp", f"{event.get('date', self._date)} {event['time']}".strip()
            )
        return event

    def save(self) -> Any:
        return [self._columns, self._has_commas, self._date]

    def restore(self, saved: Any) -> None:
        self._columns, self._has_commas, self._date = saved

    @classmethod
    def resembles(cls, texts: list[str]) -> bool:
        return any(re.match(r"#[Ff]ields[:\t]", text) for text in texts)
