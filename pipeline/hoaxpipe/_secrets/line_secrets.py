"""What to keep with a line that does not name its fields, so that its secrets can be found."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import TypeAlias

from hoaxpipe._base.quoting import LONGEST_QUOTE
from hoaxpipe._base.values import Event
from hoaxpipe._secrets.finder import NAMES_ITS_FIELDS, Finder
from hoaxpipe._secrets.provenance import WELL_KNOWN, name_of

SecretsOf: TypeAlias = Callable[[Callable[[], Event], str], dict[str, list[str]]]
"""Gives a line's secrets, from a way to get its whole event, and the line."""


class LineSecrets:
    """Says what to keep with a line, so that its secrets can be found later."""

    def __init__(self, finders: Sequence[Finder], for_report: Finder | None) -> None:
        """`finders` are for the run's own redaction. A report is made from records alone, so for
        that a line is only marked."""
        self._finders, self._for_report = finders, for_report

    def for_each_line(
        self, produces: Collection[str] | None, added: Collection[str] | None, line: str
    ) -> SecretsOf | None:
        """None if the lines of a block show their secrets by themselves. `produces` has all the
        fields that its events can have, `added` those that are not in the line under their names,
        each if that is known, and `line` is one of its lines."""
        is_named = produces is None and bool(NAMES_ITS_FIELDS.match(line))
        names = added if is_named else produces
        is_json = is_named and line.lstrip().startswith("{")
        has_anchors = not is_json and any(each.has_anchors for each in self._finders)
        if self._finders and (names is None or has_anchors):
            return self.all_secrets
        if not names:
            return None
        marks = self._for_report and any(each in self._for_report for each in names)
        fields = {each: [name for name in names if name in each] for each in self._finders}
        if any(fields.values()):
            return partial(_in_fields, {each: own for each, own in fields.items() if own})
        return _marked if marks else None

    def all_secrets(self, event: Callable[[], Event], text: str) -> dict[str, list[str]]:
        whole, is_cut = event(), len(text) > LONGEST_QUOTE // 4  # A character has up to 4 bytes.
        return {
            name_of(each): sorted(secrets)
            for each in self._finders
            if (secrets := each.in_event(whole) | (each.in_line(text) if is_cut else set()))
        }


def _in_fields(
    fields: Mapping[Finder, list[str]], event: Callable[[], Event], _text: str
) -> dict[str, list[str]]:
    whole = event()
    return {name_of(each): [*each.in_fields(whole, names)] for each, names in fields.items()}


def _marked(_event: Callable[[], Event], _text: str) -> dict[str, list[str]]:
    return {WELL_KNOWN: []}
