"""Finds the config, reads it, and lays the command line's options over it."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._config.convert import convert, convert_value
from hoaxpipe._config.default_state import SYSTEM_CONFIGS, DefaultState, Origin
from hoaxpipe._config.file_arguments import COMMAND_LINE
from hoaxpipe._config.includes import CONFIG_NAME, main_file, read_checked, read_config
from hoaxpipe._config.model import Config, SinkEntry
from hoaxpipe._config.nodes import Node
from hoaxpipe._config.packs.places import HeadOf, Place
from hoaxpipe._config.time_zone import take_zone_of_sources
from hoaxpipe._config.wiring import wire
from hoaxpipe._language.lookups import Lookup, config_in_scope
from hoaxpipe._plugin import defaults
from hoaxpipe._plugin.part import Context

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
        own = wire(keys, self.head_of, self.files, follow=self.follow)
        written_sources = Node(own, COMMAND_LINE)
        take_zone_of_sources(keys, own)
        if self.merge:
            self._set_merge(keys)
        if self.state_dir:
            keys["state_dir"] = Node(self.state_dir, COMMAND_LINE)
        if keeps_none := _is_false(keys.get("state_dir")):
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
        if not _needs_state(config, follow=self.follow):
            return replace(config, default_state=default)
        default = replace(default, origin=_origin(path, merged))
        default.follow_config()
        return replace(config, default_state=default, state_dir=default.folder())

    def _default_state(self, path: str, sources: Node | None = None) -> DefaultState:
        config = os.path.abspath(main_file(path))
        if sources and _is_descriptor(config):
            config = os.path.abspath(fingerprint(sources.plain())[:8])
        files = (each if each == "-" else os.path.abspath(each) for each in self.files)
        if sources and not self.files and (places := _places_from_environment(sources)):
            return DefaultState(config, frozenset([places]))
        return DefaultState(config, frozenset(files))

    def find_state(self) -> Path:
        """The folder of a run of this config. It is found even if the config is broken."""
        written = _written_state_dir(path := self.path() or "")
        if _is_false(written):
            raise HoaxpipeError("this config keeps no state, as its state_dir is false")
        if written and written.value is not None:
            return cast(Path, convert_value(written, Path, "state_dir"))
        default = self._default_state(path)
        if not self.files and (of_service := default.of_service()):
            return of_service
        folders, own = default.existing(), default.folder()
        if own in folders:
            return own
        if self.files or not folders:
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


def _is_false(state_dir: Node | None) -> bool:
    return state_dir is not None and (state_dir.value is False or state_dir.value == "false")


def _written_state_dir(path: str) -> Node | None:
    if os.path.isdir(path) and not os.path.lexists(main_file(path)):
        return None
    path = main_file(path)
    with suppress(HoaxpipeError):
        return read_checked(path).entries().get("state_dir")
    from hoaxpipe._config.yaml_file import read_yaml_text

    found = re.search(r"""(?m)^state_dir: +["']?(.+?)["']?\s*(?: #.*)?$""", read_yaml_text(path))
    return Node(found[1], path, os.path.dirname(path)) if found else None


def _needs_state(config: Config, *, follow: bool) -> bool:
    """Whether it follows or listens, and has a sink other than stdout. `bound` and `quit` stop
    inside a block that has been read, so no later run could go on from there."""
    sinks = config.all_sinks()
    if config.bound is not None or all(each.acts() or _is_stdout(each) for each in sinks):
        return False
    kinds = [each.part_type() for each in config.all_sources()]
    if not any(each.follows or (follow and each.reads_stdin) for each in kinds):
        return False
    actions = (each.create(Context()).action() for each in sinks if each.acts())
    return not any(each and each.kind == "quit" for each in actions)


def _is_descriptor(path: str) -> bool:
    """Any config may have such a path."""
    return bool(re.match(r"/dev/(fd/|stdin)|/proc/", path))


def _origin(path: str, config: Node) -> Origin | None:
    """A config that has moved is the same file, or else sends the same logs to the same sinks."""
    if _is_descriptor(path := os.path.abspath(path)):
        return None
    marks = set()
    with suppress(OSError):
        status = os.stat(main_file(path))
        marks.add(fingerprint(status.st_ino, status.st_mtime_ns))
    paths = (each for source in config.get("sources").items() for each in Place(source).paths)
    if logs := sorted(map(os.path.abspath, paths)):
        marks.add(fingerprint(logs, config.get("sinks").plain()))
    return Origin(os.fsencode(path), frozenset(marks))


def _is_stdout(sink: SinkEntry) -> bool:
    return sink.part_type().writes_stdout and sink.node.plain().get("path") in (None, "/dev/stdout")


def _places_from_environment(sources: Node) -> str:
    """One config may serve several daemons, each with its own logs or port."""
    places = [each.entries().get(key) for each in sources.items() for key in ("paths", "listen")]
    names = re.findall(r"(?<!\$)\$\{(\w+)\}", str([each.plain() for each in places if each]))
    return " ".join(f"{name}={os.environ.get(name, '')}" for name in sorted(set(names)))


def _items(keys: dict[str, Any], key: str) -> list[Node]:
    return Node.of(keys.get(key), COMMAND_LINE).items()
