"""Records in the shapes that Slack and Alertmanager take."""

from hoaxpipe.plugin import Record, printable
from hoaxpipe_plugins.sinks._wording import as_json, kind, sentence, values

# Slack's three control characters. A word joiner after @ keeps "@here" from notifying anyone.
_SLACK_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "@": "@\u2060"})


def slack(record: Record) -> Record:
    lines = [sentence(record)[:1000], *values(record)[:10]]
    if record.get("event"):
        lines.append(as_json(record["event"], 1500))
    text = "\n".join([*lines, f"id {record['id']}"]).translate(_SLACK_ESCAPES)
    return {
        "text": text,
        "mrkdwn": False,
        "parse": "none",
        "unfurl_links": False,
        "unfurl_media": False,
    }


def alert(record: Record) -> Record:
    """Equal labels are one alert to Alertmanager, so `id` parts verdicts and drops repeats.

    It has no `startsAt`, as an alert that begins in a log's past would arrive already resolved.
    """
    labels = {
        "alertname": printable(record["monitor"] or "hoaxpipe"),
        "verdict" if "verdict" in record else "notice": kind(record),
        "id": record["id"],
    }
    annotations = {"summary": sentence(record)}
    annotations |= {
        name: as_json(record[name], 4000) for name in ("key", "values", "event") if record.get(name)
    }
    return {"labels": labels, "annotations": annotations}
