"""Finds the names that can never have a value."""

from collections.abc import Iterator, Sequence

from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._base.values import prefixes
from hoaxpipe._compile.checks.conditions import (
    all_conditions,
    aps_that_are_conditions,
    reading_sections,
)
from hoaxpipe._compile.checks.templates import (
    names_in_alerts,
)
from hoaxpipe._compile.program import Program
from hoaxpipe._config.convert import convert_value
from hoaxpipe._config.model import SourceEntry
from hoaxpipe._input.streams import Stream, stream_factory
from hoaxpipe._language.terms import METADATA, field_names


def impossible_fields(program: Program) -> Iterator[HoaxpipeError]:
    """Any one source may give a field that is read, but each must give its own time field."""
    config = program.config
    sources = config.all_sources()
    streams = [stream_factory(config, each, program.context)() for each in sources]
    for source, stream in zip(sources, streams, strict=True):
        if stamps := config.stamp_settings(source):
            time = source.time if source.time and source.time.field else config.time_keys
            for _, cause in _not_given({*stamps.fields}, [stream]):
                yield HoaxpipeError(cause, time.where("field"))
    read = program.monitored_fields.union(*(each.enrich.reads for each in streams if each.enrich))
    if own := config.self_source():
        read -= {"message", *(own.part_type().adds or ())}
    missing = list(_not_given(read - aps_that_are_conditions(program), streams))
    if missing and config.written_sources:  # A run over one source's file lacks the others' fields.
        with config.in_scope():
            written = convert_value(config.written_sources, list[SourceEntry], "sources")
            streams += [stream_factory(config, each, program.context)() for each in written]
        missing = list(_not_given({name for name, _ in missing}, streams))
    places = dict(reversed([*_places(program)])) if missing else {}
    for name, cause in missing:
        yield HoaxpipeError(cause, places.get(name) or config.where("mappers"))


def _not_given(
    fields: frozenset[str] | set[str], streams: Sequence[Stream]
) -> Iterator[tuple[str, str]]:
    if any(each.produces is None for each in streams):
        return
    given = {name for each in streams for name in each.produces or ()}
    formats = " or ".join(dict.fromkeys(each.format_name for each in streams))
    for name in sorted(fields.difference(METADATA)):
        if given.isdisjoint(prefixes(name)):
            hint = suggestion(name, given) or "; add it with `fields`, `unpack` or a pattern"
            yield name, f"the format {formats} gives no field {name!r}{hint}"


def _places(program: Program) -> Iterator[tuple[str, str]]:
    """Each name of a field in the config, with its line."""
    for where, term in all_conditions(program):
        yield from ((name, where) for name in field_names(term))
    for entry in program.config.monitors:
        yield from ((name, entry.where("key")) for name in entry.key)
        yield from ((name, entry.where("bind")) for name in entry.bind)
        yield from names_in_alerts(entry)
    for section in reading_sections(program.config):
        yield from ((name, section.where("unpack")) for name in section.unpack or ())
