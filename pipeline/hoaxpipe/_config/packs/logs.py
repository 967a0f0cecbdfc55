"""The sources that packs need. A log that several of them want is read once."""

import json
import os
from collections import defaultdict

from msgspec import Struct

from hoaxpipe._config.nodes import Node
from hoaxpipe._config.packs.places import Place
from hoaxpipe._config.time_settings import TIMESTAMP


class _Shared(Struct):
    source: Node
    programs: dict[str, list[Node]] = {}


class Logs:
    def __init__(self, *, has_times: bool) -> None:
        self._has_times = has_times
        self._by_keys: dict[str, _Shared] = {}
        self.scopes: dict[str, list[Node]] = defaultdict(list)
        """By a log's name in its pack, what a monitor writes under `sources` to see it."""

    def add(self, log: str, place: Place, *, is_plain: bool = False) -> None:
        """The place must have its `type`. With `is_plain`, it makes its own events."""
        source = place.source if is_plain else self._apart_from_the_config(place.source)
        for one in Place(source).by_path():
            keys = sorted(one.source.without("paths").plain().items())
            identity = repr((keys, list(map(os.path.abspath, one.paths))))
            if (shared := self._by_keys.get(identity)) is None:
                name = self._free_name("system" if place.programs else log, one.paths)
                shared = self._by_keys[identity] = _Shared(one.source.labelled(name))
            for program, patterns in place.programs.items():
                shared.programs.setdefault(program, []).extend(patterns.items())
            scope = {"name": shared.source.label} | _of_programs(list(place.programs))
            self.scopes[log].append(Node.of(scope, source.where))

    def _apart_from_the_config(self, source: Node) -> Node:
        """The config's own keys for reading are meant for its own logs."""
        time = Node.of({"field": TIMESTAMP, "format": "auto"}, source.where)
        time = time.updated(**source.entries().get("time", time).entries())
        plain: dict[str, object] = {"unpack": {}, "fields": {}, "multiline": None}
        source = source.updated(**plain | source.entries() | {"time": time})
        return source if self._has_times else source.without("time")

    def _free_name(self, name: str, paths: list[str]) -> str:
        """Events that wait in the state go by it, so it should outlast an edit."""
        taken = {each.source.label for each in self._by_keys.values()}
        if name == "system" or name in taken:
            name = " ".join((name, *paths))
        return name if name not in taken else f"{name} {len(taken)}"

    def sources(self) -> list[Node]:
        return [
            each.source.updated(format=_with_programs(each)) if each.programs else each.source
            for each in self._by_keys.values()
        ]


def _with_programs(shared: _Shared) -> Node:
    format: Node = shared.source.value["format"]
    return format.updated(type=format.kind, programs=shared.programs)


def _of_programs(programs: list[str]) -> dict[str, str]:
    names = [each for each in programs if not each.endswith("*")]
    starts = [each[:-1] for each in programs if each.endswith("*")]
    tests = [f"program in {json.dumps(names)}"] if names else []
    tests += [f"startswith(program, {json.dumps(each)})" for each in starts]
    return {"only": " or ".join(tests)} if tests else {}
