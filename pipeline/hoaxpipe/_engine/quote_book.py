"""Keeps the lines that windows may need for a witness, by the batch.

Copying each line to its key's memory is slow, and nearly every copy leaves the window unread. So a
memory gets only a bookmark, and the lines of a batch are copied together, as a page. They move to
the memory when a verdict or a checkpoint needs them.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate
from operator import attrgetter
from typing import Protocol

from hoaxpipe._base.arrays import compact, naturals
from hoaxpipe._base.batch import LONGEST_QUOTE, NO_BATCH, Batch
from hoaxpipe._base.places import part_picker
from hoaxpipe._engine.evidence import quoter
from hoaxpipe._engine.rules.memories import Memory
from hoaxpipe._engine.rules.quotes import Quote, packed

# Past this size of all pages, the lines move to the memories, which keep only their last few. With
# many keys, it is twice what those few would take there.
_MOST_BYTES, _BYTES_FOR_QUOTE = 32 << 20, 512
_BYTES_FOR_LINE, _BYTES_FOR_PAGE = 48, 1024


class _Reader(Protocol):
    @property
    def most_quotes(self) -> int: ...

    def settle_quotes(self) -> None: ...


class _Page:
    def __init__(self, first: int, batch: Batch, indices: Sequence[int]) -> None:
        """`first` is the bookmark of the batch's first event."""
        pick = part_picker(indices, len(batch))
        texts = pick(batch.texts)
        if not all(texts) or len(joined := "".join(texts)) > LONGEST_QUOTE * len(texts) // 4:
            joined = "".join(texts := list(map(batch.text, indices)))
        self.first, self.latest = first, batch.times[indices[-1]]
        self._indices = compact(indices)
        self._steps, self._lines = (
            each if isinstance(each, range) else compact(pick(each))
            for each in (batch.steps, batch.lines)
        )
        origins = pick(batch.origins)
        if origins.count(origins[0]) == len(origins):
            self._sources = (origins[0].name,) * len(origins)
        else:
            self._sources = tuple(map(attrgetter("name"), origins))
        self._times = compact(pick(batch.times))
        self._text, self._lengths = joined, naturals(list(map(len, texts)))
        self.size = self._text.__sizeof__() + _BYTES_FOR_LINE * len(indices) + _BYTES_FOR_PAGE

    @cached_property
    def _starts(self) -> Sequence[int]:
        return naturals(accumulate(self._lengths, initial=0))

    def quote(self, bookmark: int) -> Quote:
        at = bisect_left(self._indices, index := bookmark - self.first)
        step, line = (
            each[index if isinstance(each, range) else at] for each in (self._steps, self._lines)
        )
        start = self._starts[at]
        text = self._text[start : start + min(self._lengths[at], LONGEST_QUOTE)]
        return step, self._sources[at], line, self._times[at], text


class _Chapter:
    """The pages for windows of one length."""

    def __init__(self) -> None:
        self.pages: list[_Page] = []
        self.wanted: list[int] = []
        """The indices in this batch that have bookmarks, in any order."""
        self.wants_all = False


class QuoteBook:
    def __init__(self) -> None:
        self._chapters = defaultdict[int, _Chapter](_Chapter)
        self._batch, self._size = NO_BATCH, 0
        self.readers: list[_Reader] = []
        """The rules whose memories may have bookmarks."""
        self.first = 0
        """The bookmark of this batch's first event. While no step is skipped, that is its step."""
        self.quote = quoter(NO_BATCH)
        """Quotes the event at an index of this batch."""

    def turn_to(self, batch: Batch) -> None:
        ended, first = self._batch, self.first
        self._batch, self.quote = batch, quoter(batch)
        self.first = max(first + len(ended), batch.steps[0] if batch.steps else 0)
        for window, chapter in self._chapters.items() if ended.times else ():
            pages, wanted = chapter.pages, chapter.wanted
            gone = bisect_left(pages, ended.times[-1] - window, key=attrgetter("latest"))
            self._size -= sum(page.size for page in pages[:gone])
            del pages[:gone]
            if indices := range(len(ended)) if chapter.wants_all else sorted(set(wanted)):
                pages.append(page := _Page(first, ended, indices))
                self._size += page.size
                wanted.clear()
                chapter.wants_all = False
        if self._size > _MOST_BYTES:
            self._make_room()

    def _make_room(self) -> None:
        if self._size > _BYTES_FOR_QUOTE * sum(each.most_quotes for each in self.readers):
            for reader in self.readers:
                reader.settle_quotes()
            for chapter in self._chapters.values():
                chapter.pages.clear()
            self._size = 0

    def want(self, window: int, indices: Sequence[int]) -> None:
        """Keep the lines of these events of this batch, for which the caller has bookmarks."""
        if len(indices) == len(self._batch):
            self._chapters[window].wants_all = True
        else:
            self._chapters[window].wanted += indices

    def keeper(self, window: int | None, most: int) -> Callable[[Memory, int], None]:
        """A function that has a memory keep the event at an index, as one of its last `most`."""

        def keep_quote(memory: Memory, index: int) -> None:
            (quotes := memory.quotes).append(packed(self.quote(index)))
            if len(quotes) > most:
                del quotes[0]

        if window is None:
            return keep_quote
        wanted = self._chapters[window].wanted

        def keep_bookmark(memory: Memory, index: int) -> None:
            if (bookmarks := memory.bookmarks) is None:
                bookmarks = memory.bookmarks = naturals()
            elif len(bookmarks) > 2 * most:
                del bookmarks[:-most]
            bookmarks.append(self.first + index)
            wanted.append(index)

        return keep_bookmark

    def settle(self, memory: Memory, most: int) -> Memory:
        """Turn its bookmarks into quotes, but for those that have left its window."""
        if bookmarks := memory.bookmarks:
            pages = self._chapters[memory.window or 0].pages
            for bookmark in bookmarks[-most:]:
                if bookmark >= self.first:
                    memory.quotes.append(packed(self.quote(bookmark - self.first)))
                elif after := bisect_right(pages, bookmark, key=attrgetter("first")):
                    memory.quotes.append(packed(pages[after - 1].quote(bookmark)))
            del bookmarks[:], memory.quotes[:-most]
        return memory
