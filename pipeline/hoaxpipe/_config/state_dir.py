"""What a config says or implies about the folder of its state."""

import fcntl
import os
import re
from contextlib import suppress

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._config.default_state import ConfigOrigin
from hoaxpipe._config.includes import main_file, read_checked
from hoaxpipe._config.model import Config, SinkEntry
from hoaxpipe._config.nodes import Node
from hoaxpipe._config.packs.places import Place
from hoaxpipe._plugin.part import Context

_FS_IOC_GETVERSION = 0x80087601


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


def origin_of(path: str, config: Node) -> ConfigOrigin | None:
    """A config that has moved still has one of its monitors. It is also the same file, or else
    sends the same logs to the same sinks."""
    if is_descriptor(path := os.path.abspath(path)):
        return None
    signs = _identities(main_file(path))
    paths = (each for source in config.get("sources").items() for each in Place(source).paths)
    if logs := sorted(map(os.path.abspath, paths)):
        signs.append(fingerprint(logs, list(map(_resolved, config.get("sinks").items()))))
    monitors = [each.plain() for each in config.get("monitors").items()]
    marks = frozenset(fingerprint(sign, each) for sign in signs for each in monitors)
    return ConfigOrigin(os.fsencode(path), marks)


def _identities(path: str) -> list[str]:
    """An inode's number is soon reused. Only its generation tells that from an edit."""
    found = []
    with suppress(OSError), open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
        status = os.fstat(file.fileno())
        found.append(fingerprint(status.st_ino, status.st_mtime_ns))
        if any(generation := fcntl.ioctl(file, _FS_IOC_GETVERSION, bytes(8))):
            found.append(fingerprint(status.st_dev, status.st_ino, generation.hex()))
    return found


def _resolved(sink: Node) -> object:
    if (path := sink.get("path")).value is None:
        return sink.plain()
    whole = os.path.join(path.folder, os.path.expanduser(str(path.value)))
    return sink.updated(path=os.path.abspath(whole)).plain()


def _is_stdout(sink: SinkEntry) -> bool:
    return sink.part_type().writes_stdout and sink.node.plain().get("path") in (None, "/dev/stdout")


def places_from_environment(sources: Node) -> str:
    """One config may serve several daemons, each with its own logs or port."""
    places = [each.entries().get(key) for each in sources.items() for key in ("paths", "listen")]
    names = re.findall(r"(?<!\$)\$\{(\w+)\}", str([each.plain() for each in places if each]))
    return " ".join(f"{name}={os.environ.get(name, '')}" for name in sorted(set(names)))
