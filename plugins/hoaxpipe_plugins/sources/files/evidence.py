"""Tells a log's rotated copies from the logs beside it, where their names leave it open.

`app-1.log` may be a copy of `app.log` or another worker's log. It is a copy if the file that was
being read went to a name of that shape, and if it has appeared since and fits in with the others.
"""

from collections.abc import Callable, Sequence

from msgspec import Struct, field

from hoaxpipe.plugin import SECOND
from hoaxpipe_plugins.sources.files.content import Content
from hoaxpipe_plugins.sources.files.names import shape
from hoaxpipe_plugins.sources.files.survey import Sighting


class Habits(Struct):
    """What has been learnt of how a family rotates. It is stored."""

    shapes: list[str] = field(default_factory=list)
    """The `shape` of each doubtful name that its generations have had."""
    neighbours: dict[int, int] = field(default_factory=dict)
    """By inode, the birth of each doubtful file that was there and was no copy."""


class Findings(Struct):
    copies: list[Sighting] = field(default_factory=list)
    suspects: list[Sighting] = field(default_factory=list)
    """They may hold lines of the log, but there is no telling."""


class Evidence(Struct, frozen=True, kw_only=True):
    """About one family, in one scan."""

    habits: Habits
    known: Sequence[Sighting]
    """Where its generations are, oldest first."""
    written_until: int
    """The latest modification that had been seen of any of them."""
    was_empty: bool
    """Whether the live file had nothing to be recognised by, and has changed since."""
    open: Callable[[Sighting], Content | None]

    def judge(self, doubtful: list[Sighting]) -> Findings:
        findings, by_shape = Findings(), dict[str, list[Sighting]]()
        for each in doubtful:
            if self._is_recent(each) and not self._was_there_before(each):
                by_shape.setdefault(shape(each.path), []).append(each)
        for form, candidates in by_shape.items():
            anchors = [each for each in self.known if shape(each.path) == form]
            if anchors or form in self.habits.shapes:
                findings.copies += _fitting(candidates, anchors)
            elif self.was_empty:
                numbered = [each for each in candidates if each.kin and _number(each) is not None]
                # A logger packs only what it has rotated, and one beside it would have a live file.
                if any(each.is_compressed and not each.family for each in numbered):
                    findings.copies += _fitting(numbered, [])
                else:
                    findings.suspects += [each for each in numbered if not each.family]
        return findings

    def _is_recent(self, sighting: Sighting) -> bool:
        is_coarse = not sighting.modified % SECOND
        return sighting.size > 0 and sighting.modified + is_coarse > self.written_until

    def _was_there_before(self, sighting: Sighting) -> bool:
        if (birth := self.habits.neighbours.get(sighting.inode)) is None:
            return False
        return (content := self.open(sighting)) is None or content.birth == birth


def _fitting(candidates: list[Sighting], anchors: list[Sighting]) -> list[Sighting]:
    """Those that come after the newest known copy, in an unbroken row of numbers."""
    if anchors and not anchors[-1].is_compressed:  # Copies are compressed oldest first.
        candidates = [each for each in candidates if not each.is_compressed]
    elif anchors:
        candidates = [
            each
            for each in candidates
            if each.modified >= anchors[-1].modified or not each.is_compressed
        ]
    numbers = {_number(each) for each in (*anchors, *candidates)}
    rows: list[list[int]] = []
    for number in sorted(each for each in numbers if each is not None):
        if rows and number <= rows[-1][-1] + 2:  # One is missing while the logger shifts them.
            rows[-1].append(number)
        else:
            rows.append([number])
    anchored = [row for row in rows if anchors and _number(anchors[-1]) in row]
    row = max(anchored or rows, key=len, default=[])
    return [each for each in candidates if _number(each) is None or _number(each) in row]


def _number(sighting: Sighting) -> int | None:
    return sighting.suffix.number if sighting.suffix and not sighting.suffix.stamp else None
