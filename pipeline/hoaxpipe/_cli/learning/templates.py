"""Groups messages into templates, much as Drain does (He et al., ICWS 2017).

A word with a digit in it is a parameter, as is a month or a weekday, and a message with `ANY` for
those is its *mask*. Masks that differ in only one word merge into a *template*, if there are
enough of them.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

from hoaxpipe._secrets.scrubbing import REDACTED

ANY = "\0"
SECRET = "\1"
"""Stands for what was redacted, which may be several words or lines."""
WORD = r"""[^\s=,;()\[\]{}"'<>|\x00\x01]"""
PARAMETER = re.compile(rf"(?<!{WORD})(?={WORD}*\d){WORD}+(?<![:.])")
LONGEST = 400
"""Only this many characters of a message count."""

_PARAMETERS, _PLAIN_WORDS = r"(?:\S*\d\S*\s+)", r"([^\s\d]+(?: [^\s\d]+){0,3})(?:\s|$)"
PHRASES = (
    rf"^\s*{_PARAMETERS}*{_PLAIN_WORDS}",
    rf"^\s*{_PARAMETERS}*(?:[^\s\d]+\s+)+{_PARAMETERS}+{_PLAIN_WORDS}",
)
"""They tell apart messages that have no template yet: by their first words, and by those after the
next parameter."""

_LEAST_VARIANTS = 4
_CALENDAR = (
    "January February March April May June July August September October November December "
    "Monday Tuesday Wednesday Thursday Friday Saturday Sunday"
)
_NAMES = "|".join(f"{each[:3]}(?:{each[3:]})?" for each in _CALENDAR.split())
_NAME_IN_DATE = re.compile(rf"(?<!{WORD})(?:{_NAMES})(?=[:.]?(?!{WORD}))")
_PADDING = re.compile(f"(?<={ANY}) +(?={ANY})")  # As before the day in "Jul  1".
_PIECES = re.compile(r"(\s+|=)")


def masked(message: str) -> str:
    """A mask that ends in a line feed stands for only the start of its message."""
    line = message.partition("\n")[0]
    mask = PARAMETER.sub(ANY, line[:LONGEST].replace(ANY, "0").replace(REDACTED, SECRET))
    mask = _PADDING.sub(" ", _NAME_IN_DATE.sub(ANY, mask))
    is_cut = len(message) > min(len(line), LONGEST)
    return mask.rpartition(" ")[0] + " \n" if is_cut else mask


def pattern_of(template: str) -> str:
    """Text from the log enters it only escaped."""
    literals = [re.sub(r"[\\.^$*+?{}\[\]|()]", r"\\\g<0>", each) for each in template.split(ANY)]
    literals[1:-1] = [" +" if each == " " else each for each in literals[1:-1]]
    pattern = "^" + r"\S+".join(literals).replace(SECRET, "(?s:.+)")
    return pattern.removesuffix(" \n") if template.endswith("\n") else f"{pattern}$"


def templates_of(masks: Sequence[str]) -> list[str]:
    """The template of each mask. Each round can turn one more word into a parameter."""
    current = {each: tuple(_PIECES.split(each)) for each in masks}
    for _ in range(3):
        variants: dict[tuple[str, ...], set[tuple[str, ...]]] = defaultdict(set)
        for pieces in set(current.values()):
            for at in range(2, len(pieces), 2):  # The first word is never a parameter.
                if SECRET not in pieces[at]:
                    variants[*pieces[:at], ANY, *pieces[at + 1 :]].add(pieces)
        merged: dict[tuple[str, ...], tuple[str, ...]] = {}
        for general, alike in sorted(variants.items(), key=lambda each: (-len(each[1]), each[0])):
            words = sum(ANY not in each and each.strip() not in ("", "=") for each in general)
            varies = len(alike) >= _LEAST_VARIANTS and words >= 2
            if varies or (general in alike and len(alike) > 1):
                merged |= dict.fromkeys(alike - merged.keys() - {general}, general)
        current = {mask: merged.get(pieces, pieces) for mask, pieces in current.items()}
    return ["".join(current[each]) for each in masks]
