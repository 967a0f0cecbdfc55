"""Lets any source name a pack's format, as in `format: postgresql`."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

from hoaxpipe._config.nodes import Node
from hoaxpipe._config.packs.pack import Pack, installed_packs, reading_keys
from hoaxpipe._plugin import defaults
from hoaxpipe._plugin.registry import registry


def spell_out_formats(keys: dict[str, Node], used: Sequence[Pack]) -> None:
    """Its keys for reading go to the sources that have the format, and to no others."""
    shared = _definition(keys.get("format"), used)
    if shared:
        where = keys.pop("format").where
        keys.setdefault("sources", Node.of([{"type": defaults.PIPE_SOURCE}], where))
    sources = keys["sources"].items() if "sources" in keys else []
    is_by_arrival = "time" in keys and keys["time"].value == "arrival"
    for index, source in enumerate(sources):
        own = source.entries() or {"type": source}
        found = (
            _definition(own["format"], used) if "format" in own else _unless_imposed(shared, own)
        )
        if found:
            spelt = found | own | {"format": found["format"]}
            if "time" in found and "time" in own:
                spelt["time"] = found["time"].updated(**own["time"].entries())
            sources[index] = source.updated(**spelt).without("time" if is_by_arrival else "")
            keys["sources"] = Node(sources, keys["sources"].where)


def _unless_imposed(shared: dict[str, Node], source: dict[str, Node]) -> dict[str, Node]:
    if not (shared and (kind := source.get("type")) and kind.value in registry().names("source")):
        return {}
    source_type: Any = registry().find("source", kind.value)
    return {} if source_type.format else shared


def _definition(format: Node | None, used: Sequence[Pack]) -> dict[str, Node]:
    name = format and format.kind
    if not (format and isinstance(name, str)) or name in registry().names("format"):
        return {}
    for pack in chain(used, installed_packs()):
        if name in pack.formats:
            found = reading_keys(pack.formats[name])
            options = format.without("type").entries()
            return found | {"format": found["format"].updated(**options)} if options else found
    return {}
