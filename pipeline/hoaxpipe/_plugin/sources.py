"""Sources bring bytes. The core cuts them into lines and hands those to a format."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, ClassVar, TypeAlias

from msgspec import Struct

from hoaxpipe._base.values import Event
from hoaxpipe._plugin.part import OptionsT, StatefulPart

Log: TypeAlias = tuple[int, str]
"""One of a source's logs: its place among the source's options, and its name. Events of equal
time are stepped in that order."""


class Chunk(Struct, frozen=True):
    """The next bytes of a stream. They may end anywhere, even inside a character."""

    stream: str
    """Tells this source's streams apart. Each has its own line count and parser."""
    name: str
    """The `source` of its records."""
    data: bytes = b""
    flush: bool = False
    """Nothing more is expected, so an unfinished line or event counts as it is."""
    last: bool = False
    """Like `flush`, and the stream is forgotten."""
    skip: bool = False
    """Count these lines but do not monitor them."""
    pause: bool = False
    """This run ends here, but a later one may go on. A line that may be unfinished is kept."""
    messages: Sequence[bytes] | Sequence[Event] = ()
    """In place of `data`. Each is one line whatever it holds, or else is already an event."""
    fields: Event | None = None
    """Every event of this chunk gets these."""
    first_line: int = 1
    """The number of its first message."""
    defaults: Event | None = None
    """An event of this chunk gets each of these, unless it has a field of that name. A `sender`
    here is also the default of the format's `writer_field`."""


class Source(StatefulPart[OptionsT], ABC):
    follows: ClassVar[bool] = False
    """Whether it is live and never ends. Finite sources are read one after another."""
    format: ClassVar[str | None] = None
    """The format it always writes, if the user has no say."""
    shares_state: ClassVar[str | None] = None
    """Sources that give the same name here keep their entries in one pool, under the names of
    their streams. The entries of one that is edited or removed are offered to the others."""

    listens: ClassVar[bool] = False
    """Whether senders come to it. A dry run leaves it out, and no bad input stops the run."""
    adds: ClassVar[Collection[str] | None] = ()
    """The fields that it adds to those of the format, or None if it cannot tell."""
    reads_stdin: ClassVar[bool] = False
    """Whether it reads standard input, which `--follow` takes to be endless."""
    reads_files: ClassVar[bool] = False
    """Whether it only reads the files of its `paths`, so Flink or a dry run can do that for it."""
    live_options: ClassVar[Collection[str]] = ()
    """With `follows`, the options that a dry run leaves out, as it reads all that is stored."""
    saved_format: ClassVar[str | None] = None
    """That of FILEs which replace it, unless the config names one."""

    gives_diagnostics: ClassVar[bool] = False
    """Whether its chunks' `messages` are the run's diagnostics. They are no log, so it is only
    ever asked to `read`, and has no say in the clock or in when the run ends."""

    done = False
    """Set once `read` has returned the last chunk."""

    def open(self) -> None:
        """Called before the first `read`, and after `restore`."""

    @abstractmethod
    def read(self) -> Chunk | None:
        """What has arrived, or None. It must not wait.

        After None it is called again when `fileno` is readable, `context.wake` is called or
        `patience` runs out.
        """

    def reopen(self) -> None:
        """Called on a SIGHUP that keeps this source."""

    def awaits_commit(self) -> bool:
        """Whether a sender waits for `committed`, which then comes soon."""
        return False

    def committed(self) -> None:
        """All that `read` has given is now in a checkpoint, if there is a `state_dir`."""

    def status(self) -> Mapping[str, Any]:
        """A listener's `source`, `connections`, `accepted`, `refused` and `dropped`."""
        return {}

    def fileno(self) -> int | None:
        return None

    def patience(self) -> float:
        """Seconds until `read` should be tried again."""
        return 1.0

    def caught_up(self) -> bool:
        """Asked after `read` gave None and before a deadline fires: is truly nothing unread?"""
        return True

    def behind(self) -> int:
        """Bytes known to be unread. Other threads call it too."""
        return 0

    def resumes(self, stream: str) -> bool:
        """Whether this stream of an earlier run will go on from the restored state."""
        return False

    @classmethod
    def positions(cls, saved: Iterable[tuple[str, Any]]) -> Iterable[dict[str, Any]]:
        """For `hoaxpipe status`: a `source`, and how many bytes it is `behind`, for each log."""
        return ()

    def close(self) -> None:
        pass


class MultiSource(Source[OptionsT]):
    """A source of several logs that can be read apart, so that they can be merged by time.

    A log is a sequence of streams, as a file is with its rotated copies. The core asks for each
    log by itself, and leaves alone one that is ahead of the others.
    """

    merged = False
    """Set by the core, if it merges the logs by time."""

    @abstractmethod
    def unread(self, *, sure: bool) -> Collection[Log]:
        """The logs that may have something to read. Each is then read until it is at its end.

        If `sure`, every other log must have been at its end at some moment during this call. A
        finite source always gives all that it has not finished, in the order to read them in.
        """

    @abstractmethod
    def read_log(self, log: Log) -> Chunk | None:
        """Like `read`, for one log."""

    @abstractmethod
    def is_at_end(self, log: Log) -> bool:
        """Whether the last `read_log` took all that had been written. After None, it is False
        only for a log that is held up."""

    def read(self) -> Chunk | None:
        return next(filter(None, map(self.read_log, self.unread(sure=False))), None)
