"""Groups messages into templates, much as Drain does (He et al., ICWS 2017).

A word with a digit in it is a parameter. So is one in whose place otherwise equal messages have
several different words.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

ANY = "\0"
WORD = r"""[^\s=,;()\[\]{}"'<>|\x00]"""
PARAMETER = re.compile(rf"\[redacted\]|(?<!{WORD})(?={WORD}*\d){WORD}+(?<![:.])")
LONGEST = 400
"""A message is known by this many of its first characters."""

_VARIANTS = 4
_PIECES = re.compile(r"(\s+|=)")


def masked(message: str) -> str:
    line = message.partition("\n")[0]
    mask = PARAMETER.sub(ANY, line[:LONGEST].replace(ANY, "0"))
    is_cut = len(message) > min(len(line), LONGEST)
    return mask.rpartition(" ")[0] + " \n" if is_cut else mask


def pattern_of(template: str) -> str:
    """Text from the log enters it only escaped."""
    literals = [re.sub(r"[\\.^$*+?{}\[\]|()]", r"\\\g<0>", each) for each in template.split(ANY)]
    pattern = "^" + r"\S+".join(literals)
    return pattern.removesuffix(" \n") if template.endswith("\n") else f"{pattern}$"


def templates_of(masks: Sequence[str]) -> list[str]:
    """The template of each."""
    current = {each: tuple(_PIECES.split(each)) for each in masks}
    for _ in range(3):
        variants: dict[tuple[str, ...], set[tuple[str, ...]]] = defaultdict(set)
        for pieces in set(current.values()):
            for at in range(2, len(pieces), 2):  # A first word says what has happened.
                variants[*pieces[:at], ANY, *pieces[at + 1 :]].add(pieces)
        merged: dict[tuple[str, ...], tuple[str, ...]] = {}
        for general, alike in sorted(variants.items(), key=lambda each: (-len(each[1]), each[0])):
            words = sum(ANY not in each and each.strip() not in ("", "=") for each in general)
            if (len(alike) >= _VARIANTS and words >= 2) or (general in alike and len(alike) > 1):
                merged |= dict.fromkeys(alike - merged.keys() - {general}, general)
        current = {mask: merged.get(pieces, pieces) for mask, pieces in current.items()}
    return ["".join(current[each]) for each in masks]
