"""Chooses, from a log's first events, the field that gives an event's *kind* (such as its `op` or
the template of its message) and the keys that link events (such as a request's id)."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from msgspec import Struct

from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._base.values import Event, column
from hoaxpipe._cli.learning.templates import LONGEST, PARAMETER
from hoaxpipe._language.syntax import is_plain_name

_KIND_NAMES = re.compile(
    r"(?i)(?:.*[._])?(?:event(?:_?(?:name|type|id))?|op|operation|action|kind|type|stage|step)"
)
_MESSAGE_NAMES = re.compile(r"(?i)message|msg|log|text")
_IGNORED_NAMES = re.compile(
    r"(?i)(?:.*[._])?(?:level|severity|facility|timestamp|time|date|ts|\w+\(\))"
)
_MOST_KINDS, _MOST_KEYS, _MOST_TEXT_KEYS = 200, 8, 12
_FEW_VALUES = 50


class Key(Struct, frozen=True):
    name: str
    pattern: re.Pattern[str] | None = None
    """Extracts the key from the message. Without a pattern, the key is the field of that name."""


def scalars(events: Sequence[Event], prefix: str = "") -> Iterator[str]:
    """The names of the fields that have texts or whole numbers."""
    for name in dict.fromkeys(name for each in events for name in each):
        values = [each[name] for each in events if each.get(name) is not None]
        if values and all(type(each) in (str, int) for each in values):
            yield prefix + name
        elif prefix.count(".") < 2 and all(isinstance(each, dict) for each in values):
            yield from scalars(values, f"{prefix}{name}.")


def kind_field(events: Sequence[Event], fields: list[str]) -> tuple[str, bool]:
    """The field's name, and whether it is a message, whose kinds are then its templates."""
    shapes, scores = [tuple(each) for each in events], {}
    for name in (each for each in fields if not _IGNORED_NAMES.fullmatch(each)):
        kinds = len(counts := Counter(values := column(events, name)))
        if 1 < kinds <= _most_kinds(name, len(events)) and 10 * counts[None] < len(events):
            # Events of one kind tend to have the same fields.
            purity = kinds / len(set(zip(values, shapes, strict=True)))
            scores[name] = bool(_KIND_NAMES.fullmatch(name)), purity, -kinds
    best = max(scores, key=scores.__getitem__, default=None)
    text = next(filter(_MESSAGE_NAMES.fullmatch, fields), None)
    if text and not (best and scores[best][0]):
        return text, True
    if best is None:
        raise HoaxpipeError("no field says what kind of event each is, and none is a message")
    return best, False


def _most_kinds(name: str, events: int) -> float:
    """A field that is named for the kind may have any number, but an `event_id` may be a key."""
    if not _KIND_NAMES.fullmatch(name):
        return min(_MOST_KINDS, events / 2)
    return (
        min(max(_MOST_KINDS, events / 20), events / 2) if name[-2:].lower() == "id" else events / 2
    )


def _keys_in_texts(texts: Sequence[str]) -> Iterator[Key]:
    """The commonest parameters of the messages. One such as `blk_12` is found by its own form, and
    a plain one such as `12` by the word before it."""
    found: Counter[str] = Counter()
    names: dict[str, str] = {}
    for text in texts:
        for each in PARAMETER.finditer(text, 0, LONGEST):
            before = re.search(r"([A-Za-z_]+)[ =:#]{1,2}$", text[: each.start()][-30:])
            form, own = _pattern_for_word(each[0]), re.match(r"[A-Za-z]{2,}(?=[-_])", each[0])
            if re.fullmatch(r"[^-_.:/]*", each[0]):
                pattern = rf"\b{before[0]}({form})\b" if before else ""
            else:
                pattern = rf"\b({form})\b"
            found[pattern] += 1
            name = own[0] if own else "address" if form.count(r"\.") == 3 else before and before[1]
            names.setdefault(pattern, (name or "id").lower())
    del found[""]
    return (Key(names[each], re.compile(each)) for each, _ in found.most_common(_MOST_TEXT_KEYS))


def _pattern_for_word(word: str) -> str:
    """Keeps its letters and punctuation, and lets its numbers and hexadecimal ids vary."""
    if re.fullmatch(r"\w+", word, re.ASCII) and "_" not in word:
        return r"\w+"

    def general(piece: re.Match[str]) -> str:
        if piece["number"]:
            return r"-?\d+" if word[piece.start() - 1] == "_" else r"\d+"
        return r"\w+" if piece["id"] else re.escape(piece[0])

    pieces = (
        r"(?P<id>(?=[a-f]*\d)(?=\d*[a-f])[0-9a-f]{4,}\b)|(?P<number>(?:(?<=_)-)?\d+)|[A-Za-z]+|."
    )
    uuid = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
    if found := re.search(uuid, word):
        return re.escape(word[: found.start()].rpartition("/")[2]) + "[0-9a-f-]{36}"
    return re.sub(pieces, general, word.lstrip("/"))


def values_of(key: Key, events: Sequence[Event], texts: Sequence[str]) -> list[Any]:
    if key.pattern is None:
        return column(events, key.name)
    return [each and each[1] for each in map(key.pattern.search, texts)]


def choose_keys(
    events: Sequence[Event],
    kinds: Sequence[int],
    fields: list[str],
    texts: Sequence[str],
    redacted: Sequence[str],
    given: Sequence[str],
    is_secret: Callable[[Key], bool],
) -> list[Key]:
    """The best are those whose values mostly come with several kinds of event. `redacted` has the
    first of the texts without their secrets."""
    for name in given:
        if name not in fields:
            raise HoaxpipeError(f"--key: no event has {name!r}{suggestion(name, fields)}")
        if is_secret(Key(name)):
            raise HoaxpipeError(f"--key: {name!r} holds secrets, which a rule's records would show")
    if given:
        return list(map(Key, given))
    scores, seen = {}, []
    for key in (
        *(Key(each) for each in fields if not _IGNORED_NAMES.fullmatch(each)),
        *_keys_in_texts(redacted),
    ):
        groups = defaultdict(set)
        for value, kind in zip(values := values_of(key, events, texts), kinds, strict=True):
            groups[value].add(kind)
        groups.pop(None, None)
        linking = sum(len(each) > 1 for each in groups.values())
        is_linking = len(groups) > 1 and 2 * linking > len(groups)
        if is_linking and values not in seen and not is_secret(key):
            is_large = linking > _FEW_VALUES
            scores[key] = linking * linking / len(groups) if is_large else linking + _FEW_VALUES
            seen.append(values)
    chosen, names = [], set(fields)
    # Two keys with few values, such as a host, are tried even if many others score higher.
    small = (each for each in scores if scores[each] <= 2 * _FEW_VALUES)
    few = sorted(small, key=scores.__getitem__)[-2:]
    for key in dict.fromkeys([*sorted(scores, key=lambda each: -scores[each])[:_MOST_KEYS], *few]):
        name = key.name
        while key.pattern and (name in names or not is_plain_name(name)):
            name += "_id"
        names.add(name)
        chosen.append(Key(name, key.pattern))
    return chosen
