"""A pack's monitors, as one entry of `use` asks for them."""

import json
import re
from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from hoaxpipe._base.durations import DURATION
from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._base.monitor_names import is_called
from hoaxpipe._config.model import UseEntry
from hoaxpipe._config.nodes import Node
from hoaxpipe._config.packs.pack import Pack

_PLACEHOLDER = re.compile(r"\$\{(\w+)\}")


def monitors_of(pack: Pack, use: UseEntry) -> Iterator[Node]:
    """Their `sources` are still the pack's logs, each with the pack's name in front."""
    names = [each.get("name").value for each in pack.monitors]
    without = [each.removeprefix(f"{pack.name}/") for each in use.without]
    for pattern in (e for e in without if not any(is_called(name, e) for name in names)):
        cause = f"{pack.name} has no monitor {pattern!r}{suggestion(pattern, names)}"
        raise HoaxpipeError(cause, use.where("without"))
    values = _values(pack, use)
    for name, written in zip(names, pack.monitors, strict=True):
        if any(is_called(name, each) for each in without):
            continue
        monitor = _filled(written, values)
        logs = [each.value for each in monitor.get("sources").items()] or pack.sources
        yield monitor.labelled(pack.name).updated(
            name=f"{pack.name}/{name}",
            sources=[f"{pack.name}/{each}" for each in logs],
            labels=monitor.get("labels").updated(**use.node.get("labels").entries()),
            inhibited_by=[_in_full(each, pack) for each in monitor.get("inhibited_by").items()],
        )


def _in_full(inhibitor: Node, pack: Pack) -> Node:
    """A name with a slash is of another pack."""
    name = str(inhibitor.entries().get("monitor", inhibitor).value)
    return inhibitor.updated(monitor=name if "/" in name else f"{pack.name}/{name}")


def without_absent_inhibitors(monitors: list[Node]) -> Iterator[Node]:
    """A pack cannot know which of those that it names are in use."""
    names = [each.value["name"].value for each in monitors]
    for monitor in monitors:
        others = [each for each in names if each != monitor.value["name"].value]
        yield monitor.updated(
            inhibited_by=[
                each
                for each in monitor.value["inhibited_by"].items()
                if any(is_called(name, each.value["monitor"].value) for name in others)
            ]
        )


def _kind(value: object) -> str:
    if isinstance(value, str):
        return "a duration" if re.fullmatch(DURATION, value) else "text"
    kinds = {bool: "true or false", int: "a number", float: "a number", list: "a list"}
    return kinds.get(type(value), "nothing")


def _values(pack: Pack, use: UseEntry) -> dict[str, str]:
    nodes = {name: each.default for name, each in pack.parameters.items()}
    for name, node in use.set.items():
        if name not in nodes:
            cause = f"{pack.name} has no parameter {name!r}{suggestion(name, nodes)}"
            raise HoaxpipeError(cause, node.where)
        if (kind := _kind(nodes[name].value)) == "a list":
            node = replace(node, value=node.items())
        if _kind(node.value) != kind:
            raise HoaxpipeError(f"{name} must be {kind}, as in {spelt(nodes[name])}", node.where)
        nodes[name] = node
    return {name: spelt(node) for name, node in nodes.items()}


def spelt(value: Node) -> str:
    """As it stands in a condition."""
    return value.value if isinstance(value.value, str) else json.dumps(value.plain())


def _filled(node: Node, values: Mapping[str, str]) -> Node:
    def value_of(found: re.Match[str]) -> str:
        if found[1] not in values:
            raise HoaxpipeError(f"the pack declares no parameter {found[1]!r}", node.where)
        return values[found[1]]

    if isinstance(node.value, dict):
        return replace(node, value={key: _filled(each, values) for key, each in node.value.items()})
    if isinstance(node.value, list):
        return replace(node, value=[_filled(each, values) for each in node.value])
    if isinstance(node.value, str) and "${" in node.value:
        return replace(node, value=_PLACEHOLDER.sub(value_of, node.value), text=None)
    return node
