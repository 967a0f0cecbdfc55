"""The ways to write a time that `auto` reads, none of which can be read in two ways."""

import re
from functools import cache
from typing import Any

_NAMES = (
    "jan january janv janvier januar jän jänner ene enero gen gennaio janeiro januari",
    "feb february fév févr février februar febrero febbraio fev fevereiro februari",
    "mar march mars mär märz mrz marzo março mrt maart",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio maio mei maj",
    "jun june juin juni junio giu giugno junho",
    "jul july juil juillet juli julio lug luglio julho",
    "aug august aoû août ago agosto augustus",
    "sep sept september septembre septiembre set settembre setembro",
    "oct october octobre okt oktober octubre ott ottobre out outubro",
    "nov november novembre noviembre novembro",
    "dec december déc décembre dez dezember dic diciembre dicembre dezembro",
)
MONTHS = {name: number for number, names in enumerate(_NAMES, 1) for name in names.split()}

_TAIL = (
    r"(?:(?:[.,]|:(?=\d{1,3}$))(?P<fraction>\d+))? ?(?P<half>[ap]m\b)?"
    r" ?(?:(?:GMT ?|UTC ?)?(?P<offset>[+-]\d\d(?::?\d\d)?))?"
    r" ?(?P<name>Z|UT|[a-z]{3,5})?(?(offset)(?: [+-]\d+)?)"  # Go names some zones by number.
    r"(?: m=[+-][\d.]+)?"
    r"(?:(?:\[|(?: |(?<= ))(?=[a-z]+/))(?P<region>[\w/+-]+))?"  # As Java and PHP write it.
)
_CLOCK = rf"(?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?))?{_TAIL}"
_DOTTED_CLOCK = rf"(?P<hour>\d\d?)[.-](?P<minute>\d\d)[.-](?P<second>\d\d){_TAIL}"
_COMPACT_CLOCK = rf"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?{_TAIL}"
_WEEKDAY, _MONTH = r"(?:[a-z]{3,9},? +)?", r"(?P<month>[a-zà-û]{3,10})\.?"
_DAY, _YEAR = r"(?P<day>\d\d?)", r"(?P<year>\d{4})"
_DATE, _COMPACT_DATE = (
    rf"{_YEAR}[-/.:](?P<month>\d\d?)[-/.:]{_DAY}",
    rf"(?=19|20){_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
)
_GAP = r"(?:[T_:@-]|,? +|(?: at | - ))"
_FORMS = (
    rf"{_WEEKDAY}{_DATE}(?:{_GAP}{_CLOCK})?",
    rf"{_MONTH} +{_DAY}(?:,? {_YEAR})?{_GAP}{_CLOCK}",
    rf"{_WEEKDAY}{_DAY}\.?[/ -]{_MONTH}[/ -]{_YEAR}{_GAP}{_CLOCK}",
    rf"[a-z]{{3}} {_MONTH} +{_DAY} +{_CLOCK} {_YEAR}",
    rf"{_COMPACT_DATE}[T _-]{_COMPACT_CLOCK}",
    rf"[IWEF]?{_YEAR}?(?P<month>\d\d)(?P<day>\d\d) {_CLOCK}",  # klog and glog.
    rf"{_COMPACT_DATE}{_GAP}{_CLOCK}",
    rf"{_DATE}{_GAP}{_DOTTED_CLOCK}",
    rf"{_YEAR}[ /-]{_MONTH}[ /-]+{_DAY}{_GAP}{_CLOCK}",
    rf"{_MONTH}[/-]{_DAY}[/-](?P<year>\d\d|\d{{4}}){_GAP}{_CLOCK}",
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?|(?P<zone>[a-z]{{3,5}})) {_MONTH} +{_DAY}"
    rf"(?:,? {_YEAR})?{_GAP}{_CLOCK}",
    rf"{_DAY} {_MONTH} {_CLOCK}",
    _CLOCK,
)


@cache
def _compiled(form: str) -> re.Pattern[str]:
    return re.compile(form, re.IGNORECASE | re.ASCII)


def parts_of(text: str) -> "re.Match[str] | None":
    return next(filter(None, (_compiled(form).fullmatch(text) for form in _FORMS)), None)


def month_of(parts: dict[str, Any]) -> int:
    if (name := parts.get("month", "1").lower()).isdigit():
        return int(name)
    if name not in MONTHS:
        raise ValueError("no such month")
    return MONTHS[name]


def hour_of(parts: dict[str, Any]) -> int:
    hour, half = int(parts["hour"] or 0), (parts["half"] or "").lower()
    if half and hour > 12:
        raise ValueError(f"no such hour with {half.upper()}")
    return hour % 12 + 12 * (half == "pm") if half else hour
