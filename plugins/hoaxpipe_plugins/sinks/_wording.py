"""Records in words, for people. Whatever came from a log is escaped here."""

from typing import Any

from hoaxpipe.plugin import Record, printable, to_json_lines

_CAUSES = {
    "deadline": "when its deadline passed",
    "end": "at the end of input",
    "start": "before any event",
}


def as_json(value: Any, width: int | None = None) -> str:
    text = to_json_lines([value]).decode().removesuffix("\n")
    return text if width is None or len(text) <= width else text[: width - 1] + "…"


def kind(record: Record) -> str:
    return str(record.get("verdict") or record["notice"])


def _place(where: Record) -> str:
    return str(where["source"]) if where["line"] is None else f"{where['source']}:{where['line']}"


def _began_earlier(record: Record) -> bool:
    return bool(record.get("since")) and _place(record["since"]) != _place(record)


def headline(record: Record) -> str:
    """Which property, which key, where, and since where."""
    if record.get("notice") == "rate_limited":
        counts = ", ".join(f"{name}: {count:,}" for name, count in record["by_monitor"].items())
        return printable(
            f"the rate limit held back {record['held_back']:,} records ({counts:.500})"
        )
    words = [record["monitor"]]
    words += [f"{name}={as_json(value, 100)}" for name, value in record.get("key", {}).items()]
    if "from" in record:
        words.append(f"{record['from']} -> {record['state']} on {{{', '.join(record['aps'])}}}")
    elif "limit" in record:
        words.append(f"by {record['limit']}")
    elif "notice" in record:
        words.append(f"in state {record['state']}")
    words.append(_CAUSES.get(record["cause"]) or f"at {_place(record)}")
    if record.get("time"):
        words.append(f"({record['time']})")
    since = f", open since {_place(record['since'])}" if _began_earlier(record) else ""
    return printable(" ".join(words) + since)


def values(record: Record) -> list[str]:
    shown = record.get("values") or {}
    return [printable(f"{text} = {as_json(value, 200)}") for text, value in shown.items()]


def sentence(record: Record) -> str:
    return f"{kind(record).upper()} {headline(record)}"
