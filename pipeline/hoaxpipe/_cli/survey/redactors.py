"""Keeps secrets out of what `init` and `learn` write or print."""

from typing import Any

from hoaxpipe._base.values import Event
from hoaxpipe._compile.redaction import reveals
from hoaxpipe._language.terms import Field
from hoaxpipe._secrets.redaction import Redactor


class Redactors:
    """What several redactors hide between them."""

    def __init__(self, *redactors: Redactor | None) -> None:
        self._redactors = [each for each in redactors if each]

    def hides_field(self, name: str) -> bool:
        is_named = any(reveals(Field(name), each.finder, {}) for each in self._redactors)
        return is_named or self.text(name) != name

    def secrets_in(self, *events: Event) -> set[str]:
        return {secret for each in self._redactors for secret in each.secrets_in(events)}

    def text(self, text: str, *events: Event) -> str:
        """It also hides copies of those events' secrets."""
        for each in self._redactors:
            text = each.text(text, each.secrets_in(events))
        return text

    def event(self, event: Event) -> Any:
        for each in self._redactors:
            event = each.event(event)
        return event
