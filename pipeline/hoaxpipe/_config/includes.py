"""Puts a config together from its file and those that it includes."""

import glob
import os
from collections.abc import Iterator

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.limits import Limits
from hoaxpipe._base.paths import Glob
from hoaxpipe._config.convert import convert_value
from hoaxpipe._config.nodes import Node
from hoaxpipe._config.source_names import name_of, with_default_scope

CONFIG_NAME = "hoaxpipe.yaml"
_LISTS = ("use", "monitors", "mappers", "sources", "sinks", "mute")


def read_checked(path: str, *, may_be_empty: bool = False) -> Node:
    """A YAML file that is a mapping, and within the limit on alias expansion."""
    from hoaxpipe._config.yaml_file import read_yaml  # Flags and TOML do without PyYAML.

    root, size = read_yaml(path)
    if root.value is None and may_be_empty:
        return Node({}, root.where, root.folder)
    if not isinstance(root.value, dict):
        found = "is empty" if root.value is None else "must be a mapping of keys to values"
        raise HoaxpipeError(f"the file {found}", root.where)
    own = root.value.get("limits", Node(None, "")).entries().get("config_nodes")
    most = own.value if own and isinstance(own.value, int) else Limits().config_nodes
    if size > most:
        raise HoaxpipeError(
            f"with its aliases it has over {most:,} nodes (limits.config_nodes)", path
        )
    keys = {key: item for key, item in root.value.items() if not key.startswith("x-")}
    return Node(keys, root.where, root.folder)


def main_file(path: str) -> str:
    return os.path.join(path, CONFIG_NAME) if os.path.isdir(path) else path


def read_config(path: str) -> Node:
    """A folder stands for its `hoaxpipe.yaml`, if it has one, and all its other YAML files."""
    main, is_folder = main_file(path), os.path.isdir(path)
    has_main = not is_folder or os.path.lexists(main)
    root = read_checked(main) if has_main else Node({}, path, path)
    keys, seen = dict(root.value), {os.path.realpath(main)}
    files = [each for item in keys.pop("include", Node([], "")).items() for each in _files(item)]
    for name in files + (_in_folder(path) if is_folder else []):
        if os.path.realpath(name) not in seen:
            seen.add(os.path.realpath(name))
            file = read_checked(name, may_be_empty=True)
            _add(keys, _seeing_own_sources(file, os.path.relpath(name, root.folder or ".")))
    return Node(keys, root.where, root.folder)


def _in_folder(folder: str) -> list[str]:
    names = glob.glob(os.path.join(glob.escape(folder), "*"))
    return sorted(each for each in names if each.endswith((".yaml", ".yml")) and not _is_test(each))


def _is_test(name: str) -> bool:
    return name.endswith((".test.yaml", ".test.yml"))


def _files(item: Node) -> Iterator[str]:
    """A folder that is still empty is no mistake, but a missing one is."""
    found = sorted(glob.glob(pattern := convert_value(item, Glob, "include"), recursive=True))
    folder, name = os.path.split(pattern)
    if not found and not (glob.has_magic(name) and glob.glob(folder or ".", recursive=True)):
        raise HoaxpipeError(f"there is no {item.value} to include", item.where)
    for each in found:
        if os.path.isdir(each):
            yield from _in_folder(each)
        elif not _is_test(each):
            yield each


def _seeing_own_sources(file: Node, name: str) -> Node:
    """If it has sources, its monitors see only those, unless they say otherwise."""
    sources, monitors = file.get("sources").items(), file.get("monitors").items()
    if not (sources and monitors):
        return file
    sources = [each.labelled(name_of(each) or name) for each in sources]
    scope = list(dict.fromkeys(each.label for each in sources))
    return file.updated(sources=sources, monitors=[with_default_scope(e, scope) for e in monitors])


def _add(keys: dict[str, Node], file: Node) -> None:
    for key, item in file.value.items():
        known = keys.get(key, Node(None, item.where))
        if key in _LISTS and item.items():
            keys[key] = Node([*known.items(), *item.items()], known.where, known.folder)
        elif key == "tables":
            convert_value(item, dict[str, Node], key)
            for name in known.entries().keys() & item.entries().keys():
                cause = f"the table {name!r} is also at {known.value[name].where}"
                raise HoaxpipeError(cause, item.value[name].where)
            keys[key] = Node(known.entries() | item.entries(), known.where, known.folder)
        elif key not in (*_LISTS, "version"):
            cause = f"an included file has only tables, {', '.join(_LISTS)}"
            raise HoaxpipeError(f"{cause}; {key!r} belongs in the main config", item.where)
