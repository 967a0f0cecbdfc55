"""The sources that the command line's FILEs stand for."""

import glob
import os
from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import groupby
from typing import Any

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._config.convert import globs_of
from hoaxpipe._config.model import READING_KEYS
from hoaxpipe._config.nodes import Node
from hoaxpipe._plugin import defaults
from hoaxpipe._plugin.registry import registry

COMMAND_LINE = "the command line"
_OTHER_FILES = "another FILE"


def sources_for(
    files: Sequence[str], configured: list[Node], *, has_format: bool, follow: bool
) -> list[Node]:
    # Sources that are read and seen alike need not be told apart, so their files stay one source.
    alike = _shared_reading(configured).keys()
    differ = any(k in s.entries() and k not in alike for s in configured for k in READING_KEYS)
    differ |= any(each.label for each in configured)

    def replaced_by(name: str) -> tuple[bool, list[Node]]:
        return name == "-", [each for each in configured if differ and reads(each, name)]

    sources = []
    for (_, own), names in groupby(files, replaced_by):
        inherited = _shared_reading(own or configured)
        if not (has_format or "format" in inherited) and (
            saved := _saved_format(own or configured)
        ):
            inherited["format"] = Node(saved, COMMAND_LINE)
        source = Node.of(as_source(list(names), follow=follow) | inherited, COMMAND_LINE)
        sources.append(source.labelled(own[0].label if own else _OTHER_FILES))
    return sources


def seeing_other_files(monitor: Node) -> Node:
    """A FILE that is no source's own could be any's."""
    scope = monitor.get("sources").items()
    return monitor.updated(sources=[*scope, _OTHER_FILES]) if scope else monitor


def as_source(names: list[str], *, follow: bool) -> dict[str, Any]:
    if names[0] == "-":
        return {"type": defaults.PIPE_SOURCE}
    kind = defaults.FOLLOWING_SOURCE if follow else defaults.FILE_SOURCE
    return {"type": kind, "paths": list(map(as_path_option, names))}


def reads(source: Node, name: str) -> bool:
    """Whether this is one of the source's files, or is named as a rotated copy of one is."""
    globs = [each for key in ("paths", "rotated") for each in globs_of(source.get(key))]
    return any(
        fnmatchcase(os.path.abspath(name), _absolute(each) + suffix)
        for each in globs
        for suffix in ("", "[.-]*")
    )


def _absolute(pattern: str) -> str:
    here = "" if os.path.isabs(pattern) else glob.escape(os.getcwd())
    return os.path.normpath(os.path.join(here, pattern))


def _shared_reading(sources: list[Node]) -> dict[str, Node]:
    """The keys for reading on which they all agree."""
    shared = {}
    for key in READING_KEYS:
        values = [source.entries().get(key) for source in sources]
        first = values[0] if values else None
        if first and all(value and value.plain() == first.plain() for value in values):
            shared[key] = first
    return shared


def _saved_format(sources: list[Node]) -> str | None:
    """The format of the files that these sources' logs are saved to, if they are of one type."""
    if len(types := {str(each.kind) for each in sources}) == 1:
        with suppress(HoaxpipeError):  # A source that is replaced need not be installed.
            return getattr(registry().find("source", types.pop()), "saved_format", None)
    return None


def as_path_option(name: str) -> str:
    """A FILE argument as a value of `paths`, in which `${` would read the environment."""
    if "${" not in name:
        return name
    return (glob.escape(name) if os.path.lexists(name) else name).replace("${", "$${")
