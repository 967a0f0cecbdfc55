"""Corrects events that have just arrived. The machine's clock is the evidence.

No event is written in the future, and none takes longer than `lateness` to come. So a writer's
offset is at most what makes its newest event happen now, and comes closer with each prompt one.
"""

from msgspec import Struct

from hoaxpipe._time.correction.writers import JITTER, WriterAt, Writers


class Present(Struct, frozen=True):
    time: int
    right_offset: int
    """That of a clock which agrees with the machine's."""
    slack: int
    """How long before its arrival an event may have happened."""
    passed: float
    """The monitors have gone past this time."""
    away_until: float
    """hoaxpipe was stopped or stalled until this time, so older events may be a backlog."""


def correct_by_machine(
    log: Writers, stamps: list[int], writer_at: WriterAt, now: Present
) -> list[int]:
    times = log.times(stamps, range(len(stamps)), writer_at)
    if now.time - now.slack <= min(times) and max(times) <= now.time:
        return times
    firsts = {writer_at(index): stamps[index] for index in reversed(range(len(stamps)))}
    following: dict[str, int] = {}
    for index in reversed(range(len(stamps))):
        writer, stamp = writer_at(index), stamps[index]
        before = following.get(writer, now.time)
        if (offset := _known_offset(log, writer, stamp, before, now)) is None:
            time = stamp + (offset := log.of(writer)[0])
            # A program that buffers its file goes on from its last line, however late it does so.
            goes_on = writer == log.last_writer and time >= (log.latest or 0) - now.slack
            is_backlog = stamp - firsts[writer] > now.slack
            may_be_delayed = time <= now.away_until or is_backlog or goes_on
            is_slow = writer not in following and (time < now.passed or not may_be_delayed)
            if is_slow or time > now.time + JITTER:
                zone = log.as_zone(offset := before - stamp)
                offset = zone if offset - now.slack <= zone <= offset else offset
        if offset != now.right_offset and stamp + offset > now.time:
            log.offsets[writer] = [each for each in log.of(writer) if each != offset]
            log.adopt(writer, offset := now.time - stamp, is_sure=True)
        elif offset != log.of(writer)[0]:
            log.adopt(writer, offset)
        if writer in log.offsets and (writer or (log.latest is None and not following)):
            log.offsets[writer] = [offset]  # No other clock goes by this name.
        times[index] = stamp + offset
        following[writer] = max(times[index], before - now.slack)
    return times


def _known_offset(log: Writers, writer: str, stamp: int, before: int, now: Present) -> int | None:
    """One that has the event happen shortly before this time."""
    own = log.of(writer)
    for offset in own:
        if now.passed <= stamp + offset <= min(before, now.away_until):
            return offset
    for offset in (*own, now.right_offset):
        # A measured offset is too large by the delay of the event that it was measured on.
        latest = now.time + JITTER if offset == now.right_offset else now.time + now.slack
        if before - now.slack <= stamp + offset <= min(before + now.slack, latest):
            return offset
    return None
