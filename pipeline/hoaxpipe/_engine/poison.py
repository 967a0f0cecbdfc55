"""An event is *poison* if it makes some stage throw. It is rejected, and the run goes on."""

from typing import TypeAlias

from hoaxpipe._base.batch import (
    Batch,
    Origin,
)
from hoaxpipe._base.errors import HoaxpipeError, reason
from hoaxpipe._base.text import shorten
from hoaxpipe._plugin.formats import Rejection
from hoaxpipe._plugin.registry import blame

LEFT_OUT = "[left out]"

Rejected: TypeAlias = tuple[Origin, Rejection]


class PluginBug(HoaxpipeError):
    """What a plugin threw when it was given events."""


class blame_for_events(blame):
    def __exit__(self, type: object, error: BaseException | None, traceback: object) -> None:
        try:
            super().__exit__(type, error, traceback)
        except HoaxpipeError as named:
            raise PluginBug(named.cause) from error


def poison_cause(error: Exception, *, hides_values: bool, is_endless: bool = False) -> str:
    """The cause for which to reject the event. An error that is not about one is raised again. So
    is a plugin's bug, unless the input `is_endless`, where a restart would only meet it again."""
    if isinstance(error, PluginBug) and is_endless:
        culprit, kind = error.cause.partition(" failed: ")[0], type(error.__cause__).__name__
        return f"{culprit} failed: {kind}" if hides_values else shorten(error.cause, 400)
    if isinstance(error, HoaxpipeError | OSError | EOFError):
        raise error
    # A message may quote a value that is cut short or changed, which could not be redacted.
    what = type(error).__name__ if hides_values else shorten(reason(error), 200)
    return f"it cannot be processed: {what}"


def rejection_of(batch: Batch, index: int, cause: str) -> Rejected:
    try:
        event = batch.whole_event(index)
    except Exception:  # That may be just why it is rejected.
        event = None
    return batch.origins[index], Rejection(batch.lines[index] or 0, cause, event=event)
