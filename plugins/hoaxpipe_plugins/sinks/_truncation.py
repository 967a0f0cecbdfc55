"""A record in words, cut to the room that its receiver has."""

from collections.abc import Callable

from hoaxpipe.plugin import Record, shorten
from hoaxpipe_plugins.sinks._wording import details, evidence, sentence, without_middle

_LONGEST_SENTENCE, _LONGEST_DETAIL, _MOST_DETAILS, _MOST_QUOTES = 1000, 300, 25, 20
_SHORTEST_QUOTE = 100
# In less room than this, as in a text message, the time and the id give way to what happened.
_TIGHT = 200


def characters(text: str) -> int:
    """As the strictest receivers count them, for whom an emoji is two."""
    return len(text.encode("utf-16-le", "replace")) // 2


def within_limit(
    write: Callable[[int], str], limit: int, size: Callable[[str], int] = characters
) -> str:
    """`write` is given less room until its text fits, since escaping makes a text grow."""
    room = limit
    while (taken := size(text := write(room))) > limit and room > 1:
        room = max(1, min(room - 1, room * limit // taken))
    return text


def title(record: Record, room: int) -> str:
    text = sentence(record)
    if len(text) > room and room < _TIGHT:
        text = sentence(record | {"time": None})
    return shorten(text, room)


def in_words(record: Record, room: int) -> str:
    """What happened and the id matter most, then the details, and then the evidence."""
    if room < _TIGHT:
        return title(record, room)
    last = f"id {record['id']}"
    first = shorten(sentence(record), min(_LONGEST_SENTENCE, room - len(last) - 1))
    room -= len(first) + len(last) + 1
    quotes = evidence(record, room) if room > _SHORTEST_QUOTE else []
    lines = []
    for each in details(record)[:_MOST_DETAILS]:
        if (free := room - (_SHORTEST_QUOTE + 1 if quotes else 0) - 1) < 20:
            break
        lines.append(shorten(each, min(_LONGEST_DETAIL, free)))
        room -= len(lines[-1]) + 1
    return "\n".join([first, *lines, *_within(quotes, room), last])


def _within(quotes: list[str], room: int) -> list[str]:
    """The latest are kept, since the last is the one that broke the rule."""
    if sum(len(each) + 1 for each in quotes) > room:
        quotes = quotes[-max(1, min(_MOST_QUOTES, room // (_SHORTEST_QUOTE + 1))) :]
    widths = {}
    for done, each in enumerate(sorted(quotes, key=len)):  # What a short one leaves, others get.
        widths[each] = min(len(each), room // (len(quotes) - done) - 1)
        room -= widths[each] + 1
    return [without_middle(each, widths[each]) for each in quotes]
