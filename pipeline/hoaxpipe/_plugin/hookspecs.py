"""The hooks. Each gives the types that a plugin adds, by their names in the config.

A type is a class, or `"module:Class"` to import it only when a config uses it.
"""

from collections.abc import Mapping
from os import PathLike

import pluggy

hookspec = pluggy.HookspecMarker("hoaxpipe")
hookimpl = pluggy.HookimplMarker("hoaxpipe")


@hookspec
def hoaxpipe_sources() -> Mapping[str, type | str] | None:
    """Subclasses of Source."""


@hookspec
def hoaxpipe_formats() -> Mapping[str, type | str] | None:
    """Subclasses of Format."""


@hookspec
def hoaxpipe_mappers() -> Mapping[str, type | str] | None:
    """Subclasses of Mapper."""


@hookspec
def hoaxpipe_sinks() -> Mapping[str, type | str] | None:
    """Subclasses of Sink."""


@hookspec
def hoaxpipe_packs() -> Mapping[str, str | PathLike[str]] | None:
    """Folders, each of which has a `pack.yaml`."""
