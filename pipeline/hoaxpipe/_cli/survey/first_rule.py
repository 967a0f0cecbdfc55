"""How a log marks its errors, and a first rule that reports them."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from hoaxpipe._base.values import as_number
from hoaxpipe._language.syntax import is_plain_name
from hoaxpipe._secrets.scrubbing import REDACTED

_LEVEL_NAMES = r"(log\.)?level|levelname|lvl|error_severity|@l"
_ERROR_LEVELS = "(?i)^(err|crit|alert|emerg|fatal|panic)"
_PINO_LEVELS, _PINO_ERROR = (10, 20, 30, 40, 50, 60), 50
_SERILOG_MESSAGES = {"@m", "@mt"}


def is_error_level(name: str, value: Any) -> bool:
    if not re.fullmatch(_LEVEL_NAMES, name, re.IGNORECASE):
        return False
    return (
        value >= _PINO_ERROR if value in _PINO_LEVELS else bool(re.match(_ERROR_LEVELS, str(value)))
    )


def first_rule(examples: Mapping[str, list[Any]], *, has_times: bool) -> dict[str, Any]:
    rule: dict[str, Any]
    if found := next(_tests_for_errors(examples), None):
        expect, by = found
        rule = {"name": "no-errors", "expect": expect}
    else:
        name = next((name for name, each in examples.items() if each != [REDACTED]), "message")
        spelt = name if "." not in name and is_plain_name(name) else json.dumps(name)
        rule, by = {"name": "complete", "expect": f"exists({spelt})"}, None
    # With `by`, a run of errors does not hide the fatal one that follows.
    timed = ({"by": [by]} if by else {}) | {"quiet": "10m"}
    return rule | {"incident": timed if has_times else {"until": rule["expect"]}}


def _tests_for_errors(examples: Mapping[str, list[Any]]) -> Iterator[tuple[str, str | None]]:
    """The best first, each with the field that says how bad an error is."""

    def named(names: str, *, numbers: bool = False) -> Iterator[str]:
        for name, values in examples.items():
            is_number = as_number(values[0]) is not None
            if re.fullmatch(names, name, re.IGNORECASE) and is_number == numbers:
                yield name

    # Serilog leaves out the level of an ordinary event.
    for name in ["@l"] if _SERILOG_MESSAGES & examples.keys() else named(_LEVEL_NAMES):
        field = 'first(field("@l"), "Information")' if name.lower() == "@l" else name
        yield f'not matches({field}, "{_ERROR_LEVELS}")', name
    for name in named("level", numbers=True):
        if all(each in _PINO_LEVELS for each in examples[name]):
            yield f"{name} < {_PINO_ERROR}", name
    for name in named("status", numbers=True):
        yield f"{name} < 500", name
    for name in named("res|result"):
        yield f'{name} not in ["failed", "failure"]', None
    for name in named("message|msg|log"):
        yield f'not matches({name}, "(?i)error|fail")', None
