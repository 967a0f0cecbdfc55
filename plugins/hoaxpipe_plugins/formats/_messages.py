"""What `syslog` and `journal` do with a message."""

import re
from collections.abc import Collection, Sequence

from hoaxpipe.plugin import Lines, Parsed, column, first_matches

LEVELS = ("emergency", "alert", "critical", "error", "warning", "notice", "info", "debug")
"""The word for each of syslog's severities."""


def group_names(patterns: Sequence[re.Pattern[str]]) -> Collection[str]:
    return {name for each in patterns for name in each.groupindex}


class MessagePatterns:
    def __init__(self, patterns: Sequence[re.Pattern[str]]) -> None:
        self._first = first_matches(patterns) if patterns else None

    def add_fields(self, lines: Lines, into: Parsed) -> None:
        """To each event, the groups of the first pattern that is found in its message."""
        if not (self._first and into.events):
            return
        events, causes = into.events, dict[int, str]()
        if None in (messages := column(events, "message")):
            messages = [each or "" for each in messages]
        indices, groups = self._first(messages, causes.setdefault)
        for index, fields in zip(indices, groups, strict=True):
            events[index] |= fields
        into.unmatched += len(events) - len(indices) - len(causes)
        texts = dict(lines) if causes else {}
        for index in sorted(causes, reverse=True):
            number = into.remove(index)
            text = texts.get(number, messages[index])
            into.reject(number, text, causes[index], is_over_limit=True)
