import csv
import re
from contextlib import suppress
from functools import lru_cache
from typing import Annotated, Any, Literal
from unicodedata import normalize

from msgspec import Meta

from hoaxpipe.plugin import Context, Event, Format, HoaxpipeError, Lines, Options, Parsed
from hoaxpipe_plugins.formats._columns import Shape, odd_lines, slot, wanted_fields
from hoaxpipe_plugins.formats._totals import LABELS, Totals

_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 50
_NEVER_CLOSED = "a quote is never closed"
_USUAL_LINES_IN_A_ROW = 1000
_WITH_DECIMAL_COMMA = re.compile(
    r"(?!\d{1,3}(?:\.[012]\d\d){3}$)"  # An IP address.
    r"([+-]?(?:\d*|[1-9]\d{0,2}(?:[. '\xa0\u202f]\d{3})+))(?:,(\d+(?:[eE][+-]?\d+)?))?",
    re.ASCII,
)
_THOUSANDS_OR_FRACTION = re.compile(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")


class CsvOptions(Options, frozen=True):
    columns: Annotated[list[str], Meta(min_length=1)] | None = None
    delimiter: Annotated[str, Meta(pattern=r'^[^"\r\n]$')] | None = None
    decimal: Literal[".", ","] | None = None


class Csv(Format[CsvOptions]):
    """Delimited values, with a header unless `columns` names them.

    The header is the row that names the fields which the config reads, so titles above it do no
    harm. Cells are trimmed, and an empty one is a missing field.
    """

    line_by_line = False

    def __init__(self, options: CsvOptions, context: Context) -> None:
        super().__init__(options, context)
        csv.field_size_limit(max(csv.field_size_limit(), context.limits.line_bytes))
        self._columns: list[str] | None
        self._header: list[str] | None = None  # As the file spells it.
        self._name_columns(options.columns and [normalize("NFC", each) for each in options.columns])
        self._has_rows = False
        self._held_length = 0
        self._delimiter = options.delimiter
        self._titles: list[str] = []
        self._held: list[tuple[int, str]] = []  # The lines of a row with a quote still open.
        self._totals = Totals()

    def parse(self, lines: Lines, into: Parsed) -> None:
        columns, delimiter = self._columns or [], self._delimiter or ","
        wanted = wanted_fields(self.context) if self._has_rows and self._delimiter else None
        wanted = None if self.options.decimal == "," else wanted
        self._totals.see(lines)
        for number, text in odd_lines(
            lines,
            None if wanted is None else _shape(tuple(columns), delimiter, wanted),
            lambda text: _row(columns, _cells(text, delimiter)),
            into,
            is_usual=lambda: not self._held and self._columns is columns,
        ):
            if self._held:
                self._continue_row(number, text, into)
            elif text.strip():
                self._begin_row(number, text, into, may_span=True)
        if self._delimiter == ";" and not self.options.decimal:
            self._reject_ambiguous_numbers(lines, into)

    def _reject_ambiguous_numbers(self, lines: Lines, into: Parsed) -> None:
        """Where semicolons are used, a thousand is often 1.000. Such a cell is left out."""
        if not _THOUSANDS_OR_FRACTION.search(lines.block):
            return
        texts, names = dict(lines), sorted(self.context.fields)
        for number, event in zip(into.numbers, into.events, strict=True):
            cells = {
                name: event.pop(name)
                for name in names
                if _THOUSANDS_OR_FRACTION.fullmatch(event.get(name, ""))
            }
            if cells:
                cause = "{} is {}, whose point may mark thousands".format(*min(cells.items()))
                into.reject(number, texts.get(number, ""), f'{cause}; set `decimal` to "." or ","')

    def unfinished(self) -> tuple[int, int] | None:
        """A row is written at once, so a long one that stays open began with a stray quote."""
        return (self._held[0][0], 0) if len(self._held) > _USUAL_LINES_IN_A_ROW else None

    def flush(self, into: Parsed) -> None:
        if self._held:
            self._give_up(_NEVER_CLOSED, into)
        if self._titles and not self._columns:
            raise self._no_header()

    def _begin_row(self, number: int, text: str, into: Parsed, *, may_span: bool) -> None:
        if not (self._has_rows or self.options.columns) and re.match("#Fields: [^,]*$", text):
            raise HoaxpipeError("a `#Fields:` line is not csv; try --format w3c")
        if not self._has_rows and re.fullmatch(r"sep=.[,;\t|]*", text):  # A note for Excel.
            return
        if self._take_as_header(text):
            return
        if not self._columns:
            self._titles.append(text[:200])
            if len(self._titles) > _MOST_TITLE_LINES:
                self._titles.pop()
                raise self._no_header()
            into.unmatched += 1
            return
        self._delimiter = self._delimiter or self._delimiter_for(text, len(self._columns))
        try:
            self._add(number, _cells(text, self._delimiter or ","), into)
        except csv.Error as error:
            if _is_open(error) and may_span:
                self._held, self._held_length = [(number, text)], _size(text)
            else:
                into.reject(number, text, _NEVER_CLOSED if _is_open(error) else str(error))

    def _continue_row(self, number: int, text: str, into: Parsed) -> None:
        self._held.append((number, text))
        self._held_length += _size(text)
        delimiter = self._delimiter or ","
        try:
            _cells(f'"{text}', delimiter)  # Whether the quote closes, without going over the rest.
            first, row = self._held[0][0], "\n".join(line for _, line in self._held)
            self._add(first, _cells(row, delimiter), into)
            self._held, into.long_texts[first] = [], row
        except csv.Error as error:
            if not _is_open(error):
                self._give_up(str(error), into)
            elif self._held_length > (most := self.context.limits.line_bytes):
                self._give_up(f"{_NEVER_CLOSED} within {most:,} bytes (limits.line_bytes)", into)

    def _give_up(self, cause: str, into: Parsed) -> None:
        """Only the first line is to blame: a stray quote must not swallow the rows after it."""
        (first, *others), self._held = self._held, []
        into.reject(*first, cause)
        for number, text in others:
            if text.strip():
                self._begin_row(number, text, into, may_span=False)

    def _add(self, number: int, cells: list[str], into: Parsed) -> None:
        columns = self._columns or []
        if not any(cells):
            return
        if any(cells[len(columns) :]) or any(columns[len(cells) :]):
            raise csv.Error(f"the row has {len(cells)} cells, but there are {len(columns)} columns")
        # The header comes again after `cat a b`, perhaps in another order.
        names = self._names
        if _folded(cells[0]) in names and names.keys() == set(map(_folded, cells)):
            self._columns, self._header = [names[_folded(cell)] for cell in cells], cells
            return
        if self._totals.has(number, cells, self._cells_if_whole):
            raise csv.Error("this row is a spreadsheet's totals, and no data; take it out")
        self._has_rows = True
        if self.options.decimal == ",":
            cells = list(map(_with_decimal_point, cells))
        into.add(number, _row(columns, cells))

    def _cells_if_whole(self, text: str) -> list[str]:
        return next((cells for cells, each in self._readings(text) if each == self._delimiter), [])

    def _readings(self, text: str) -> list[tuple[list[str], str]]:
        readings = []
        for delimiter in self.options.delimiter or _DELIMITERS:
            with suppress(csv.Error):
                readings.append((_cells(text, delimiter), delimiter))
        return readings

    def _delimiter_for(self, text: str, width: int) -> str | None:
        return next((each for cells, each in self._readings(text) if len(cells) == width), None)

    def _take_as_header(self, text: str) -> bool:
        """Until there is a row, a line that names as many wanted fields becomes the header."""
        wanted = self.context.fields
        if self._has_rows or self.options.columns or (self._columns and not wanted):
            return False
        cells, delimiter = max(
            [(_respelled(cells, wanted), each) for cells, each in self._readings(text)],
            key=lambda reading: (len(wanted.intersection(reading[0])), len(reading[0])),
            default=([], ","),
        )
        needed = max(1, len(wanted.intersection(self._columns or ())))
        if len(wanted.intersection(cells)) < needed if wanted else not any(cells):
            return False
        if twice := sorted(name for name in wanted if cells.count(name) > 1):
            if self._columns:
                return False
            raise HoaxpipeError(f"the header has two columns called {twice[0]!r}")
        self._name_columns(cells)
        self._header = _cells(text, delimiter) if cells else cells
        self._delimiter, self._titles = delimiter, []
        return True

    def _name_columns(self, columns: list[str] | None) -> None:
        self._columns = self.produces = columns
        self._names = {_folded(name): name for name in columns or ()}

    def _no_header(self) -> HoaxpipeError:
        first = self._titles[0]
        if re.match(r'\s*\{\s*"', first):
            return HoaxpipeError(
                "the first lines are not csv; they look like jsonl: try --format jsonl"
            )
        wanted = ", ".join(sorted(self.context.fields)[:10])
        return HoaxpipeError(
            f"no header names a field that the config reads ({wanted}); "
            f"the first line is {first!r}. If there is no header, set `columns`"
        )

    def save(self) -> Any:
        return [self._header, self._delimiter, self._titles, self._held, self._has_rows]

    def restore(self, saved: Any) -> None:
        header, delimiter, self._titles, held, self._has_rows = saved
        self._delimiter = self.options.delimiter or delimiter
        given = self.options.columns
        # The config may read other fields by now, or name other columns.
        if header and (not given or self._names.keys() == set(map(_folded, header))):
            self._header = header
            self._name_columns(_respelled(header, frozenset(given or self.context.fields)))
        self._held = [(number, text) for number, text in held]
        self._held_length = sum(_size(text) for _, text in self._held)

    @classmethod
    def resembles(cls, texts: list[str]) -> bool:
        counts = ({text.count(delimiter) for text in texts} for delimiter in _DELIMITERS)
        return any(len(each) == 1 and each != {0} for each in counts)


def _size(line: str) -> int:
    return len(line.encode(errors="replace")) + 1


def _with_decimal_point(cell: str) -> str:
    if not (found := _WITH_DECIMAL_COMMA.fullmatch(cell)):
        return cell
    return re.sub(r"[^-+0-9]", "", found[1]) + (f".{found[2]}" if found[2] else "")


def _row(columns: list[str], cells: list[str]) -> Event:
    return {name: cell for name, cell in zip(columns, cells, strict=False) if name and cell}


@lru_cache(maxsize=16)
def _shape(columns: tuple[str, ...], delimiter: str, wanted: frozenset[str]) -> Shape | None:
    """Rows that begin like no header or totals, and whose wanted cells need no trimming."""
    if delimiter not in _DELIMITERS or len(set(columns)) < len(columns):
        return None
    mark, edge = re.escape(delimiter), "[!#-~]"
    quoted, bare = f'(?={edge})[^"]++(?<={edge})', f"[^{mark}]++(?<={edge})"
    cells = [
        f'(?:"{slot(at, quoted)}"|(?={edge}){slot(at, bare)}|)'
        if name in wanted
        else f'(?:"[^"]*+"(?:|(?:"[^"]*+")++)|(?![ "])[^{mark}]*+)'
        for at, name in enumerate(columns)
    ]
    header = "|".join(map(_start_of, {*columns, *map(_folded, columns), *LABELS}))
    return Shape(
        f'(?="?(?!{mark}){edge})(?!"?(?i:{header}))' + "".join(cell + mark for cell in cells),
        columns,
        wanted,
        optional=columns,
        line_end=delimiter,
        unusual=["\r"],
    )


def _start_of(name: str) -> str:
    """A pattern for a cell with this name, however its accents and quotes are stored."""
    if not (odd := re.search(r'"|[^\0-\x7f]', name)):
        return rf"{re.escape(name)}\W"
    return rf'{re.escape(name[: odd.start()])}(?:"|[a-z]?[^\0-\x7f])'


def _folded(name: str) -> str:
    return normalize("NFC", name).casefold()


def _respelled(names: list[str], wanted: frozenset[str]) -> list[str]:
    """With the config's spelling of the columns that differ from it only in case, or in how their
    accents are stored."""
    spellings = {_folded(name): name for name in wanted.difference(names)}
    return [name if name in wanted else spellings.get(_folded(name), name) for name in names]


def _is_open(error: csv.Error) -> bool:
    return "unexpected end of data" in str(error)


def _cells(text: str, delimiter: str) -> list[str]:
    if '"' not in text:
        return [cell.strip() for cell in text.split(delimiter)]
    reader = csv.reader(
        [text.rstrip(" ")], delimiter=delimiter, skipinitialspace=delimiter != " ", strict=True
    )
    return [cell.strip() for cell in next(reader)]
