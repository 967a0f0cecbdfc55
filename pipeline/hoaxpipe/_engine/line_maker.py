"""Packs the lines of a batch, for the rules that keep them."""

from collections.abc import Sequence

from hoaxpipe._base.batch import Batch, Origin
from hoaxpipe._base.quoting import LONGEST_QUOTE
from hoaxpipe._base.storable import encode_into, pack
from hoaxpipe._engine.witness import Line, quote_of


class LineMaker:
    def __init__(self, batch: Batch, steps: Sequence[int]) -> None:
        self._batch, self._steps, self._numbers = batch, steps, batch.lines
        self._origins, self._texts, self._times = batch.origins, batch.texts, batch.times
        self._buffer = bytearray()

    def line_at(self, index: int) -> Line:
        origin: Origin = self._origins[index]
        text = self._texts[index] if self._texts else None
        if not text or len(text) > LONGEST_QUOTE or origin.secrets_of:
            return pack(quote_of(self._batch, index))
        time = self._times[index] if self._times else None
        quote = self._steps[index], origin.name, self._numbers[index], time, text
        try:
            encode_into(quote, self._buffer)
        except (OverflowError, UnicodeError):
            return pack(quote)
        return bytes(self._buffer)
