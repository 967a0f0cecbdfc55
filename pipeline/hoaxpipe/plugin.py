"""The plugin API: all that a plugin may import. See docs/plugins.md."""

from hoaxpipe._base.addresses import host_and_port
from hoaxpipe._base.diagnostics import Throttle
from hoaxpipe._base.dice import Dice
from hoaxpipe._base.durations import SECOND, Duration
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.folder_watch import FolderWatch
from hoaxpipe._base.jsonio import from_json, to_json_lines
from hoaxpipe._base.paths import Glob
from hoaxpipe._base.templates import Template
from hoaxpipe._base.terminal import ask
from hoaxpipe._base.text import printable, shorten
from hoaxpipe._base.values import Event, column, identity
from hoaxpipe._engine.sliding_count import SlidingCount
from hoaxpipe._input.compression import Unpacker
from hoaxpipe._input.files import ByteReader, create_format, parse_file
from hoaxpipe._language.compiler import evaluator
from hoaxpipe._language.patterns.pattern_set import first_matches
from hoaxpipe._language.syntax import Condition
from hoaxpipe._plugin.decoder import Decoder
from hoaxpipe._plugin.formats import Format, Lines, Parsed
from hoaxpipe._plugin.hookspecs import hookimpl
from hoaxpipe._plugin.mappers import Mapper
from hoaxpipe._plugin.part import Context, Options
from hoaxpipe._plugin.sinks import Action, Record, Refused, Sink, TryLater
from hoaxpipe._plugin.sources import Chunk, Log, MultiSource, Source

__all__ = [
    "SECOND",
    "Action",
    "ByteReader",
    "Chunk",
    "Condition",
    "Context",
    "Decoder",
    "Dice",
    "Duration",
    "Event",
    "FolderWatch",
    "Format",
    "Glob",
    "HoaxpipeError",
    "Lines",
    "Log",
    "Mapper",
    "MultiSource",
    "Options",
    "Parsed",
    "Record",
    "Refused",
    "Sink",
    "SlidingCount",
    "Source",
    "Template",
    "Throttle",
    "TryLater",
    "Unpacker",
    "ask",
    "column",
    "create_format",
    "evaluator",
    "first_matches",
    "from_json",
    "hookimpl",
    "host_and_port",
    "identity",
    "parse_file",
    "printable",
    "shorten",
    "to_json_lines",
]
