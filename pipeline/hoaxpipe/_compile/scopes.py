"""A monitor's `sources`, as a test of each event."""

from hoaxpipe._base.batch import ANY_INPUT
from hoaxpipe._config.model import Config, MonitorEntry
from hoaxpipe._language.syntax import term_of
from hoaxpipe._language.terms import INPUT, TRUE, Apply, Constant, Field, Term, all_of, any_of


def scope_of(entry: MonitorEntry, config: Config) -> Term:
    """It tests nothing that every source of the config would pass."""
    if (scopes := entry.scopes()) is None:
        return TRUE
    labels: dict[str, list[str]] = {}
    tests = {"": TRUE} | {str(each.only): term_of(each.only) for each in scopes if each.only}
    seen_as = {e.node.label: e.seen_as for e in (*config.all_sources(), *(config.sources or ()))}
    for scope in scopes:
        labels.setdefault(str(scope.only or ""), []).append(seen_as.get(scope.name, scope.name))
    every = set(seen_as.values())
    return any_of(
        *(
            tests[only] if every <= {*own} else all_of(tests[only], _is_from([*own, ANY_INPUT]))
            for only, own in labels.items()
        )
    )


def _is_from(labels: list[str]) -> Term:
    return any_of(*(Apply("==", (Field(INPUT, flat=True), Constant(each))) for each in labels))
