"""Finds the config, reads it, and lays the command line's options over it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._config.convert import convert, convert_value
from hoaxpipe._config.default_state import SYSTEM_CONFIGS, DefaultState
from hoaxpipe._config.file_arguments import COMMAND_LINE
from hoaxpipe._config.includes import CONFIG_NAME, main_file, read_config
from hoaxpipe._config.model import Config
from hoaxpipe._config.nodes import Node
from hoaxpipe._config.packs.places import HeadOf
from hoaxpipe._config.sources import resolve_sources
from hoaxpipe._config.state_dir import (
    is_descriptor,
    is_false,
    needs_state,
    origin_of,
    places_from_environment,
    written_state_dir,
)
from hoaxpipe._config.time_zone import take_zone_of_sources
from hoaxpipe._language.lookups import Lookup, config_in_scope
from hoaxpipe._plugin import defaults

TEST_NAME = "hoaxpipe.test.yaml"


def recipes_folder() -> Path:
    packaged = Path(__file__).parents[1] / "_recipes"
    return packaged if packaged.is_dir() else Path(__file__).parents[3] / "conf"


def builtin_config() -> str:
    return str(recipes_folder() / "locks" / CONFIG_NAME)


def _no_head(_name: str, _is_enough: object) -> list[str]:
    return []


class Request(Struct, frozen=True, kw_only=True):
    """What the command line says about the config."""

    config: str | None = None
    use: tuple[str, ...] = ()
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
    dry_run: bool = False
    may_keep_state: bool = False
    """Whether a daemon is to get the default `state_dir`."""

    head_of: HeadOf = _no_head

    def path(self) -> str | None:
        """The config file, or None if the monitors given here are the whole config."""
        if self.config is not None or self.hoa or self.ltl or self.expect or self.use:
            return self.config
        if named := os.environ.get("HOAXPIPE_CONFIG"):
            return named
        home = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")
        folders = ("", os.path.join(home, "hoaxpipe"), str(SYSTEM_CONFIGS))
        candidates = (os.path.join(folder, CONFIG_NAME) for folder in folders)
        # lexists: a dangling link must be an error, not a silent change to another config.
        return next(filter(os.path.lexists, candidates), builtin_config())

    def load(self) -> Config:
        path = self.path()
        root = Node({}, COMMAND_LINE) if path is None else read_config(path)
        keys: dict[str, Any] = dict(root.value)
        self._add_monitors(keys)
        if self.format:
            self._set_format(keys)
        if self.time:
            self._set_time(keys)
        if self.use:
            keys["use"] = [*_items(keys, "use"), *(Node(each, "--use") for each in self.use)]
        keys = Node.of(keys, COMMAND_LINE).value
        own = resolve_sources(keys, self.head_of, self.files, follow=self.follow)
        written_sources = Node(own, COMMAND_LINE)
        take_zone_of_sources(keys, own)
        if self.merge:
            self._set_merge(keys)
        if self.state_dir:
            keys["state_dir"] = Node(self.state_dir, COMMAND_LINE)
        if keeps_none := is_false(keys.get("state_dir")):
            del keys["state_dir"]
        merged = Node(Node.of(keys, COMMAND_LINE).value, root.where, root.folder)
        lookups = {name: Lookup(name) for name in merged.get("tables").entries()}
        zone = merged.get("time").entries().get("zone")
        with config_in_scope(lookups, str(zone.text or zone.value) if zone else "local"):
            config = convert(merged, Config, "the config")
        config = replace(config, lookups=lookups, written_sources=written_sources)
        if self.dry_run:
            from hoaxpipe._config.dry_run import for_dry_run

            return for_dry_run(config)
        if not (self.may_keep_state and path) or config.state_dir or keeps_none:
            return config
        default = self._default_state(path, written_sources)
        if not needs_state(config, follow=self.follow):
            return replace(config, default_state=default)
        default = replace(default, origin=origin_of(path, merged))
        default.follow_config()
        return replace(config, default_state=default, state_dir=default.folder())

    def _default_state(self, path: str, sources: Node | None = None) -> DefaultState:
        config = os.path.abspath(main_file(path))
        if sources and is_descriptor(config):
            config = os.path.abspath(fingerprint(sources.plain())[:8])
        files = (each if each == "-" else os.path.abspath(each) for each in self.files)
        if sources and not self.files and (places := places_from_environment(sources)):
            return DefaultState(config, frozenset([places]))
        return DefaultState(config, frozenset(files))

    def find_state(self) -> Path:
        """The folder of a run of this config. It is found even if the config is broken."""
        written = written_state_dir(path := self.path() or "")
        if is_false(written):
            raise HoaxpipeError("this config keeps no state, as its state_dir is false")
        if written and written.value is not None:
            return cast(Path, convert_value(written, Path, "state_dir"))
        default = self._default_state(path)
        if not self.files and (of_service := default.of_service()):
            return of_service
        folders, own = default.existing(), default.folder()
        if own in folders:
            return own
        if not folders:
            folders = self._left_behind(default, path)
        elif self.files:
            folders = []
        if not folders:
            raise HoaxpipeError(
                f"the config has no state_dir, and no run has kept its state in {own}; pass the "
                "daemon's as --state-dir"
            )
        if folders[1:]:
            raise HoaxpipeError(
                "this config has run on several sets of files; name one of the FILEs, or pass as "
                f"--state-dir one of {', '.join(map(str, folders))}"
            )
        return folders[0]

    def _left_behind(self, default: DefaultState, path: str) -> list[Path]:
        try:
            node = replace(self, may_keep_state=False).load().node
        except HoaxpipeError:
            return []
        return replace(default, origin=origin_of(path, node)).left_behind()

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
        if not any("default" in mapper.entries() for mapper in mappers):
            keys["mappers"] = [*mappers, {"type": defaults.AP_MAPPER, "default": True}]

    def _set_time(self, keys: dict[str, Any]) -> None:
        if self.time == "arrival":
            keys["time"] = Node(self.time, "--time")
            return
        keys["time"] = keys.get("time", Node(None, "--time")).updated(field=self.time)
        _change_in_sources(keys, "time", lambda own: own.updated(field=self.time))

    def _set_merge(self, keys: dict[str, Any]) -> None:
        shared = keys.get("time", Node(None, "--merge"))
        if shared.value == "arrival":
            raise HoaxpipeError("--merge needs the events' times; pass --time FIELD")
        keys["time"] = shared.updated(merge=True)

    def _set_format(self, keys: dict[str, Any]) -> None:
        def chosen(configured: Node | None) -> Node:
            if configured and configured.kind == self.format:
                return configured  # With its options.
            return Node(self.format, "--format")

        keys["format"] = chosen(keys.get("format"))
        _change_in_sources(keys, "format", chosen)


def _change_in_sources(keys: dict[str, Any], key: str, change: Callable[[Node], Node]) -> None:
    sources = _items(keys, "sources")
    for index, source in enumerate(sources):
        if own := source.entries().get(key):
            sources[index] = source.updated(**{key: change(own)})
            keys["sources"] = sources


def _items(keys: dict[str, Any], key: str) -> list[Node]:
    return Node.of(keys.get(key), COMMAND_LINE).items()
