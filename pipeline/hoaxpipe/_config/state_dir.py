"""What a config says or implies about the folder of its state."""

import os
import re
from contextlib import suppress

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._config.default_state import Origin
from hoaxpipe._config.includes import main_file, read_checked
from hoaxpipe._config.model import Config, SinkEntry
from hoaxpipe._config.nodes import Node
from hoaxpipe._config.packs.places import Place
from hoaxpipe._plugin.part import Context


def is_false(state_dir: Node | None) -> bool:
    return state_dir is not None and (state_dir.value is False or state_dir.value == "false")


def written_state_dir(path: str) -> Node | None:
    if os.path.isdir(path) and not os.path.lexists(main_file(path)):
        return None
    path = main_file(path)
    with suppress(HoaxpipeError):
        return read_checked(path).entries().get("state_dir")
    from hoaxpipe._config.yaml_file import read_yaml_text

    found = re.search(r"""(?m)^state_dir: +["']?(.+?)["']?\s*(?: #.*)?$""", read_yaml_text(path))
    return Node(found[1], path, os.path.dirname(path)) if found else None


def needs_state(config: Config, *, follow: bool) -> bool:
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


def is_descriptor(path: str) -> bool:
    """Any config may have such a path."""
    return bool(re.match(r"/dev/(fd/|stdin)|/proc/", path))


def origin_of(path: str, config: Node) -> Origin | None:
    """A config that has moved is the same file, or else sends the same logs to the same sinks."""
    if is_descriptor(path := os.path.abspath(path)):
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


def places_from_environment(sources: Node) -> str:
    """One config may serve several daemons, each with its own logs or port."""
    places = [each.entries().get(key) for each in sources.items() for key in ("paths", "listen")]
    names = re.findall(r"(?<!\$)\$\{(\w+)\}", str([each.plain() for each in places if each]))
    return " ".join(f"{name}={os.environ.get(name, '')}" for name in sorted(set(names)))
