"""From a log record, in the shape that it has in JSON, to an event.

A value that is not of its type is kept as it was written, so that rules still see the record.
"""

import time
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

from hoaxpipe.plugin import SECOND, Event

_SEVERITIES = ("TRACE", "DEBUG", "INFO", "WARN", "ERROR", "FATAL")
_LEVELS = {name: name.lower() for name in _SEVERITIES} | {"WARN": "warning"}
_NUMBERS = {
    f"SEVERITY_NUMBER_{name}{suffix}": 4 * place + step
    for place, name in enumerate(_SEVERITIES)
    for step, suffix in enumerate(("", "2", "3", "4"), 1)
}


def event_of(record: Any, nesting: int) -> Event:
    """`nesting` is how deep the event may be. Raises ValueError and its like."""
    written = map(_integer, (record.get("timeUnixNano"), record.get("observedTimeUnixNano")))
    stamp = next((each for each in written if type(each) is int and 0 < each < 2**64), None)
    seconds, rest = divmod(stamp or time.time_ns(), SECOND)
    number = _integer(_scalar(record.get("severityNumber")))
    number = _NUMBERS.get(number, number)
    is_known = type(number) is int and 0 < number <= len(_NUMBERS)
    named = _SEVERITIES[(number - 1) // 4] if is_known else None
    text = _scalar(record.get("severityText"))
    return _present(
        timestamp=f"{_date(seconds)}.{rest:09}Z",
        severity=text or named,
        severity_number=number or None,
        level=_LEVELS[named] if named else str(text).lower() if text else None,
        event_name=_scalar(record.get("eventName")) or None,
        message=_value(record.get("body"), nesting - 1),
        trace_id=_id(record.get("traceId")),
        span_id=_id(record.get("spanId")),
        attributes=_pairs(record.get("attributes"), nesting - 1),
    )


def scope_of(scope: Any, nesting: int) -> Event:
    return _present(
        name=_scalar(scope.get("name")) or None,
        version=_scalar(scope.get("version")) or None,
        attributes=_pairs(scope.get("attributes"), nesting - 2) or None,
    )


def resource_of(resource: Any, nesting: int) -> Event:
    return _pairs(resource.get("attributes"), nesting - 1)


def _present(**fields: Any) -> Event:
    return {name: value for name, value in fields.items() if value is not None}


@lru_cache(256)
def _date(seconds: int) -> str:
    return (datetime(1970, 1, 1) + timedelta(seconds=seconds)).isoformat()


def _id(written: Any) -> str | None:
    """Zeros mean no id."""
    text = str(_scalar(written) or "")
    if not text.strip("0"):
        return None
    return text.lower() if text.isalnum() else text


def _integer(written: Any) -> Any:
    try:
        return int(written) if isinstance(written, str) or written % 1 == 0 else written
    except (ValueError, TypeError):
        return written


def _scalar(written: Any) -> Any:
    if isinstance(written, list | dict):
        raise ValueError("a single value is expected")
    return written


def _pairs(pairs: Any, nesting: int) -> Event:
    return {
        str(each.get("key", "")): _value(each.get("value"), nesting - 1) for each in pairs or ()
    }


def _value(value: Any, nesting: int) -> Any:
    if not isinstance(value, dict):
        return _scalar(value)
    for kind, content in value.items():
        match kind:
            case "stringValue" | "boolValue" | "doubleValue" | "bytesValue":
                return _scalar(content)
            case "intValue":
                return _integer(_scalar(content))
            case "arrayValue" | "kvlistValue" if nesting < 1:
                raise ValueError("too deep")
            case "arrayValue":
                return [_value(each, nesting - 1) for each in content.get("values") or ()]
            case "kvlistValue":
                return _pairs(content.get("values"), nesting)
    return None
