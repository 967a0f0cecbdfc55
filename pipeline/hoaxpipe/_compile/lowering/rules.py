"""Lowers a whole rule. The order in which its terms are lowered decides their bits."""

from hoaxpipe._compile.lowering.terms import Lowering
from hoaxpipe._engine.rules.automaton import FIRST_ATOM
from hoaxpipe._engine.rules.join_index import IndexShape
from hoaxpipe._engine.rules.lowered_rule import Join, LoweredRule, Question
from hoaxpipe._language.fallible import is_as_written
from hoaxpipe._language.joins import branches_of, has_this
from hoaxpipe._language.rule import Rule
from hoaxpipe._language.terms import (
    FALSE,
    TRUE,
    Apply,
    TableKey,
    TableRead,
    Temporal,
    Term,
    all_of,
    canonical,
    mask_of,
    negation,
    simplified,
    walk,
)
from hoaxpipe._language.unknown import required_orderings

_ANY_EVENT = Temporal("earlier", (TRUE, FALSE), "")


def lower_rule(
    rule: Rule, only: Term, lowering: Lowering, *, in_parts: bool, tracks_keys: bool
) -> LoweredRule:
    """With `in_parts`, `when` and each AP stay apart even where one bit could say it all. With
    `tracks_keys`, it holds every key that has had an event."""
    for call in rule.look_backs.values():
        lowering.value(call)
    witnessed = [text for text, each in lowering.look_backs.items() if not each.index]
    if tracks_keys:
        lowering.value(_ANY_EVENT)
    joins, indexes, this = _joins(rule, lowering)
    picks, violation_bit, at_event, at_instant = None, 0, Question({}, TRUE, []), None
    if lowering.needs_only_the_event(rule.when) and not rule.is_scheduled:
        picks = all_of(only, rule.when)
        picks = picks if picks is TRUE else lowering.bit_for(picks)
    if (
        picks
        and not (in_parts or rule.shown or tracks_keys)
        and lowering.needs_only_the_event(rule.expect)
    ):
        violation = all_of(only, rule.when, negation(rule.decided(rule.expect, True)))
        violation_bit = mask_of(lowering.bit_for(violation)) or 0
    else:
        when = FALSE if rule.is_scheduled else rule.when
        at_event = _question(rule, lowering, when, this, in_parts)
    plain = lowering.without_bits()
    if rule.is_scheduled:
        at_instant = _question(rule, plain, rule.when, this, in_parts)
    orderings = [
        (plain.test(is_made), {name: plain.value(each) for name, each in parts.items()})
        for is_made, parts in (() if rule.unknowns else required_orderings(rule.expect))
    ]
    return LoweredRule(
        rule=rule,
        look_backs=lowering.look_backs,
        unlowered=lowering.unlowered,
        witnessed=witnessed,
        joins=joins,
        indexes=indexes,
        picks=picks,
        violation_bit=violation_bit,
        at_event=at_event,
        at_instant=at_instant,
        mask=lowering.mask,
        fields=lowering.fields,
        passes_over_unknowns=lowering.passes_over_unknowns,
        orderings=orderings,
        lower_part=lowering.without_new_bits().test if in_parts else None,
    )


def _joins(rule: Rule, lowering: Lowering) -> tuple[list[Join], list[IndexShape], list[Term]]:
    """The branches, their indexes, and the values of `this` by which those find an obligation."""
    joins, indexes, this = list[Join](), list[IndexShape](), list[Term]()
    numbers: dict[tuple[object, ...], int] = {}
    for place, atom in enumerate(rule.atoms.values()):
        for branch in branches_of(atom) if has_this(atom) else ():
            links = [*branch.equalities, *filter(None, [branch.comparison])]
            values = [lowering.value(each.other) for each in links]
            own, comparison = [each.own for each in links], None
            if link := branch.comparison:
                comparison = Apply(link.sign, (link.other, link.own))
            how = comparison and (comparison.name, is_as_written(comparison.operands))
            name = (how, *(canonical(each.own) for each in links))
            if numbers.setdefault(name, len(numbers)) == len(indexes):
                width = len(branch.equalities)
                indexes.append(IndexShape(len(this), width, comparison))
                this += own
            test = lowering.selection(branch.test)
            joins.append(Join(test, values, numbers[name], FIRST_ATOM << place))
    return joins, indexes, this


def _question(
    rule: Rule, lowering: Lowering, when: Term, this: list[Term], in_parts: bool
) -> Question:
    written = rule.unknowns.variables if rule.unknowns else rule.variables
    variables = {name: lowering.value(value) for name, value in written.items()}
    shown = list(map(lowering.value, rule.shown.values()))
    picks = lowering.test(when)

    def lowered(atom: Term) -> Term:
        return FALSE if has_this(atom) else lowering.test(atom)

    tests = rule.at_pick | rule.in_later
    atoms = [lowered(tests[text]) for text in rule.atoms]
    at_pick = {
        number: lowered(own)
        for number, text in enumerate(rule.atoms)
        if (own := rule.at_pick.get(text, tests[text])) != tests[text]
    }
    traced = list(map(lowered, rule.atoms.values())) if in_parts else []
    this = list(map(lowering.value, this))
    reads = {
        (part.table, *map(canonical, part.operands)): TableKey(part.table, part.operands)
        for term in (*variables.values(), *shown, lowering.test(rule.when), *atoms)
        for part in walk(term)
        if isinstance(part, TableRead) and part.operands
    }
    entries = [each.table for each in reads.values()]
    expect = TRUE if rule.laters else _with_atoms(rule.expect, atoms)
    kept = [*shown, *reads.values(), *this]
    return Question(variables, picks, atoms, kept, this, at_pick, traced, expect, entries)


def _with_atoms(expect: Term, atoms: list[Term]) -> Term:
    """Without a `later`, it is a constant or its one AP, under any number of `not`s."""
    match expect:
        case Apply("not", (operand,)):
            return negation(_with_atoms(operand, atoms))
    return atoms[0] if atoms else simplified(expect)
