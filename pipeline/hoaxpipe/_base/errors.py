"""The one error that users see."""

from collections.abc import Iterable


class HoaxpipeError(Exception):
    """Bad usage, config, automaton or input. Its text says where and why."""

    def __init__(self, cause: str, where: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.where = where

    def __str__(self) -> str:
        return f"{self.where}: {self.cause}" if self.where else self.cause


class WriteError(HoaxpipeError):
    """Nothing was written to the state, so the same call may be tried again."""


class StateInUse(HoaxpipeError):
    pass


class located:
    """Gives a place to the errors inside that have none."""

    def __init__(self, where: str) -> None:
        self._where = where

    def __enter__(self) -> None:
        pass

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, HoaxpipeError):
            error.where = error.where or self._where


def suggestion(name: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, or else all."""
    from difflib import get_close_matches

    choices = sorted(valid)
    if nearest := get_close_matches(name.lower(), choices, n=1):
        return f"; did you mean {nearest[0]!r}?"
    return f"; expected one of: {', '.join(choices)}" if 0 < len(choices) <= 20 else ""


def reason(error: BaseException) -> str:
    """An exception in a few words."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    if isinstance(error, HoaxpipeError):
        return str(error)
    return f"{type(error).__name__}: {error}"
