"""Keeps the lines that windows may need for a witness, by the batch.

Copying each line to its key's memory is slow, and nearly every copy leaves the window unread. So a
memory gets only a bookmark, and the lines of a batch are copied together, as a page. They move to
the memory when a verdict or a checkpoint needs them.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate
from operator import attrgetter, itemgetter
from typing import Any

from hoaxpipe._base.arrays import naturals
from hoaxpipe._monitoring.batch import LONGEST_QUOTE, NO_BATCH, Batch
from hoaxpipe._monitoring.evidence import quoter
from hoaxpipe._rules.memories import Memory
from hoaxpipe._rules.quotes import Quote, packed

# Past this size of all pages, lines go straight to the memories, which keep only their last few.
_MOST_BYTES = 8 << 20
_BYTES_FOR_LINE, _BYTES_FOR_PAGE = 48, 1024


def _compact(numbers: Sequence[Any]) -> Sequence[Any]:
    try:
        return naturals(numbers)
    except (TypeError, OverflowError):
        return numbers


class _Page:
    def __init__(self, first: int, batch: Batch, indices: list[int]) -> None:
        """`first` is the bookmark of the batch's first event."""
        pick = itemgetter(*indices, indices[-1])  # With one item it would give no tuple.
        texts = pick(batch.texts)
        if not all(texts) or max(map(len, texts)) > LONGEST_QUOTE:
            texts = list(map(batch.text, indices))
        self.first, self.latest = first, batch.times[indices[-1]]
        self._indices = naturals(indices)
        self._steps, self._lines = (
            each if isinstance(each, range) else _compact(pick(each))
            for each in (batch.steps, batch.lines)
        )
        self._sources = tuple(map(attrgetter("name"), pick(batch.origins)))
        self._times = _compact(pick(batch.times))
        self._text = "".join(texts)
        self._starts = naturals(accumulate(map(len, texts), initial=0))
        self.size = self._text.__sizeof__() + _BYTES_FOR_LINE * len(indices) + _BYTES_FOR_PAGE

    def quote(self, bookmark: int) -> Quote:
        at = bisect_left(self._indices, index := bookmark - self.first)
        step, line = (
            each[index if isinstance(each, range) else at] for each in (self._steps, self._lines)
        )
        text = self._text[self._starts[at] : self._starts[at + 1]]
        return step, self._sources[at], line, self._times[at], text


class _Chapter:
    """The pages for windows of one length."""

    def __init__(self) -> None:
        self.pages: list[_Page] = []
        self.wanted: list[int] = []
        """The indices in this batch that have bookmarks."""


class QuoteBook:
    def __init__(self) -> None:
        self._chapters: dict[int, _Chapter] = {}
        self._batch, self._first, self._room = NO_BATCH, 0, _MOST_BYTES
        self.quote = quoter(NO_BATCH)
        """Quotes the event at an index of this batch."""

    def turn_to(self, batch: Batch) -> None:
        ended, first = self._batch, self._first
        self._batch, self._first, self.quote = batch, first + len(ended), quoter(batch)
        for window, chapter in self._chapters.items() if ended.times else ():
            pages, wanted = chapter.pages, chapter.wanted
            gone = bisect_left(pages, ended.times[-1] - window, key=attrgetter("latest"))
            self._room += sum(page.size for page in pages[:gone])
            del pages[:gone]
            if wanted:
                pages.append(page := _Page(first, ended, list(dict.fromkeys(wanted))))
                self._room -= page.size
                wanted.clear()

    def keeper(self, window: int | None, most: int) -> Callable[[Memory, int], None]:
        """A function that has a memory keep the event at an index, as one of its last `most`."""

        def keep_quote(memory: Memory, index: int) -> None:
            if memory.bookmarks:
                self.settle(memory, most)
            (quotes := memory.quotes).append(packed(self.quote(index)))
            if len(quotes) > most:
                del quotes[0]

        if window is None:
            return keep_quote
        wanted = self._chapters.setdefault(window, _Chapter()).wanted

        def keep_bookmark(memory: Memory, index: int) -> None:
            if self._room < 0:
                keep_quote(memory, index)
                return
            if (bookmarks := memory.bookmarks) is None:
                bookmarks = memory.bookmarks = naturals()
            elif len(bookmarks) > 2 * most:
                del bookmarks[:-most]
            bookmarks.append(self._first + index)
            wanted.append(index)

        return keep_bookmark

    def settle(self, memory: Memory, most: int) -> Memory:
        """Turn its bookmarks into quotes, but for those that have left its window."""
        if bookmarks := memory.bookmarks:
            pages = self._chapters[memory.window or 0].pages
            for bookmark in bookmarks[-most:]:
                if bookmark >= self._first:
                    memory.quotes.append(packed(self.quote(bookmark - self._first)))
                elif after := bisect_right(pages, bookmark, key=attrgetter("first")):
                    memory.quotes.append(packed(pages[after - 1].quote(bookmark)))
            del bookmarks[:], memory.quotes[:-most]
        return memory
