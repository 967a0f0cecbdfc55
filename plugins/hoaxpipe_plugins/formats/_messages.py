"""What `syslog` and `journal` do with a message."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import chain, compress

from msgspec import field

from hoaxpipe.plugin import Event, Lines, Options, Parsed, column, first_matches

LEVELS = ("emergency", "alert", "critical", "error", "warning", "notice", "info", "debug")
"""The word for each of syslog's severities."""


def group_names(patterns: Sequence[re.Pattern[str]]) -> Collection[str]:
    return {name for each in patterns for name in each.groupindex}


class MessageOptions(Options, frozen=True):
    patterns: list[re.Pattern[str]] = field(default_factory=list)
    programs: dict[str, list[re.Pattern[str]]] = field(default_factory=dict)


class MessagePatterns:
    """To each event, it adds the groups of the first pattern that is found in its message."""

    def __init__(self, options: MessageOptions) -> None:
        self._first = first_matches(options.patterns) if options.patterns else None
        self._by_program = {n: first_matches(own) for n, own in options.programs.items() if own}
        self._key_of = lru_cache(4096)(self._find_key)
        self.produces = group_names([*options.patterns, *chain(*options.programs.values())])
        self.reads = {"message"} if self._first else set()
        self.reads |= {"message", "program"} if self._by_program else set()

    def _find_key(self, program: str | None) -> str | None:
        """A name that ends in `*` is the start of a program's."""
        if program is None or program in self._by_program:
            return program
        starts = (each for each in self._by_program if each.endswith("*"))
        return next((each for each in starts if program.startswith(each[:-1])), None)

    def add_fields(self, lines: Lines, into: Parsed) -> None:
        if not (self.reads and into.events):
            return
        events, causes = into.events, dict[int, str]()
        if None in (messages := column(events, "message")):
            messages = [each or "" for each in messages]
        if self._by_program:
            self._add_by_program(events, messages, causes)
        if self._first:
            indices, groups = self._first(messages, causes.setdefault)
            for index, fields in zip(indices, groups, strict=True):
                events[index] |= fields
            into.unmatched += max(0, len(events) - len(indices) - len(causes))
        texts = dict(lines) if causes else {}
        for index in sorted(causes, reverse=True):
            number = into.remove(index)
            text = texts.get(number, messages[index])
            into.reject(number, text, causes[index], is_over_limit=True)

    def _add_by_program(
        self, events: list[Event], messages: list[str], causes: dict[int, str]
    ) -> None:
        keys, places = list(map(self._key_of, column(events, "program"))), defaultdict(list)
        for index in compress(range(len(keys)), keys):
            places[keys[index]].append(index)
        for key, own in places.items():
            failed: dict[int, str] = {}
            found = self._by_program[key or ""]([messages[at] for at in own], failed.setdefault)
            for index, fields in zip(*found, strict=True):
                events[own[index]] |= fields
            causes |= {own[index]: cause for index, cause in failed.items()}
