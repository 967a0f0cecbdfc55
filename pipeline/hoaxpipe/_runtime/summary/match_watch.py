"""Notices that the lines of a followed log no longer match its format's patterns."""

from dataclasses import dataclass

from hoaxpipe._base import diagnostics
from hoaxpipe._input.streams import Block
from hoaxpipe._runtime.summary.unseen_fields import SAMPLE_EVENTS

# Patterns may be meant to pick only a few lines, so a gap is measured by the usual one.
_TIMES_THE_USUAL_GAP = 20
_MOST_LOGS = 10_000


@dataclass(slots=True)
class _Log:
    events: int = 0
    unmatched: int = 0
    """Before its latest event."""
    gap: int = 0
    """The unmatched lines since then."""
    is_reported: bool = False


class MatchWatch:
    def __init__(self) -> None:
        self._logs: dict[str, _Log] = {}

    def see(self, name: str, block: Block) -> None:
        if (log := self._logs.get(name)) is None:
            if len(self._logs) >= _MOST_LOGS:
                del self._logs[next(iter(self._logs))]
            log = self._logs[name] = _Log()
        parsed, numbers = block.parsed, block.lines.numbers
        gap = log.gap + parsed.unmatched
        if parsed.events:
            if log.is_reported or not log.events:
                tell = (
                    diagnostics.info
                    if log.is_reported and log.events
                    else diagnostics.notify_listener
                )
                tell("lines_match", f"{name}: its lines match", source=name)
            after = (
                max(0, min(parsed.unmatched, numbers[-1] - parsed.numbers[-1])) if numbers else 0
            )
            log.unmatched += 0 if log.is_reported else gap - after
            log.events, log.is_reported, gap = log.events + len(parsed.events), False, after
        log.gap = gap
        usual = log.unmatched / max(1, log.events)
        if gap >= max(SAMPLE_EVENTS, _TIMES_THE_USUAL_GAP * usual) and not log.is_reported:
            log.is_reported = True
            text = f"{name}: its last {gap:,} lines have matched no pattern"
            if log.events:
                diagnostics.warn("lines_unmatched", text, source=name, count=gap)
            else:  # The terminal has a hint for that.
                diagnostics.notify_listener(
                    "lines_unmatched", text, "warning", source=name, count=gap
                )
