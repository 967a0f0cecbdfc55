"""Settles which sources a run reads, and which of them each monitor sees."""

from collections.abc import Sequence
from itertools import filterfalse

from msgspec.structs import replace

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._config.file_arguments import COMMAND_LINE, reads, seeing_other_files, sources_for
from hoaxpipe._config.nodes import Node
from hoaxpipe._config.packs.named_formats import spell_out_formats
from hoaxpipe._config.packs.places import HeadOf
from hoaxpipe._config.packs.using import Packs
from hoaxpipe._config.source_names import check_scopes, is_diagnostics, name_of, with_default_scope
from hoaxpipe._config.time_settings import TIMESTAMP
from hoaxpipe._plugin import defaults

_STDIN_LABEL = ""


def resolve_sources(
    keys: dict[str, Node], head_of: HeadOf, files: Sequence[str] = (), *, follow: bool = False
) -> list[Node]:
    """Rewrites a config's `use`, `sources` and `monitors` in place. Returns its own sources as it
    had them, for which `files` may have put others."""
    written = Node(keys, COMMAND_LINE)
    packs = Packs(
        written.get("use").items(), head_of, has_times=written.get("time").value != "arrival"
    )
    keys.pop("use", None)
    spell_out_formats(keys, packs.used)
    own = [each.labelled(name_of(each)) for each in written.get("sources").items()]
    monitors = written.get("monitors").items()
    check_scopes(monitors, {*(each.label for each in own), *packs.log_names})
    if files:
        left = _left_by_packs(files, own, packs, follow=follow, has_monitors=bool(monitors))
        logs = list(filterfalse(is_diagnostics, own))
        sources = sources_for(left, logs, has_format="format" in keys, follow=follow)
        sources += filter(is_diagnostics, own)
        monitors = list(map(seeing_other_files, monitors))
    else:
        packs.read_where_configured()
        sources = list(map(_followed, own)) if follow else own
    if of_packs := packs.sources():
        if not monitors and all(map(is_diagnostics, sources + of_packs)):
            # Then stdin stands in for a log, and nothing reads it.
            keys.setdefault("time", Node.of({"field": TIMESTAMP}, COMMAND_LINE))
        monitors = _meant_for(sources, of_packs, monitors)
    monitors = [*map(packs.with_scope, monitors), *packs.monitors()]
    if packs.used and not monitors:
        raise HoaxpipeError("none of the packs' monitors is left for the logs that are read")
    for key, items in (("sources", sources + of_packs), ("monitors", monitors)):
        if items:
            keys[key] = replace(keys.get(key, items[0]), value=items)
    return own


def _left_by_packs(
    files: Sequence[str], own: list[Node], packs: Packs, *, follow: bool, has_monitors: bool
) -> list[str]:
    """Gives the packs their files, and returns those that the config is to read in its own way."""
    owned = [each for each in files if any(reads(source, each) for source in own)]
    offered = [each for each in files if each not in owned or packs.logs_at(each)]
    left = packs.read_files(offered, follow=follow) if packs.used else offered
    if left and packs.used and not has_monitors:
        names = " or ".join(each.name for each in packs.used)
        raise HoaxpipeError(f"it is in no format of {names}; see `hoaxpipe packs`", left[0])
    return [each for each in files if each in left or each in owned]


def _meant_for(own: list[Node], of_packs: list[Node], monitors: list[Node]) -> list[Node]:
    """The config's own monitors were written for its own logs, if it has any, so a pack that is
    added must not feed them."""
    logs = list(filterfalse(is_diagnostics, own)) or list(filterfalse(is_diagnostics, of_packs))
    labels = [each.label for each in logs] or [_STDIN_LABEL]
    scope = list(dict.fromkeys(labels + [each.label for each in own]))
    return [with_default_scope(each, scope) for each in monitors]


def _followed(source: Node) -> Node:
    is_file = source.kind == defaults.FILE_SOURCE
    return source.updated(type=defaults.FOLLOWING_SOURCE) if is_file else source
