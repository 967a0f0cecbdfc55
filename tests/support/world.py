"""A logger and a daemon that reads it. Each line is a violation."""

import itertools
import os

from support.automata import watch
from support.loggers import Logger
from support.processes import pick
from support.stepwise import START, Stepwise

POLLED = {"watch": False, "poll": "1ms", "linger": "1ms"}


class World:
    """A logger and a daemon. Files get their times from a counter, so that no two are equal."""

    def __init__(self, sh, make_logger):
        self.sh, self.written, ticks = sh, 0, itertools.count()

        def touch(path):
            os.utime(path, ns=(0, START * 10**9 + next(ticks) * 1_000_001))

        self.logger = make_logger(sh / "logs", touch=touch)
        self.logger.write(b"")
        self.configure([self.logger.source(**POLLED)])
        self.daemon = Stepwise(sh / "hoaxpipe.yaml")

    def configure(self, sources):
        watch(self.sh, sources=sources, state_dir="state")

    def write(self, count=1, path=None):
        numbers = range(self.written + 1, self.written + 1 + count)
        self.written += count
        self.logger.write("".join(f'{{"hit": 1, "n": {n}}}\n' for n in numbers).encode(), path)

    def write_unrelated(self, name):
        self.logger.write(b'{"hit": 1, "n": "unrelated"}\n', self.logger.folder / name)

    def read(self):
        daemon = self.daemon if self.daemon.job else self.daemon.start()
        return [event["n"] for event in pick(daemon.settle(), "event")]

    def run_once(self):
        self.read()
        self.daemon.kill()

    def has_read_all(self):
        assert (self.read(), self.daemon.lost) == (list(range(1, self.written + 1)), [])
        self.daemon.kill()


def world_of(sh, naming, **settings):
    return World(sh, lambda folder, **more: Logger(folder, naming, **settings, **more))
