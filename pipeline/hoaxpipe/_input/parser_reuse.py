"""A listener has a stream for each request, and a parser is slow to make, so one is passed on."""

from typing import Any

from hoaxpipe._plugin.formats import Format

_MOST_SENDERS = 4096


class ReusedParser:
    """What it holds of one sender's lines, such as a message to repeat, is never another's."""

    def __init__(self, fresh: Any) -> None:
        """`fresh` is what a parser saves before its first line."""
        self._fresh = fresh
        self._parser: Format[Any] | None = None
        self._sender = ""
        self._saved: dict[str, Any] = {}

    def keep(self, sender: str, parser: Format[Any]) -> None:
        self._sender, self._parser = sender, parser

    def take(self, sender: str) -> Format[Any] | None:
        parser, self._parser = self._parser, None
        if parser and sender != self._sender and self._fresh is not None:
            self._saved[self._sender] = parser.save()
            parser.restore(self._saved.pop(sender, self._fresh))
            if len(self._saved) > _MOST_SENDERS:
                del self._saved[next(iter(self._saved))]
        return parser
