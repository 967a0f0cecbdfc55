"""Joins a line and its continuation lines, such as a stack trace, into one."""

from typing import Any

from hoaxpipe._config.model import Multiline
from hoaxpipe._extension.formats import Lines, Parsed


class Joiner:
    def __init__(self, options: Multiline) -> None:
        self._options = options
        self._first = 0
        self._held: list[str] = []
        self._bytes = 0

    @property
    def held_line(self) -> int | None:
        """Where the event begins that is waiting to see if more lines belong to it."""
        return self._first if self._held else None

    def so_far(self) -> Lines:
        return Lines([self._first], ["\n".join(self._held).rstrip("\n")])

    def join(self, lines: Lines, flush: bool, into: Parsed) -> Lines:
        numbers: list[int] = []
        texts: list[str] = []

        def release() -> None:
            if self._held:
                numbers.append(self._first)
                texts.append(self.so_far().texts[0])
            self._held, self._bytes = [], 0

        most = self._options.max_bytes
        for number, text in lines:
            if self._options.start.search(text) or not self._held:
                release()
                self._first = number
            self._bytes += len(text.encode(errors="replace")) + 1
            if self._bytes <= most or not self._held:
                self._held.append(text)
            elif text:
                cause = f"the event from line {self._first} is past multiline.max_bytes ({most:,})"
                into.reject(number, text, cause)
        if flush:
            release()
        return Lines(numbers, texts)

    def save(self) -> list[Any]:
        return [self._first, self._held, self._bytes]

    def restore(self, saved: list[Any]) -> None:
        self._first, self._held, self._bytes = saved
