"""A config with its monitors compiled, so that a worker needs neither its files nor Spot."""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._automata.reader import read_hoa
from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.machine_time import FrozenTime, MachineTime
from hoaxpipe._compile.checks.warnings import config_warnings
from hoaxpipe._compile.compiler import compile_config, plain_context
from hoaxpipe._compile.monitors import Method, ready
from hoaxpipe._compile.program import Program
from hoaxpipe._config.convert import convert
from hoaxpipe._config.model import Config
from hoaxpipe._config.nodes import Node
from hoaxpipe._input.table_files import TableFile, read_tables
from hoaxpipe._language.lookups import Lookup, config_in_scope
from hoaxpipe._runtime.flink.refusals import refuse_unsupported
from hoaxpipe._runtime.validation import refuse_mistakes
from hoaxpipe._secrets.redaction import Digests

SHARDS = 32
REJECTED = "rejected"
"""In place of a shard's name: the packet holds dead letters."""


class _Compiled(Struct, frozen=True):
    name: str
    entry: int
    hoa: str
    method: Method


class PortableProgram(Struct, frozen=True):
    config: Node
    monitors: list[_Compiled]
    sources: Sequence[str]
    shards: int
    undecoded: bool
    """Whether lines are a file's bytes, each passed off as a Latin-1 character."""
    submitted: int
    """The present, for guessing years. The same on all workers, so that they agree."""
    zone: str
    lookups: Mapping[str, Lookup]
    """With the rows that the tables had when the job was submitted."""
    watched_tables: Mapping[str, Path]
    """The file of each, if the input never ends."""
    digests: Digests

    @property
    def machine(self) -> MachineTime:
        return FrozenTime(self.submitted)

    def _config(self) -> Config:
        with config_in_scope(self.lookups, self.zone):
            return replace(convert(self.config, Config, "the config"), lookups=self.lookups)

    def watch_tables(self) -> Callable[[], None]:
        """Keeps this process's rows up to date, as a daemon does. Returns what stops that."""
        if not self.watched_tables:
            return lambda: None
        from hoaxpipe._input.table_watch import TableWatch

        config, tables = self._config(), []
        for name, path in self.watched_tables.items():
            entry = replace(config.tables[name], path=path)
            tables.append(table := TableFile(entry, self.lookups[name], plain_context(config)))
            table.load(is_reload=True)  # The rows that came with the job may be months old.
        return TableWatch(tables).stop

    def compile(self) -> Program:
        config = self._config()
        monitors = [
            ready(each.name, config.monitors[each.entry], automaton, each.method)
            for each in self.monitors
            for automaton in read_hoa(each.hoa, each.name, config.limits, lambda _: None)
        ]
        return compile_config(config, monitors=monitors, digests=self.digests)


def prepare(
    config: Config, sources: Sequence[str], shards: int, *, undecoded: bool, follows: bool = False
) -> PortableProgram:
    if shards < 1:
        raise HoaxpipeError("there must be at least one shard")
    program = compile_config(config)
    refuse_unsupported(program, len(sources))
    read_tables(config, program.context)
    refuse_mistakes(program, follows=follows)
    for warning in config_warnings(program):
        diagnostics.warn_of_config(warning)
    entries = {id(entry): index for index, entry in enumerate(config.monitors)}
    monitors = [
        _Compiled(each.name, entries[id(each.entry)], each.machine.automaton.text, each.method)
        for each in program.monitors
    ]
    watched = config.tables if follows or not undecoded else {}
    return PortableProgram(
        config.node,
        monitors,
        list(sources),
        shards,
        undecoded,
        time.time_ns(),
        config.time_keys.zone,
        config.lookups,
        {name: entry.path.absolute() for name, entry in watched.items()},
        program.digests,
    )
