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
    # A batch that spans more than a delay may is a backlog, and not the work of a slow clock.
    is_backlog = stamps[-1] - stamps[0] > now.slack
    following: dict[str, int] = {}
    for index in reversed(range(len(stamps))):
        writer, stamp = writer_at(index), stamps[index]
        is_newest = writer not in following
        goes_on = is_backlog or writer == log.last_writer
        offset = _known_offset(log, writer, stamp, following.get(writer, now.time), now)
        if offset is None:
            time = stamp + (offset := log.of(writer)[0])
            is_old = time < now.passed or (time > now.away_until and not goes_on)
            if time > now.time + JITTER or (is_newest and is_old):
                offset = _new_offset(log, stamp, following.get(writer, now.time), now)
        if offset != now.right_offset and stamp + offset > now.time:
            offset = now.time - stamp
            log.adopt(writer, offset, is_sure=True)
        elif offset != log.of(writer)[0]:
            log.adopt(writer, offset, is_sure=bool(writer))
        times[index] = stamp + offset
        following[writer] = max(times[index], following.get(writer, now.time) - now.slack)
    return times


def _known_offset(log: Writers, writer: str, stamp: int, before: int, now: Present) -> int | None:
    """One that has the event happen shortly before this time."""
    own = log.of(writer)
    if now.passed <= stamp + own[0] <= min(before, now.away_until):
        return own[0]
    for offset in (*own, now.right_offset):
        # A measured offset is too large by the delay of the event that it was measured on.
        room = JITTER if offset == now.right_offset else now.slack
        if before - now.slack <= stamp + offset <= before + room:
            return offset
    return None


def _new_offset(log: Writers, stamp: int, before: int, now: Present) -> int:
    zone = log.as_zone(before - stamp)
    return zone if before - now.slack <= stamp + zone <= before else before - stamp
