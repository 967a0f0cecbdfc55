"""Refuses a config that cannot do what it says."""

from collections.abc import Iterator

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._compile.checks.networks import networks_taken_for_text
from hoaxpipe._compile.checks.templates import expressions_taken_for_names
from hoaxpipe._compile.checks.waiting import waits_without_end
from hoaxpipe._compile.program import Program
from hoaxpipe._compile.routes import unmatched_labels
from hoaxpipe._config.model import Config, MuteEntry, SinkEntry
from hoaxpipe._input.impossible_fields import impossible_fields


class ConfigErrors(HoaxpipeError):
    """It reads as the first of them."""

    def __init__(self, found: list[HoaxpipeError]) -> None:
        more = f" (and {len(found) - 1:,} more, which `hoaxpipe check` lists)" if found[1:] else ""
        super().__init__(found[0].cause + more, found[0].where)
        self.found = found


def refuse_mistakes(program: Program, *, follows: bool = False, has_sources: bool = True) -> None:
    """`follows` says that the input never ends, even if the sources would. Without `has_sources`,
    the caller brings the events, and may give them any field and an end."""
    follows = follows or (has_sources and never_ends(program.config))
    found = [
        *expressions_taken_for_names(program),
        *(impossible_fields(program) if has_sources else ()),
        *networks_taken_for_text(program),
        *waits_without_end(program, follows=follows),
        *_unmatched_labels(program),
    ]
    if found:
        raise ConfigErrors(list({str(each): each for each in found}.values()))


def refuse_networks_taken_for_text(program: Program) -> None:
    if program.config.tables and (found := list(networks_taken_for_text(program))):
        raise ConfigErrors(found)


def never_ends(config: Config) -> bool:
    return not config.is_dry_run and config.has_following_source()


def _unmatched_labels(program: Program) -> Iterator[HoaxpipeError]:
    config = program.config
    entries: list[SinkEntry | MuteEntry] = [*config.written_sinks(), *config.mute]
    for entry in entries:
        yield from unmatched_labels(entry, program.monitors)


def refuse_stops_inside_blocks(program: Program) -> None:
    config = program.config
    quits = any(each.hook.quits for each in program.routes)
    if config.state_dir and (quits or config.bound is not None):
        raise HoaxpipeError(
            "state_dir cannot go with `bound` or a `quit` sink: they stop inside a block that "
            "has been read, and the next run would miss its rest",
            config.where("state_dir"),
        )
