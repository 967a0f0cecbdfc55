"""What monitors call sources. Each source's node has that as its label."""

from collections.abc import Collection, Iterable

from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._config.model import SourceEntry, gives_diagnostics
from hoaxpipe._config.nodes import Node
from hoaxpipe._plugin.defaults import SELF_SOURCE


def name_of(source: Node) -> str:
    if "name" in source.entries() and "name" in SourceEntry.common_keys(source):
        return source.value["name"].text or str(source.value["name"].value)
    return SELF_SOURCE if is_diagnostics(source) else source.label


def is_diagnostics(source: Node) -> bool:
    return gives_diagnostics(str(source.kind))


def with_default_scope(monitor: Node, labels: list[str]) -> Node:
    is_open = monitor.entries() and "sources" not in monitor.entries()
    return monitor.updated(sources=labels) if is_open else monitor


def check_scopes(monitors: Iterable[Node], labels: Collection[str]) -> None:
    for scope in (each.value["sources"] for each in monitors if "sources" in each.entries()):
        if scope.value == []:
            raise HoaxpipeError("sources is empty", scope.where)
        for each in scope.items():
            name = (written := each.entries().get("name", each)).text or written.value
            if isinstance(name, str) and name not in (*labels, "all"):
                hint = suggestion(name, filter(None, labels)) or "; give one that `name`"
                raise HoaxpipeError(f"no source is called {name!r}{hint}", scope.where)
