import re
from typing import Annotated

from msgspec import Meta, field

from hoaxpipe.plugin import Context, Format, Lines, Options, Parsed, first_matches
from hoaxpipe_plugins.formats._messages import MessageOptions, MessagePatterns, group_names


class RegexOptions(Options, frozen=True):
    patterns: Annotated[list[re.Pattern[str]], Meta(min_length=1)]
    messages: list[re.Pattern[str]] = field(default_factory=list)


class Regex(Format[RegexOptions]):
    """The named groups of the first pattern that is found in the line."""

    def __init__(self, options: RegexOptions, context: Context) -> None:
        super().__init__(options, context)
        self.produces = group_names([*options.patterns, *options.messages])
        self._messages = MessagePatterns(MessageOptions(options.messages))
        self._first = first_matches(options.patterns)

    def gives_only_ascii(self, lines: Lines) -> bool:
        return lines.are_ascii()

    def parse(self, lines: Lines, into: Parsed) -> None:
        numbers, texts, causes = lines.numbers, lines.texts, dict[int, str]()
        if not all(texts):
            numbers, texts = [number for number, text in lines if text], list(filter(None, texts))
        indices, events = self._first(texts, causes.setdefault, lines.longest)
        into.add_all([numbers[index] for index in indices], events)
        into.unmatched += len(texts) - len(events) - len(causes)
        for index, cause in causes.items():
            into.reject(numbers[index], texts[index], cause, is_over_limit=True)
        unmatched = into.unmatched  # A message that none of `messages` has is still an event.
        self._messages.add_fields(lines, into)
        into.unmatched = unmatched
