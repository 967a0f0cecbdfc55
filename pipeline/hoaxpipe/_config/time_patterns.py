"""Patterns for `time.format`: those of strptime, with the extensions that other tools have."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime

_SYNONYMS = {
    "F": "%Y-%m-%d",
    "D": "%m/%d/%y",
    "T": "%H:%M:%S",
    "R": "%H:%M",
    "r": "%I:%M:%S %p",
    "e": "%d",
    "k": "%H",
    "l": "%I",
    "h": "%b",
    "P": "%p",
    "n": " ",
    "t": " ",
    "N": "%f",
    "L": "%f",
}
# Flags for padding, widths and colons say how a value is written, and change nothing in reading.
_DIRECTIVE = re.compile(r"%(?P<dot>\.?)[-_^#]?[0-9]?:{0,3}[EO]?(?P<letter>[A-Za-z%])")
_AMBIGUOUS_DATES = [
    *(f"%{a}{mark}%{b}{mark}%{y}" for y in "Yy" for mark in "/.-" for a, b in ("dm", "md")),
    *(f"%y{mark}%m{mark}%d" for mark in ("/", ".", "-", "")),
    *("%d%m%y", "%m%d%y", "%d-%b-%y", "%d %b %y"),
    *(f"%{a}{mark}%{b}" for mark in "/.-" for a, b in ("md", "dm")),
]
_CLOCKS = "%H:%M:%S", "%H:%M", "%I:%M:%S %p", "%I:%M %p", "%H%M%S"
# These stand in for a percent sign, which could pass for a directive's, and for a fraction.
_PERCENT, _FRACTION = "\x01", "\x02"


class TimePattern:
    """Raises ValueError if it is no pattern."""

    def __init__(self, written: str) -> None:
        self.written = written
        pattern = _DIRECTIVE.sub(
            lambda found: found["dot"] + _SYNONYMS.get(found["letter"], f"%{found['letter']}"),
            written,
        ).replace("%%", _PERCENT)
        letters = set("".join(re.findall("%(.)", pattern)))
        self.is_epoch = bool(re.fullmatch(r"%s([.,]%f)?", pattern))
        self.has_year, self.has_seconds = bool(letters & {*"YyGcx"}), bool(letters & {*"SsXc"})
        self.has_date = self.has_year or bool(letters & {*"dmbBjUW"})
        self._expects_fraction = "f" in letters
        self._fraction = re.compile(rf"(?<=[0-9])[.,{':' * ('%S:%f' in pattern)}]([0-9]+)")
        # strptime reads six digits of a fraction at most, so that is taken out of the text first.
        self._pattern = ("" if self.has_year else "%Y ") + re.sub(r"%S[.,:]%f", "%S", pattern)
        if not self.is_epoch:
            try:
                example = datetime(2000, 1, 2, tzinfo=UTC).strftime(self._pattern)
                datetime.strptime(example, self._pattern)
            except re.error as error:
                raise ValueError(str(error)) from None
        if not letters:
            raise ValueError(written)

    def read(self, text: str) -> tuple[datetime, str, str] | None:
        """The time, the digits of its fraction, and the name of its zone. Without a year it is in
        2000, which is a leap year."""
        text = (text if self.has_year else f"2000 {text}").replace("%", _PERCENT)
        # strptime knows only the names of the machine's own zone, and then ignores them.
        for zone in re.findall("[A-Za-z]+", text) if "%Z" in self._pattern else [""]:
            for whole, fraction in self._without_fraction(text):
                pattern = self._pattern.replace("%Z", zone)
                if fraction:  # It must follow the seconds, or a year could pass for one.
                    pattern = pattern.replace("%S", f"%S{_FRACTION}")
                with suppress(ValueError):
                    return datetime.strptime(whole, pattern), fraction, zone
        return None

    def _without_fraction(self, text: str) -> Iterator[tuple[str, str]]:
        if not self._expects_fraction or "%f" in self._pattern:
            yield text, ""
        if "%S" in self._pattern and "%f" not in self._pattern:
            for found in reversed(list(self._fraction.finditer(text))):
                yield text[: found.start()] + _FRACTION + text[found.end() :], found[1]
            if self._expects_fraction:
                yield text, ""


def patterns_that_fit(text: str) -> list[str]:
    """For a time whose date could be read in several ways. The likelier come first."""
    if not (found := re.fullmatch(r"(.{4,11}?)(, |[ T:_-])( ?\d\d?:\d\d.*|\d{6})", text)):
        return []
    zone = " %z" if re.search(r" [+-]\d\d:?\d\d$", text) else ""
    zone = zone or " %Z" * bool(re.search(r" (?![AP]M)[A-Z]{3,5}$", text))
    clocks = [each + zone for each in _CLOCKS if (":" in each) == (":" in found[3])]
    clock = next((each for each in clocks if TimePattern(each).read(found[3].strip())), None)
    marks = set(re.findall(r"\W", found[1]))
    dates = [each for each in _AMBIGUOUS_DATES if set(re.findall(r"[^\w%]", each)) == marks]
    patterns = [f"{date}{found[2]}{clock}" for date in dates if clock]
    return [each for each in patterns if TimePattern(each).read(text)]
