"""Finds the names that can never have a value."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._base.values import prefixes
from hoaxpipe._compile.checks.written import (
    all_conditions,
    aps_that_are_conditions,
    conditions_of_fields,
    reading_sections,
)
from hoaxpipe._compile.program import Program
from hoaxpipe._config.convert import convert_value
from hoaxpipe._config.model import MonitorEntry, SourceEntry
from hoaxpipe._input.streams import Stream, stream_factory
from hoaxpipe._language.syntax import Expect, term_of
from hoaxpipe._language.terms import METADATA, Field, field_names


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
    if own := config.own_source():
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
        yield from _names_in_alerts(entry)
    for section in reading_sections(program.config):
        yield from ((name, section.where("unpack")) for name in section.unpack or ())


def _names_in_alerts(entry: MonitorEntry) -> Iterator[tuple[str, str]]:
    for name in entry.message.fields if entry.message else ():
        yield name, entry.where("message")
    for label, template in entry.labels.items():
        where = entry.node.value["labels"].value[label].where
        yield from ((name, where) for name in template.fields)
    for name in (entry.incident and entry.incident.by) or ():
        yield name, entry.node.value["incident"].value["by"].where


def expressions_taken_for_names(program: Program) -> Iterator[HoaxpipeError]:
    """A template such as `{x + 1}` calculates nothing, and looks for a field of that name."""
    for monitor, spec in zip(program.monitors, program.specs, strict=True):
        for name, where in _names_in_alerts(monitor.entry):
            is_suspect = name in spec.named_fields and _is_expression(name, program)
            if is_suspect and name not in _odd_but_real(program):
                yield HoaxpipeError(
                    f"{{{name}}} is no field or value, so it would always show as ?. Give it a "
                    f"name under `{'let' if monitor.rule else 'fields'}`, and write that",
                    where,
                )


def _is_expression(name: str, program: Program) -> bool:
    if "(" in name or " " in name:
        with suppress(HoaxpipeError), program.config.in_scope():
            term = term_of(Expect(name))
            return not isinstance(term, Field) or name != term.name
    return False


def _odd_but_real(program: Program) -> set[str]:
    """The names that the config elsewhere takes for fields, as in `field("max(ms)")`."""
    names = {name for _, term in all_conditions(program) for name in field_names(term)}
    return names.union(name for name, _ in conditions_of_fields(program))
