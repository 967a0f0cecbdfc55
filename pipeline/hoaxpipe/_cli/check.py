from collections.abc import Iterator
from textwrap import TextWrapper
from typing import Any

import click

from hoaxpipe._automata.ltl.translation import HOW_TO_GET_SPOT
from hoaxpipe._automata.traps import VERDICTS
from hoaxpipe._base import diagnostics
from hoaxpipe._base.text import counted, printable
from hoaxpipe._cli import options
from hoaxpipe._compile.compiler import compile_config
from hoaxpipe._compile.monitors import Monitor
from hoaxpipe._engine.automata.transitions import Transitions
from hoaxpipe._engine.rules.monitor import RuleMonitor
from hoaxpipe._engine.specs import same
from hoaxpipe._input.table_files import read_tables
from hoaxpipe._language.sentence import sentence
from hoaxpipe._runtime.job import Job
from hoaxpipe._runtime.summary.statistics import Statistics
from hoaxpipe._runtime.validation import ConfigErrors
from hoaxpipe._state.part_names import PartNames

_PARAGRAPH = TextWrapper(
    80, initial_indent="  ", subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
)


@click.command("check")
@options.config
@click.option("-f", "--follow", is_flag=True, help="Check it for a run that follows its files.")
def command(**values: Any) -> int:
    """Load everything and read no events.

    Reads each rule back in words. For LTL and HOA, shows each monitor's
    APs, its size and the verdicts it can ever give.
    """
    program = compile_config(options.request_from(values).load())
    read_tables(program.config, program.context)
    try:
        job = Job(program, PartNames(), Statistics())
    except ConfigErrors as mistakes:
        for each in mistakes.found:
            diagnostics.say(f"error: {each}")
        return 2
    shard = job.pipeline.shard
    for slot, monitor in enumerate(program.monitors):
        for line in (
            _describe_rule(monitor, shard.rules[slot])
            if monitor.rule
            else _describe_automaton(monitor, shard.automata.transitions[slot])
        ):
            click.echo(printable(line))
    for table in (each.lookup for each in job.tables):
        click.echo(printable(f"table {table.written}: {counted(len(table.rows), 'row')}"))
    for warning in job.warnings():
        diagnostics.warn_of_config(warning)
    click.echo(f"OK: {counted(len(program.monitors), 'monitor')}")
    return 0


def _steps_all_values(monitor: Monitor, tables: Transitions) -> bool:
    reports_steps = any("step" in hook.triggers for hook in tables.spec.hooks)
    sames = list(map(same, monitor.entry.bind))
    return reports_steps or bool(tables.spec.chooser) or monitor.machine.keeps_moving_without(sames)


def _describe_rule(monitor: Monitor, stepped: RuleMonitor) -> Iterator[str]:
    assert monitor.rule
    yield monitor.name
    entry = monitor.entry
    schedule = entry.at.in_words() if entry.at else ""
    yield from _PARAGRAPH.wrap(sentence(monitor.rule, entry.key, schedule, entry.for_each))
    if monitor.rule.look_backs:
        yield f"  remembers: {'; '.join(monitor.rule.look_backs)}"
    if stepped.can_grow:
        yield "  note: its memory can grow with each new key; give it a window or `forget: 1d`"
    if not stepped.plan.can_fail:
        yield "  note: it can never report a violation"


def _describe_automaton(monitor: Monitor, tables: Transitions) -> Iterator[str]:
    possible = set(map(tables.as_reported, monitor.machine.possible_verdicts()))
    automaton = monitor.machine.automaton
    edges = sum(not edge.added for edges in automaton.edges for edge in edges)
    states = len(automaton.edges) - (automaton.sink is not None)
    yield monitor.name
    yield f"  APs: {', '.join(automaton.aps) or 'none'}"
    yield f"  size: {counted(states, 'state')}, {counted(edges, 'edge')}"
    yield f"  verdicts: {', '.join(each for each in VERDICTS if each in possible) or 'none'}"
    if monitor.entry.key or monitor.entry.bind:
        yield f"  one instance per: {', '.join(monitor.entry.key + monitor.entry.bind)}"
    if monitor.method == "determinised":
        yield "  note: determinised by Spot, so its states are not those of the file"
    elif monitor.method == "one run":
        yield "  note: nondeterministic; verdicts are about the one run that is followed"
    elif monitor.method == "state sets":
        exact, uncertain = tables.as_reported("bad"), tables.as_reported("good")
        yield (
            f"  note: nondeterministic, and followed as a set of states: {exact} is exact, but "
            f"{uncertain} and ugly are given only when certain, so they can be late or missing"
        )
        yield f"  note: exact verdicts take Spot. If it is missing, {HOW_TO_GET_SPOT}"
    if monitor.entry.bind and _steps_all_values(monitor, tables):
        yield (
            "  note: one event can step every value that is bound under its key, again and again, "
            "so a key with many values is slow; if you can, move fields from `bind` to `key`"
        )
    if "bad" not in possible:
        yield "  note: it can never report a violation"
