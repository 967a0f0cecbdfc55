"""Records in words, for people. Whatever came from a log is escaped here."""

from typing import Any

from hoaxpipe.plugin import Record, printable, shorten, to_json_lines

_MOST_KEYS = 20
_CAUSES = {
    "deadline": "when its deadline passed",
    "end": "at the end of input",
    "schedule": "at its scheduled time",
    "start": "before any event",
}
_ENDS = {
    "deadline": "as it has been quiet",
    "config": "as the config has changed",
    "gone": "as its key is gone",
    "manual": "by hand",
    "schedule": "at its scheduled time",
}


def as_json(value: Any, width: int | None = None) -> str:
    text = to_json_lines([value]).decode().removesuffix("\n")
    return text if width is None else shorten(text, width)


def kind(record: Record) -> str:
    return str(record.get("verdict") or record["notice"])


def _place(where: Record) -> str:
    if where["source"] is None:  # An instant or a deadline.
        return str(where.get("time"))
    return str(where["source"]) if where["line"] is None else f"{where['source']}:{where['line']}"


def _began_earlier(record: Record) -> bool:
    return bool(record.get("since")) and _place(record["since"]) != _place(record)


def _pairs(key: Record) -> list[str]:
    return [f"{name}={as_json(value, 100)}" for name, value in key.items()]


def _held_back(record: Record) -> str:
    counts = ", ".join(f"{name}: {count:,}" for name, count in record["by_monitor"].items())
    return f"the rate limit held back {record['held_back']:,} records ({counts:.500})"


def _facts(record: Record) -> str:
    """Which property, which key, where, and since where."""
    words = [record["monitor"], *_pairs((record.get("key") or {}) | record.get("by", {}))]
    if "from" in record:
        words.append(f"{record['from']} -> {record['state']} on {{{', '.join(record['aps'])}}}")
    elif "limit" in record:
        words.append(f"by {record['limit']}")
    elif record.get("notice", "muted") != "muted" and "incident" not in record:
        words.append(f"in state {record['state']}")
    if "count" not in record:
        words.append(_CAUSES.get(record["cause"]) or f"at {_place(record)}")
        since = f", open since {_place(record['since'])}" if _began_earlier(record) else ""
        return " ".join(words) + since
    if kind(record) != "resolved":  # A reminder or an escalation.
        words.append("is still open")
    else:
        words.append(_ENDS.get(record["cause"]) or f"at {_place(record)}")
    return f"{' '.join(words)}, after {record['count']:,} violation{'s' * (record['count'] != 1)}"


def headline(record: Record) -> str:
    """What follows the time and the kind."""
    if record.get("notice") == "rate_limited":
        return printable(_held_back(record))
    return printable(record.get("message") or _facts(record))


def sentence(record: Record) -> str:
    return " ".join(filter(None, (record.get("time"), kind(record).upper(), headline(record))))


def values(record: Record) -> list[str]:
    shown = record.get("values") or {}
    return [printable(f"{text} = {as_json(value, 200)}") for text, value in shown.items()]


def details(record: Record) -> list[str]:
    """What follows the headline."""
    lines = [_facts(record)] if record.get("message") else []
    if began := record.get("muted_since"):
        lines.append(f"it began at {began}, while it was muted")
    if began := record.get("open_since"):
        lines.append(f"it began at {began}")
    if missing := record.get("missing"):
        lines.append(f"missing: {', '.join(missing)}")
    if labels := record.get("labels"):
        lines.append(" ".join(f"{name}={value}" for name, value in labels.items()))
    keys = record.get("keys", [])
    for each in keys[:_MOST_KEYS]:
        lines.append(" ".join([each["monitor"], *_pairs(each["key"])]) + f": {each['count']:,}")
    if len(keys) > _MOST_KEYS:
        others = record["held_back"] - sum(each["count"] for each in keys[:_MOST_KEYS])
        lines.append(f"and {others:,} more")
    return [*map(printable, lines), *values(record)]


def evidence(record: Record, width: int) -> list[str]:
    """The witness's lines, or else its places and the event. Each line is cut to `width`."""
    witness = record.get("witness") or []
    if any("text" in each for each in witness):
        lines = [printable(f"{_place(each)}  {each.get('text', '')}") for each in witness]
        return [without_middle(each, width) for each in lines]
    lines = []
    if (places := list(map(_place, witness))) and places != [_place(record)]:
        lines.append(without_middle(printable(f"see {', '.join(places)}"), width))
    if record.get("event") and ("verdict" in record or "incident" in record):
        lines.append(as_json(record["event"], width))
    return lines


def without_middle(text: str, width: int) -> str:
    """The end is kept, since that is where a stack trace names its cause."""
    return text if len(text) <= width else f"{text[: width // 2 - 1]}…{text[-(width // 2) :]}"
