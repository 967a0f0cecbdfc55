"""Gives a config that names no zone the one on which its sources agree."""

from hoaxpipe._config.file_arguments import COMMAND_LINE
from hoaxpipe._config.nodes import Node
from hoaxpipe._config.source_names import is_diagnostics
from hoaxpipe._config.time_settings import TIMESTAMP

# The `timestamp` of these formats means the same in every zone.
_ABSOLUTE = {"access", "auditd", "container", "journal", "w3c"}


def take_zone_of_sources(keys: dict[str, Node], own: list[Node]) -> None:
    """`own` has the config's sources as written, so that a run on one FILE has the same zone."""
    config = Node(keys, COMMAND_LINE)
    shared, named = config.get("time"), list(filter(None, map(_zone_of, own)))
    if not named or not isinstance(shared.value, dict | None) or _zone_of(config):
        return

    def agrees(source: Node) -> bool:
        if zone := _zone_of(source):
            return bool(zone.plain() == named[0].plain())
        format = source.entries().get("format") or keys.get("format")
        field = _time_key(source, "field") or _time_key(config, "field")
        is_absolute = source.kind in _ABSOLUTE or bool(format and format.kind in _ABSOLUTE)
        return is_absolute and (not field or field.plain() in (TIMESTAMP, [TIMESTAMP]))

    if all(is_diagnostics(each) or agrees(each) for each in own + config.get("sources").items()):
        keys["time"] = shared.updated(zone=named[0])


def _time_key(section: Node, key: str) -> Node | None:
    return section.get("time").entries().get(key)


def _zone_of(section: Node) -> Node | None:
    return _time_key(section, "zone")
