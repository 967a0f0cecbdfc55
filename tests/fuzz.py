"""Mutates examples at random, and reports any that gives neither a result nor a clear error.

python tests/fuzz.py NAME SECONDS [SEED]
"""

import random
import signal
import sys
import time
import traceback
from contextlib import suppress

from hoaxpipe import HoaxpipeError
from support.fuzz_targets import TARGETS

ODD = [
    *"\0\t\n\r\\\"'%{}[]()é٣²\xa0\x1b\x1d\ufeff«»😀",
    "9" * 30,
    "9" * 5000,
    "-",
    "1e999",
    "00",
    "null",
]


def mutated(dice, examples):
    text = dice.choice(examples)
    for _ in range(dice.choice([1, 1, 2, 3, 6])):
        at, other = dice.randint(0, len(text)), dice.choice(examples)
        piece = other[(begin := dice.randrange(len(other))) : begin + dice.choice([1, 2, 5, 20])]
        new = dice.choice(["", piece, piece, piece * dice.choice([2, 300]), dice.choice(ODD)])
        text = text[:at] + new + text[at + dice.choice([0, 0, 1, 1, 3, 10]) :]
    return text


def too_slow(*_):
    raise TimeoutError("it took over 5 s")


def main(name, seconds, seed=0):
    (target, examples), dice = TARGETS[name], random.Random(int(seed))
    end, tried, faults = time.monotonic() + float(seconds), 0, {}
    signal.signal(signal.SIGALRM, too_slow)
    while time.monotonic() < end:
        text, tried = mutated(dice, examples), tried + 1
        signal.alarm(5)
        try:
            with suppress(HoaxpipeError):
                target(text)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            kind = f"{type(error).__name__} at {place.filename}:{place.lineno}"
            found = text, str(error)[:200]
            faults[kind] = min(faults.get(kind, found), found, key=lambda each: len(each[0]))
    signal.alarm(0)
    print(f"{name}: {tried:,} inputs, {len(faults)} kinds of fault")
    for kind, (text, error) in faults.items():
        print(f"  {kind}: {error}\n    {text[:400]!r}")
    return bool(faults)


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in TARGETS:
        sys.exit(f"{__doc__}\nNAME is one of: {', '.join(TARGETS)}")
    sys.exit(main(*sys.argv[1:]))
