"""Records as Alertmanager's alerts."""

import re
from datetime import UTC, datetime
from typing import Any

from hoaxpipe.plugin import Record, printable
from hoaxpipe_plugins.sinks._wording import as_json, details, evidence, kind, sentence


def alert(record: Record, labels: dict[str, str], start: float, end: float) -> Record:
    times = {"startsAt": _iso(start), "endsAt": _iso(end)}
    return {"labels": labels, "annotations": _annotations(record), **times}


def _iso(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def is_of_incident(record: Record) -> bool:
    return "incident" in record and kind(record) != "muted"


def _label_name(name: str) -> str:
    spelled = re.sub(r"[^\0-\x7f]", lambda found: f"_u{ord(found[0]):04x}", name)
    return re.sub(r"\W|^(?=\d|$)", "_", spelled, flags=re.ASCII)


def _label_value(value: Any) -> str:
    return printable(value[:1000]) if isinstance(value, str) else as_json(value, 1000)


def labels_of(record: Record) -> dict[str, str]:
    own = {"alertname": printable(record.get("opened_as") or record["monitor"] or "hoaxpipe")}
    if is_of_incident(record):
        own |= {"verdict": "bad", "id": record["incident"]}
    else:
        own |= {"verdict" if "verdict" in record else "notice": kind(record), "id": record["id"]}
    labels: dict[str, str] = {}
    for prefix, pairs in (
        ("label_", record.get("labels")),
        ("key_", record.get("by", record.get("key"))),
    ):
        for written, value in reversed((pairs or {}).items()):
            name, text = _label_name(written), _label_value(value)
            while name in own or labels.get(name, text) != text:
                name = prefix + name
            labels[name] = text
    return labels | own


def _annotations(record: Record) -> dict[str, str]:
    return {
        "summary": printable(record.get("message") or sentence(record)),
        "description": "\n".join([*details(record), *evidence(record, 2600)]),
    } | {
        name: as_json(record[name], 4000) for name in ("key", "values", "event") if record.get(name)
    }
