"""Writes HOA v1."""

from collections.abc import Iterable, Sequence
from functools import cache

from hoaxpipe._automata import acceptance, labels
from hoaxpipe._automata.automaton import NO_MARKS, Automaton
from hoaxpipe._automata.labels import Label


def quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def spell_label(label: Label, names: Sequence[str]) -> str | None:
    """A label as a sum of products over the variables' names, or None if that is too long."""
    if (cubes := labels.cubes(label)) is None:
        return None
    products = (
        " & ".join(("" if value else "!") + names[number] for number, value in cube) or "t"
        for cube in cubes
    )
    return " | ".join(products) or "f"


def _marks(marks: Iterable[int]) -> str:
    numbers = " ".join(map(str, sorted(marks)))
    return f" {{{numbers}}}" if numbers else ""


def write_hoa(automaton: Automaton, name: str | None = None) -> str:
    """The automaton with its own state numbers. Edges into the added sink are left missing."""
    numbers = [str(automaton.aps.index(ap)) for ap in automaton.variables]
    aliases: list[str] = []

    def alias(number: int, low: str, high: str) -> str:
        ap = numbers[number]
        aliases.append(f"Alias: @n{len(aliases)} !{ap} & {low} | {ap} & {high}")
        return f"@n{len(aliases) - 1}"

    aliased = labels.folding(alias, "f", "t")
    spell = cache(lambda label: spell_label(label, numbers) or aliased(label))
    body = []
    for state, edges in enumerate(automaton.edges):
        if state == automaton.sink:
            continue
        marks = automaton.state_marks.get(state, NO_MARKS)
        title = f" {quoted(automaton.state_names[state])}" if state in automaton.state_names else ""
        body.append(f"State: {state}{title}{_marks(marks)}")
        for edge in edges:
            if edge.targets != (automaton.sink,):
                targets = "&".join(map(str, edge.targets))
                body.append(f"[{spell(edge.label)}] {targets}{_marks(edge.marks - marks)}")
    starts = [start for start in automaton.starts if start != (automaton.sink,)]
    header = [
        "HOA: v1",
        *([f"name: {quoted(name)}"] if name else []),
        f"States: {len(automaton.edges) - (automaton.sink is not None)}",
        *(f"Start: {'&'.join(map(str, start))}" for start in starts),
        " ".join([f"AP: {len(automaton.aps)}", *map(quoted, automaton.aps)]),
        f"Acceptance: {automaton.sets} {acceptance.spell(automaton.acceptance)}",
    ]
    return "\n".join([*header, *aliases, "--BODY--", *body, "--END--", ""])
