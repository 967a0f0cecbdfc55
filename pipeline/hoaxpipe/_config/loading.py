"""Finds the config, reads it, and lays the command line's options over it."""

import glob
import os
from itertools import groupby
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.limits import Limits
from hoaxpipe._config.convert import convert
from hoaxpipe._config.model import Config
from hoaxpipe._config.nodes import Node
from hoaxpipe._language.lookups import Lookup, lookups_in_scope

CONFIG_NAME = "hoaxpipe.yaml"
TEST_NAME = "hoaxpipe.test.yaml"
_COMMAND_LINE = "the command line"
_READING_KEYS = ("format", "encoding", "multiline", "unpack", "fields", "time")


def recipes_folder() -> Path:
    packaged = Path(__file__).parents[1] / "_recipes"
    return packaged if packaged.is_dir() else Path(__file__).parents[3] / "conf"


def builtin_config() -> str:
    return str(recipes_folder() / "locks" / CONFIG_NAME)


class Request(Struct, frozen=True, kw_only=True):
    """What the command line says about the config."""

    config: str | None = None
    hoa: tuple[str, ...] = ()
    ltl: tuple[str, ...] = ()
    when: tuple[str, ...] = ()
    expect: tuple[str, ...] = ()
    time: str | None = None
    negated: bool = False
    key: tuple[str, ...] = ()
    format: str | None = None
    files: tuple[str, ...] = ()
    follow: bool = False
    merge: bool = False
    state_dir: str | None = None

    def path(self) -> str | None:
        """The config file, or None if the monitors given here are the whole config."""
        if self.config is not None or self.hoa or self.ltl or self.expect:
            return self.config
        if named := os.environ.get("HOAXPIPE_CONFIG"):
            return named
        home = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")
        folders = ("", os.path.join(home, "hoaxpipe"), "/etc/hoaxpipe")
        candidates = (os.path.join(folder, CONFIG_NAME) for folder in folders)
        # lexists: a dangling link must be an error, not a silent change to another config.
        return next(filter(os.path.lexists, candidates), builtin_config())

    def load(self) -> Config:
        path = self.path()
        root = Node({}, _COMMAND_LINE) if path is None else read_checked(path)
        keys: dict[str, Any] = dict(root.value)
        self._add_monitors(keys)
        if self.format:
            self._set_format(keys)
        if self.files:
            self._set_files(keys)
        elif self.follow and "sources" in keys:
            keys["sources"] = list(map(_followed, _items(keys, "sources")))
        if self.time:
            self._set_time(keys)
        if self.merge:
            self._set_merge(keys)
        if self.state_dir:
            keys["state_dir"] = self.state_dir
        merged = Node(Node.of(keys, _COMMAND_LINE).value, root.where, root.folder)
        lookups = {name: Lookup(name) for name in _keys(keys.get("tables", Node(None, "")))}
        with lookups_in_scope(lookups):
            return replace(convert(merged, Config, "the config"), lookups=lookups)

    def _add_monitors(self, keys: dict[str, Any]) -> None:
        given = [("hoa", path) for path in self.hoa] + [("ltl", text) for text in self.ltl]
        if self.when and (not self.expect or len(self.when) not in (1, len(self.expect))):
            raise HoaxpipeError("--when goes with --expect: give one for all, or one for each")
        if self.negated and not given:
            raise HoaxpipeError("--negated goes with --hoa or --ltl")
        if self.key and not (given or self.expect):
            raise HoaxpipeError("--key goes with --expect, --hoa or --ltl")
        for number, text in enumerate(self.expect):
            picking = (
                {"when": Node(self.when[number % len(self.when)], "--when")} if self.when else {}
            )
            rule = Node.of({"expect": text, "key": self.key, **picking}, "--expect")
            keys["monitors"] = [*_items(keys, "monitors"), rule]
        if not given:
            return
        shared = {"negated": self.negated, "key": self.key}
        monitors = [Node.of({kind: text, **shared}, f"--{kind} {text}") for kind, text in given]
        keys["monitors"] = _items(keys, "monitors") + monitors
        mappers = _items(keys, "mappers")
        if not any("default" in _keys(mapper) for mapper in mappers):
            keys["mappers"] = [*mappers, {"type": "field", "default": True}]

    def _set_time(self, keys: dict[str, Any]) -> None:
        keys["time"] = _with(keys.get("time", Node(None, "--time")), field=self.time)
        sources = _items(keys, "sources")
        for index, source in enumerate(sources):
            if own := _keys(source).get("time"):
                sources[index] = _with(source, time=_with(own, field=self.time))
                keys["sources"] = sources

    def _set_merge(self, keys: dict[str, Any]) -> None:
        shared = keys.get("time", Node(None, "--merge"))
        if shared.value is None and not any("time" in _keys(s) for s in _items(keys, "sources")):
            raise HoaxpipeError("--merge needs the events' times; pass --time FIELD")
        keys["time"] = _with(shared, merge=True)

    def _set_format(self, keys: dict[str, Any]) -> None:
        def chosen(configured: Node | None) -> Node:
            if configured and _type(configured) == self.format:
                return configured  # With its options.
            return Node(self.format, "--format")

        keys["format"] = chosen(keys.get("format"))
        sources = _items(keys, "sources")
        for index, source in enumerate(sources):
            if own := _keys(source).get("format"):
                sources[index] = _with(source, format=chosen(own))
                keys["sources"] = sources

    def _set_files(self, keys: dict[str, Any]) -> None:
        # The files are read as the sources they replace would be, where those agree.
        inherited = {}
        for key in _READING_KEYS:
            values = [_keys(source).get(key) for source in _items(keys, "sources")]
            first = values[0] if values else None
            if first and all(value and value.plain() == first.plain() for value in values):
                inherited[key] = first
        kinds = {_type(source) for source in _items(keys, "sources")}
        if kinds == {"journal"} and "format" not in inherited and "format" not in keys:
            inherited["format"] = Node("journal", _COMMAND_LINE)  # Saved by `journalctl -o json`.
        sources: list[dict[str, Any]] = []
        for is_stdin, names in groupby(self.files, lambda name: name == "-"):
            if is_stdin:
                sources.append({"type": "stdin", **inherited})
            else:
                paths = [as_path_option(name) for name in names]
                sources.append(
                    {"type": "tail" if self.follow else "file", "paths": paths, **inherited}
                )
        keys["sources"] = sources


