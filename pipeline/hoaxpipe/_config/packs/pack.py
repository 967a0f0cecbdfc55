"""Finds a pack, and reads its file."""

import os
from collections.abc import Iterator
from contextlib import suppress

from msgspec import field
from msgspec.structs import replace

from hoaxpipe._base.errors import HoaxpipeError, located, suggestion
from hoaxpipe._config.convert import Written, convert
from hoaxpipe._config.includes import read_checked
from hoaxpipe._config.model import READING_KEYS
from hoaxpipe._config.nodes import Node
from hoaxpipe._plugin.registry import registry

PACK_FILE = "pack.yaml"


class Parameter(Written, frozen=True, kw_only=True):
    default: Node
    means: str


class Pack(Written, frozen=True, kw_only=True):
    not_keys = ("node", "name")

    name: str = ""
    summary: str
    notes: list[str] = field(default_factory=list)
    """What the service must be told to log, or a monitor stays silent."""
    processes: list[str] = field(default_factory=list)
    """A machine has the service if it runs one of these, or has one of `commands`."""
    commands: list[str] = field(default_factory=list)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    formats: dict[str, Node] = field(default_factory=dict)
    sources: dict[str, list[Node]]
    """For each log, the places where it may be, the likeliest first."""
    monitors: list[Node]

    def __post_init__(self) -> None:
        for log, places in self.sources.items():
            if not (places and all(each.entries() for each in places)):
                cause = f"{log} needs a list of places, each with the keys of a source"
                raise HoaxpipeError(cause, self.node.value["sources"].value[log].where)
        for monitor in self.monitors:
            if not isinstance(monitor.get("name").value, str):
                raise HoaxpipeError("a monitor in a pack needs a `name`", monitor.where)
            for each in monitor.get("sources").items():
                self.check_log(str(each.plain()), each.where)

    def check_log(self, name: str, where: str) -> None:
        if name not in self.sources:
            cause = f"the pack has no source {name!r}{suggestion(name, self.sources)}"
            raise HoaxpipeError(cause, where)

    @property
    def folder(self) -> str:
        return self.node.folder


def read_pack(name: str, beside: str = "") -> Pack:
    """`name` may also be a folder's path, from the folder `beside`."""
    folder = registry().packs.get(name) or os.path.join(beside, os.path.expanduser(name))
    if not os.path.isfile(path := os.path.join(folder, PACK_FILE)):
        if os.sep in name:
            raise HoaxpipeError(f"there is no {path}")
        raise HoaxpipeError(f"unknown pack {name!r}{suggestion(name, registry().packs)}")
    own_name = name if name in registry().packs else os.path.basename(os.path.abspath(folder))
    with located(path):
        return replace(convert(read_checked(path), Pack, "the pack"), name=own_name)


def installed_packs() -> Iterator[Pack]:
    """A broken one stops only a config that uses it."""
    for name in sorted(registry().packs):
        with suppress(HoaxpipeError):
            yield read_pack(name)


def reading_keys(format: Node) -> dict[str, Node]:
    """A pack's format is a format's options, with a source's other keys for reading beside them."""
    others = {key: item for key, item in format.entries().items() if key in READING_KEYS[1:]}
    options = {key: item for key, item in format.entries().items() if key not in others}
    return others | {"format": replace(format, value=options) if options else format}
