"""A record as a webhook's body: a Slack message, or one in the user's own shape."""

import re
from collections.abc import Callable
from typing import Any

from hoaxpipe.plugin import HoaxpipeError, Record, Template, column, printable, shorten
from hoaxpipe_plugins.sinks._chat_escaping import escape_for_chat, without_mentions_or_links
from hoaxpipe_plugins.sinks._truncation import in_words, within_limit
from hoaxpipe_plugins.sinks._wording import as_json, headline, kind, sentence

# Each with its most characters. A summary fits PagerDuty's 1,024, and a text Discord's 2,000.
_WORDINGS: dict[str, tuple[Callable[[Record, int], str], int]] = {
    "message": (lambda record, room: shorten(headline(record), room), 1000),
    "kind": (lambda record, room: kind(record), 1000),
    "summary": (lambda record, room: shorten(sentence(record), room), 1000),
    "text": (in_words, 1900),
}
_FIELDS = (
    *("id", "monitor", "verdict", "notice", "cause", "step", "state", "from", "aps", "key", "by"),
    *("since", "values", "limit", "labels", "witness", "incident", "count", "source", "line"),
    *("event", "time", "muted_since", "opened_as", "held_back", "by_monitor", "keys", "missing"),
    *("open_since", "after", "reduced"),
)
_LONGEST_VALUE, _LONGEST_WRITTEN_NUMBER = 4000, 14
_PLAIN_URL = re.compile(r"https?://[\w.:/?#&=%+,;~-]+", re.ASCII)
# Slack's three control characters.
_SLACK_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_LONGEST_FOR_SLACK = 4000  # Slack splits a longer one.


def slack_message(record: Record) -> Record:
    def text(room: int) -> str:
        return without_mentions_or_links(in_words(record, room)).translate(_SLACK_ESCAPES)

    return {
        "text": within_limit(text, _LONGEST_FOR_SLACK),
        "mrkdwn": False,
        "parse": "none",
        "unfurl_links": False,
        "unfurl_media": False,
    }


class Body:
    """Its texts take `{name}` from the record."""

    def __init__(self, shape: Any, *, verbatim: bool) -> None:
        """Unless it is `verbatim`, the receiver may be a chat."""
        self.names_evidence = False
        self._verbatim = verbatim
        self._escape: Callable[[str], str] = str if verbatim else escape_for_chat
        self.make = self._maker(shape)

    def _maker(self, shape: Any) -> Callable[[Record], Any]:
        if isinstance(shape, dict):
            makers = {name: self._maker(each) for name, each in shape.items()}
            return lambda record: {name: make(record) for name, make in makers.items()}
        if isinstance(shape, list):
            items = list(map(self._maker, shape))
            return lambda record: [make(record) for make in items]
        if not isinstance(shape, str):
            return lambda record: shape
        template = Template(shape, one_line=False)
        for name in template.fields:
            field = name.partition(".")[0]
            if name not in _WORDINGS and field not in _FIELDS:
                raise HoaxpipeError(
                    f"a record has no {{{name}}}. Write {{message}}, {{key.{name}}}, "
                    f"{{labels.{name}}} or {{event.{name}}}"
                )
            self.names_evidence |= field in ("event", "witness")
        if not self._verbatim:
            template.computed.update(e for e in template.fields if e.startswith("values."))
        is_alone = len(template.fields) == 1 and not template.fill(lambda _: "", str)
        return lambda record: template.fill(lambda name: self._text(record, name, is_alone), str)

    def _text(self, record: Record, name: str, is_alone: bool) -> str | float:
        if name in _WORDINGS:
            write, limit = _WORDINGS[name]
            return within_limit(lambda room: self._escape(write(record, room)), limit)
        (value,) = column([record], name)
        # A record does not say which of its values were worked out, but their digits do.
        if isinstance(value, float) and len(repr(value)) > _LONGEST_WRITTEN_NUMBER:
            return value
        if not isinstance(value, str):
            return "" if value is None else self._escape(as_json(value, _LONGEST_VALUE))
        text = printable(value[:_LONGEST_VALUE])
        # A string that is nothing but an address is data for an API, and hides nothing in a chat.
        return text if is_alone and _PLAIN_URL.fullmatch(text) else self._escape(text)
