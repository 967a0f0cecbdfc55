"""A request's body in the user's own shape, whose texts take `{name}` from the record."""

from collections.abc import Callable
from typing import Any

from hoaxpipe.plugin import HoaxpipeError, Record, Template, column, printable
from hoaxpipe_plugins.sinks._wording import as_json, for_chat, headline, kind, sentence

_WORDINGS: dict[str, Callable[[Record], str]] = {
    "message": headline,
    "kind": kind,
    "summary": sentence,
    "text": for_chat,
}
_FIELDS = (
    *("id", "monitor", "verdict", "notice", "cause", "step", "state", "from", "aps", "key", "by"),
    *("since", "values", "limit", "labels", "witness", "incident", "count", "source", "line"),
    *("event", "time", "muted_since", "opened_as", "held_back", "by_monitor", "keys"),
)
_LONGEST_VALUE = 4000


def body_maker(body: Any) -> Callable[[Record], Any]:
    if isinstance(body, dict):
        makers = {name: body_maker(each) for name, each in body.items()}
        return lambda record: {name: make(record) for name, make in makers.items()}
    if isinstance(body, list):
        items = list(map(body_maker, body))
        return lambda record: [make(record) for make in items]
    if not isinstance(body, str):
        return lambda record: body
    template = Template(body, one_line=False)
    for name in template.fields:
        if name not in _WORDINGS and name.partition(".")[0] not in _FIELDS:
            raise HoaxpipeError(
                f"a record has no {{{name}}}. Write {{message}}, {{key.{name}}}, "
                f"{{labels.{name}}} or {{event.{name}}}"
            )
    return lambda record: template.fill(lambda name: _text_of(record, name), str)


def _text_of(record: Record, name: str) -> str:
    if name in _WORDINGS:
        return _WORDINGS[name](record)
    (value,) = column([record], name)
    if isinstance(value, str):
        return printable(value[:_LONGEST_VALUE])
    return "" if value is None else as_json(value, _LONGEST_VALUE)