def read_checked(path: str) -> Node:
    """A YAML file that is a mapping, and within the limit on alias expansion."""
    from hoaxpipe._config.yaml_file import read_yaml  # Flags and TOML do without PyYAML.

    root, size = read_yaml(path)
    if not isinstance(root.value, dict):
        found = "is empty" if root.value is None else "must be a mapping of keys to values"
        raise HoaxpipeError(f"the file {found}", root.where)
    own = _keys(root.value.get("limits", Node(None, ""))).get("config_nodes")
    most = own.value if own and isinstance(own.value, int) else Limits().config_nodes
    if size > most:
        raise HoaxpipeError(
            f"with its aliases it has over {most:,} nodes (limits.config_nodes)", path
        )
    return root


def as_path_option(name: str) -> str:
    """A FILE argument as a value of `paths`, in which `${` would read the environment."""
    if "${" not in name:
        return name
    return (glob.escape(name) if os.path.lexists(name) else name).replace("${", "$${")


def _items(keys: dict[str, Any], key: str) -> list[Node]:
    node = Node.of(keys.get(key), _COMMAND_LINE)
    return list(node.value) if isinstance(node.value, list) else [node] * (node.value is not None)


def _keys(section: Node) -> dict[str, Node]:
    return section.value if isinstance(section.value, dict) else {}


def _type(part: Node) -> object:
    return _keys(part).get("type", part).value


def _with(section: Node, **keys: object) -> Node:
    return Node.of(_keys(section) | keys, section.where, section.folder)


def _followed(source: Node) -> Node:
    return _with(source, type="tail") if _type(source) == "file" else source
