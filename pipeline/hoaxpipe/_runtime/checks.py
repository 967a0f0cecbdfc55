"""Finds the mistakes in a config that show only once its parts are put together."""

from collections.abc import Iterator

from msgspec.structs import replace

from hoaxpipe._automata.traps import VERDICTS, Verdict
from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._base.values import prefixes
from hoaxpipe._config import advice
from hoaxpipe._config.aps import timed_aps
from hoaxpipe._engine.automata.transitions import Transitions
from hoaxpipe._input.inputs import Input
from hoaxpipe._input.streams import Stream
from hoaxpipe._language.lookups import lookups_in_scope
from hoaxpipe._language.syntax import term_of
from hoaxpipe._language.terms import METADATA
from hoaxpipe._runtime.assembly import Assembly


def config_warnings(assembly: Assembly) -> Iterator[str]:
    for slot, tables in assembly.engine.automata.transitions.items():
        monitor = assembly.monitors[slot]
        if verdict := tables.verdict(tables.initial):
            yield advice.decided_at_start(monitor.name, verdict, monitor.entry.ltl)
            continue
        if settled := _settles_and_resets(tables):
            yield advice.starts_again(monitor.name, settled)
        for key, ap in timed_aps(monitor.entry).items():
            if ap in tables.spec.masks and tables.decides_at_once(tables.spec.masks[ap]):
                yield advice.waits_in_initial_state(monitor.name, key, ap)
    for rule in assembly.engine.rules.values():
        if not rule.can_fail:
            yield advice.never_fails(rule.spec)
        yield from advice.about_rule(rule.spec)
    with lookups_in_scope(assembly.config.lookups):
        unknown = [each for spec in assembly.specs for each in advice.values_never_known(spec)]
    yield from unknown
    for monitor in assembly.monitors:
        forget = monitor.entry.forget
        if monitor.rule and forget is not None and forget < monitor.rule.longest_window:
            yield advice.forgets_too_soon(monitor.name)
    yield from dict.fromkeys(advice.values_taken_for_text(t for _, t in assembly.layout.tests))
    keys = {name for spec in assembly.specs for name in spec.key + spec.bind}
    for fields in (
        assembly.config.fields,
        *(each.fields for each in assembly.config.all_sources()),
    ):
        for name, value in (fields or {}).items():
            if name in keys:
                yield from advice.logic_taken_for_choice(name, term_of(value))
    if not (assembly.deliveries or assembly.extra_hook):
        yield "no sink delivers records, so verdicts are only counted; add {type: log}"


def _settles_and_resets(tables: Transitions) -> Verdict | None:
    """The verdict after which the monitor starts again by default, and can then report `bad`."""
    spec = tables.spec
    possible = (
        set(map(tables.as_reported, spec.machine.possible_verdicts())) if spec.judged else set()
    )
    acted_on = {trigger for hook in spec.hooks if hook.action for trigger in hook.triggers}
    settled = [each for each in VERDICTS if each in possible - acted_on - {"bad"}]
    return settled[0] if settled and "bad" in possible and spec.machine.size else None


def impossible_fields(assembly: Assembly, inputs: list[Input]) -> Iterator[str]:
    """Warns of fields that are read but that no format gives. For a monitor's field one source is
    enough, while every source must give its own time field."""
    streams = [each.sample for each in inputs]
    defaulted = assembly.layout.defaulted
    # An AP such as "status >= 500" is a condition, though it might also be a field.
    read = {
        each for each in assembly.monitored_fields if each.isidentifier() or each not in defaulted
    }
    yield from _not_given(read, streams)
    shared: dict[str, list[Stream]] = {}
    for each in inputs:
        if stamps := assembly.config.stamp_settings(each.entry):
            yield from _not_given({*stamps.fields} - read, [each.sample])
        for name in each.sample.enrich.reads - read if each.sample.enrich else ():
            shared.setdefault(name, []).append(each.sample)
    for name, readers in sorted(shared.items()):
        yield from _not_given({name}, readers)


def _not_given(fields: set[str], streams: list[Stream]) -> Iterator[str]:
    if any(each.produces is None for each in streams):
        return
    given = {name for each in streams for name in each.produces or ()}
    formats = " or ".join(dict.fromkeys(each.format_name for each in streams))
    for name in sorted(fields.difference(METADATA)):
        if given.isdisjoint(prefixes(name)):
            yield f"the format {formats} gives no field {name!r}{suggestion(name, given)}"


def refuse_stops_inside_blocks(assembly: Assembly) -> None:
    config = assembly.config
    quits = any(each.hook.action and each.hook.action.kind == "quit" for each in assembly.routes)
    if config.state_dir and (quits or config.bound is not None):
        raise HoaxpipeError(
            "state_dir cannot go with `bound` or a `quit` sink: they stop inside a block that "
            "has been read, and the next run would miss its rest",
            config.where("state_dir"),
        )


def refuse_windows_without_time(assembly: Assembly) -> None:
    if assembly.time or not any(each.type == "file" for each in assembly.config.all_sources()):
        return
    for monitor, spec in zip(assembly.monitors, assembly.specs, strict=True):
        if replace(spec, deadline=None).needs_clock:
            raise HoaxpipeError(
                f"{monitor.name} goes by the clock, but a stored log arrives all at once. Name the "
                "field with the log's own times, by --time FIELD or `time: {field: …}`",
                monitor.entry.where("forget" if monitor.entry.forget else "expect"),
            )
