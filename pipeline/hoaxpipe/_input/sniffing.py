"""Notices input that plainly is not in the configured format."""

from contextlib import suppress
from typing import Any, cast

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.text import shorten
from hoaxpipe._plugin.defaults import GUESSED_FIRST, SUBFORMATS, TEXT_FORMAT
from hoaxpipe._plugin.formats import Format, Parsed, Rejection
from hoaxpipe._plugin.registry import registry
from hoaxpipe._plugin.sources import Chunk

_ENOUGH_TO_GUESS = 20
_LONGEST_BANNER = 1000
_ENOUGH_AT_THE_END = 3
_PLAIN_TEXT = (
    f"they look like plain text: try --format {TEXT_FORMAT}, or `hoaxpipe init --from LOG`"
)


class Sniffer:
    """Watches a stream until its first event. A banner of a few lines is no reason to stop."""

    def __init__(self, format_name: str) -> None:
        self._format_name = format_name
        self._refused: list[Rejection] = []
        self._count = 0

    def is_satisfied(self, chunk: Chunk, parsed: Parsed) -> bool:
        """False if it needs to see more. Raises HoaxpipeError if the format is wrong."""
        first = min(parsed.numbers, default=None)
        refused = [each for each in parsed.rejections if not each.is_over_limit]
        refused = [each for each in refused if first is None or each.line < first]
        before, self._count = self._count, self._count + len(refused)
        self._refused += refused[: _ENOUGH_TO_GUESS - len(self._refused)]
        ended = chunk.last or chunk.flush or chunk.pause
        is_all = ended and first is None and self._count >= _ENOUGH_AT_THE_END
        no_banner = is_all or self._count >= _LONGEST_BANNER
        if no_banner or before < _ENOUGH_TO_GUESS <= self._count:
            likely = likely_format([shorten(each.text or "", 1 << 16) for each in self._refused])
            if likely == self._format_name or (likely, self._format_name) in SUBFORMATS:
                return True
            if likely or no_banner:
                advice = (
                    f"they look like {likely}: try --format {likely}" if likely else _PLAIN_TEXT
                )
                why = f"the first lines are not {self._format_name} ({self._refused[0].cause})"
                raise HoaxpipeError(f"{why}; {advice}", f"{chunk.name}:{self._refused[0].line}")
        return first is not None


def likely_format(texts: list[str]) -> str | None:
    texts = list(map(Format.without_colours, texts))
    for name in dict.fromkeys([*GUESSED_FIRST, *registry().names("format")]):
        with suppress(HoaxpipeError):
            if cast("type[Format[Any]]", registry().find("format", name)).resembles(texts):
                return name
    return None
