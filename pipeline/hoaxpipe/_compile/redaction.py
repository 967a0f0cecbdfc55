"""Works out what a config makes from the fields that it redacts, which is as secret as they are."""

from collections.abc import Container, Mapping, Sequence

from hoaxpipe._base.values import prefixes
from hoaxpipe._compile.monitors import Monitor
from hoaxpipe._config.convert import with_environment
from hoaxpipe._config.model import Config
from hoaxpipe._language.fallible import gives_number
from hoaxpipe._language.syntax import term_of
from hoaxpipe._language.terms import Apply, Constant, Field, Let, Temporal, Term, is_boolean, walk
from hoaxpipe._secrets.finder import Finder
from hoaxpipe._secrets.redaction import Digests, Redactor

_REVEAL_NOTHING = ("len", "count", "distinct")


def reveals(term: Term, fields: Container[str], variables: Mapping[str, Term]) -> bool:
    """Whether the term's value can hold some of one of those fields."""
    match term:
        case Field(name):
            paths = prefixes(name)
            return any(each in fields for each in (*paths, *name.split(".")))
        case Apply(name) | Temporal(name) if name in _REVEAL_NOTHING or is_boolean(term):
            return False
        case Let(name):
            others = {each: value for each, value in variables.items() if each != name}
            return name in variables and reveals(variables[name], fields, others)
        case Apply("item", (_, Constant(str(name)))) if name in fields:
            return True
        case Apply(_, operands):
            return any(reveals(each, fields, variables) for each in operands)
        case Temporal(_, (value, _)):
            return reveals(value, fields, variables)
    return False


def digests_of(config: Config) -> Digests:
    entry = config.redact
    secret = with_environment(entry.node.value["secret"]).value if entry and entry.secret else None
    return Digests(None if secret is None else str(secret))


def redactors(
    config: Config, monitors: Sequence[Monitor], digests: Digests
) -> tuple[Redactor | None, Redactor | None]:
    """One for what `redact` names, which is hidden everywhere, and one for well-known secrets."""
    entry, own, well_known = config.redact, None, None
    if entry and (entry.fields or entry.patterns):
        own = _redactor(Finder(entry.fields, entry.patterns), config, monitors, digests)
    if config.hides_well_known:
        well_known = _redactor(Finder(finds_well_known=True), config, monitors, digests)
    return own, well_known


def _redactor(
    finder: Finder, config: Config, monitors: Sequence[Monitor], digests: Digests
) -> Redactor:
    for computed in (config.fields, *(each.fields for each in config.all_sources())):
        for name, value in (computed or {}).items():
            if reveals(term_of(value), finder, {}):
                fields = [*finder.fields, name]
                finder = Finder(fields, finder.patterns, finds_well_known=finder.finds_well_known)
    derived = {
        each.name: [
            name
            for name, term in rule.shown.items()
            if reveals(term, finder, rule.variables)
            or (not finder.finds_well_known and _outlasts_its_line(term, rule.variables))
        ]
        for each in monitors
        if (rule := each.rule)
    }
    redactor = Redactor(finder, derived, digests)
    redactor.routed = {pair for each in config.all_sinks() for pair in each.labels.items()}
    return redactor


def _outlasts_its_line(term: Term, variables: Mapping[str, Term]) -> bool:
    """Whether it may be a text that one `last` took from another, whose line is not kept."""

    def lasts(inside: Term) -> list[Temporal]:
        parts = walk(inside)
        if any(isinstance(each, Let) for each in parts):
            parts += [part for each in variables.values() for part in walk(each)]
        return [each for each in parts if isinstance(each, Temporal) and each.name == "last"]

    anything = _Anything()
    may_be_text = reveals(term, anything, variables) and not gives_number(term)
    return may_be_text and any(
        reveals(inner, anything, variables) for e in lasts(term) for inner in lasts(e.operands[0])
    )


class _Anything:
    def __contains__(self, name: object) -> bool:
        return True
