"""The child process of `subprocess_search`. It runs as a script, and ends when its input does."""

import pickle
import re
import signal
import sys


def _give_up(_number: int, _frame: object) -> None:
    raise TimeoutError


def _groups(pattern: re.Pattern[str], texts: list[str], seconds: float) -> object:
    """Those of each match, or None if the time runs out."""
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
        found = list(map(pattern.search, texts))
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    except TimeoutError:
        return None
    return [each and [each[0], *each.groups()] for each in found]


if __name__ == "__main__":
    signal.signal(signal.SIGVTALRM, _give_up)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGVTALRM])
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        pickle.dump(_groups(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.buffer.flush()
