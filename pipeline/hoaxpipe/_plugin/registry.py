"""Finds the installed plugins, and names the one at fault when it fails."""

import os
from functools import cache
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any, Literal, TypeAlias, cast, get_args

import pluggy

from hoaxpipe._base.errors import HoaxpipeError, reason, suggestion
from hoaxpipe._plugin import hookspecs
from hoaxpipe._plugin.formats import Format
from hoaxpipe._plugin.mappers import Mapper
from hoaxpipe._plugin.part import Options, Part
from hoaxpipe._plugin.sinks import Sink
from hoaxpipe._plugin.sources import Source

Kind: TypeAlias = Literal["source", "format", "mapper", "sink"]

BASES: dict[Kind, type] = {"source": Source, "format": Format, "mapper": Mapper, "sink": Sink}


class Registry:
    def __init__(self) -> None:
        self.failures: list[str] = []
        """Plugins that did not load. They stop only a config that needs them."""
        self._offers: dict[Kind, dict[str, list[tuple[str, type | str]]]] = {k: {} for k in BASES}
        self.packs: dict[str, str] = {}
        """Their folders."""
        manager = pluggy.PluginManager("hoaxpipe")
        manager.add_hookspecs(hookspecs)
        for entry in entry_points(group="hoaxpipe"):
            try:
                manager.register(entry.load(), entry.name)
                self._collect(manager, entry.name)
            except Exception as error:
                culprit = f"the plugin {entry.name!r} ({entry.value})"
                self.failures.append(f"{culprit} failed to load: {reason(error)}")

    def _collect(self, manager: pluggy.PluginManager, plugin: str) -> None:
        hooks = {hook.name for hook in manager.get_hookcallers(manager.get_plugin(plugin)) or ()}
        known = [f"hoaxpipe_{kind}s" for kind in (*BASES, "pack")]
        if not hooks or hooks.difference(known):
            raise HoaxpipeError(f"its hooks need @hookimpl, and the names {', '.join(known)}")
        for hook in manager.hook.hoaxpipe_packs.get_hookimpls():
            if hook.plugin_name == plugin:
                offered: Any = hook.function() or {}
                own = {name: os.fspath(path) for name, path in offered.items()}
                self.packs = own | self.packs if plugin == "builtin" else self.packs | own
        for kind in BASES:
            for hook in getattr(manager.hook, f"hoaxpipe_{kind}s").get_hookimpls():
                if hook.plugin_name == plugin:
                    for name, target in (hook.function() or {}).items():
                        offers = [*self._offers[kind].get(name, ()), (plugin, target)]
                        # A new built-in name must not break the plugin that had it first.
                        others = [each for each in offers if each[0] != "builtin"]
                        self._offers[kind][name] = others or offers

    def names(self, kind: Kind) -> list[str]:
        return sorted(self._offers[kind])

    def plugin_of(self, kind: Kind, name: str) -> str:
        return " and ".join(plugin for plugin, _ in self._offers[kind][name])

    def find(self, kind: Kind, name: str) -> type[Part[Any]]:
        if not (offers := self._offers[kind].get(name)):
            broken = "".join(f". Note that {each}" for each in self.failures)
            raise HoaxpipeError(
                f"unknown {kind} {name!r}{suggestion(name, self.names(kind))}{broken}"
            )
        if len(offers) > 1:
            raise HoaxpipeError(
                f"the plugins {self.plugin_of(kind, name)} both have a {kind} {name!r}"
            )
        with blame(kind, name):
            target = offers[0][1]
            if isinstance(target, str):
                target = resolve_name(target)
            if not (isinstance(target, type) and issubclass(target, BASES[kind])):
                raise TypeError(f"{target!r} is not a subclass of {BASES[kind].__name__}")
        return cast("type[Part[Any]]", target)


registry = cache(Registry)


def options_of(part: type[Part[Any]]) -> type[Options]:
    """The `X` of `class Mine(Sink[X])`."""
    for ancestor in part.__mro__:
        for base in vars(ancestor).get("__orig_bases__", ()):
            for argument in get_args(base):
                if isinstance(argument, type) and issubclass(argument, Options):
                    return argument
    return Options


def culprit(kind: Kind, name: str) -> str:
    return f"the {kind} {name!r} of the plugin {registry().plugin_of(kind, name)!r}"


def failure(kind: Kind, name: str, error: BaseException) -> str:
    from traceback import extract_tb

    place = "".join(
        f" ({os.path.basename(at.filename)}:{at.lineno})"
        for at in extract_tb(error.__traceback__)[-1:]
    )
    return f"{culprit(kind, name)} failed: {reason(error)}{place}"


class blame:
    """Turns what a plugin throws into an error that names it. It is entered for every block of
    input, and a generator would cost several times as much."""

    def __init__(self, kind: Kind, name: str) -> None:
        self._kind, self._name = kind, name

    def __enter__(self) -> None:
        pass

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, Exception) and not isinstance(error, HoaxpipeError | BrokenPipeError):
            raise HoaxpipeError(failure(self._kind, self._name, error)) from error
