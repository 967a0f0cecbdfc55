"""Rotates a log in the ways that real loggers do."""

import bz2
import gzip
import lzma
import os
import shutil
import sys
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

COMPRESSIONS = {
    ".gz": gzip.compress,
    ".zst": zstd.compress,
    ".xz": lzma.compress,
    ".bz2": bz2.compress,
}

# For each, the name of a copy. `n` is its number, and `k` counts the rotations.
NUMBERED = {
    "numbered": "app.log.{n}",
    "dash": "app-{n}.log",
    "dot": "app.{n}.log",
    "winston": "app{n}.log",
    "olddir": "old/app.log.{n}",
}
STAMPED = {
    "dateext": "app.log-{day:%Y%m%d}{hour:02}",
    "dated with a counter": "app-{day}-{hour}.log",
    "lumberjack": "app-{day}T{hour:02}-00-00.000.log",
    "kubelet": "app.log.{day:%Y%m%d}-{hour:02}0000",
    "svlogd": "@4000000069a5{k:04x}00000000.s",
}
DOUBTFUL = ("dash", "dot", "winston")
UNRELATED = ["app-8080.log", "app-error.log", "app.log.lock", "other.log", "other.log.1", "9.log"]


@dataclass
class Logger:
    folder: Path
    naming: str
    upwards: bool = False
    compression: str = ""
    compresses_later: bool = False
    """Whether a copy is compressed only at the next rotation."""
    keeps_times: bool = True
    """Whether a compressed copy has the time of the original, as gzip(1) leaves it."""
    copies: bool = False
    """Whether it copies and truncates."""
    keep: int = 10_000
    touch: object = lambda path: None
    """Called after each write."""
    rotations: int = 0
    kept: list = field(default_factory=list)
    """The paths of the copies, oldest first."""

    @classmethod
    def random(cls, folder, dice, naming=None, **settings):
        naming = naming or dice.choice([*NUMBERED, *STAMPED])
        chosen = {
            "upwards": dice.random() < 0.4,
            "compression": dice.choice(["", "", ".gz", *COMPRESSIONS]),
            "compresses_later": dice.random() < 0.4,
            "keeps_times": dice.random() < 0.5,
            "copies": dice.random() < 0.3,
        }
        return cls(folder, naming, **chosen | settings)

    @property
    def live(self):
        return self.folder / ("current" if self.naming == "svlogd" else "app.log")

    def source(self, **options):
        rotated = {"rotated": str(self.folder / "old/*")} if self.naming == "olddir" else {}
        return {"type": "tail", "paths": [str(self.live)], **rotated, **options}

    def write(self, data, path=None):
        (path := path or self.live).parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            file.write(data)
        self.touch(path)

    def _name(self, number):
        days, hour = divmod(self.rotations, 12)
        day = date(2026, 3, 1) + timedelta(days)
        form = (NUMBERED | STAMPED)[self.naming]
        return self.folder / form.format(n=number, k=self.rotations, day=day, hour=hour + 1)

    def _renumber(self, index, number):
        path = self.kept[index]
        name = self._name(number).name + (path.suffix if path.suffix in COMPRESSIONS else "")
        self.kept[index] = path.rename(path.with_name(name))

    def rotate(self):
        """Returns how many copies it deleted."""
        deleted = max(0, len(self.kept) + 1 - self.keep)
        for _ in range(deleted):
            self.kept.pop(0).unlink()
        count = len(self.kept)
        if self.naming in NUMBERED and (deleted or not self.upwards):
            for index in range(count):
                self._renumber(index, index + 1 if self.upwards else count + 1 - index)
        target = self._name(count + 1 if self.upwards else 1)
        target.parent.mkdir(exist_ok=True)
        if self.copies:
            shutil.copyfile(self.live, target)
            self.touch(target)
            os.truncate(self.live, 0)
        else:
            self.live.rename(target)
        self.write(b"")
        self.kept.append(target)
        self.rotations += 1
        if self.compression and len(self.kept) > self.compresses_later:
            self._compress(-1 - self.compresses_later)
        return deleted

    def _compress(self, index):
        plain = self.kept[index]
        # svlogd's processor writes under another name, and the result takes the first again.
        in_place = self.naming == "svlogd"
        compressed = (
            plain.with_suffix(".t") if in_place else plain.with_name(plain.name + self.compression)
        )
        self.write(COMPRESSIONS[self.compression](plain.read_bytes()), compressed)
        if self.keeps_times:
            shutil.copystat(plain, compressed)
        self.kept[index] = compressed.rename(plain) if in_place else compressed
        if not in_place:
            plain.unlink()
