"""Takes secrets out of records that were made on other terms, such as before `redact` had them."""

from functools import partial
from typing import TYPE_CHECKING

from hoaxpipe._base.jsonio import from_json, to_json
from hoaxpipe._engine.reduced import reduced
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._runtime.delivery.destinations import DEAD_LETTER
from hoaxpipe._secrets.redaction import Redactor, is_digest, stored_redactor
from hoaxpipe._state.owners import REDACTION

if TYPE_CHECKING:
    from hoaxpipe._state.database import Database, Queued


def redacted_again(record: Record, redactor: Redactor) -> Record:
    """A digest in its key must stay what it is."""
    keys = {name: record[name] for name in ("key", "by") if isinstance(record.get(name), dict)}
    plain = {name: {f: v for f, v in key.items() if not is_digest(v)} for name, key in keys.items()}
    shown = redactor.record(record | plain)
    return shown | {name: key | shown[name] for name, key in keys.items()}


def hides_more(redactor: Redactor, database: "Database") -> bool:
    """Than the config did under which the queues were filled."""
    if not (before := stored_redactor(database.entries(REDACTION))):
        return True
    new, old = redactor.finder, before.finder
    return not (new.fields <= old.fields and {*new.patterns} <= {*old.patterns})


def redact_queues(database: "Database", redactor: Redactor) -> None:
    """They must have no workers."""
    queues = database.backlogs().keys() - {DEAD_LETTER}
    database.requeue([(each, partial(_in_place, each, redactor)) for each in queues], {})


def _in_place(queue: str, redactor: Redactor, data: bytes) -> "list[Queued]":
    try:
        record = from_json(data)
    except ValueError:  # Its worker reports the damage.
        return [(queue, data)]
    try:
        record = redacted_again(record, redactor)
        # The events of its lines are gone, so only a line's own text can say what is secret in it.
        for line in (each for each in record.get("witness") or () if "text" in each):
            line["text"] = redactor.unparsed(line["text"])
    except Exception as error:
        record = reduced(record, error, redactor.routed)
    return [(queue, to_json(record))]
