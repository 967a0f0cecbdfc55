"""Signs that a config does not fit its log, which would otherwise pass for a clean one."""

import re
from collections.abc import Iterable, Iterator

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.text import counted, shorten
from hoaxpipe._base.values import column, prefixes
from hoaxpipe._config.redaction import reveals
from hoaxpipe._engine.lowering import mask_of
from hoaxpipe._engine.redaction import REDACTED
from hoaxpipe._input.time_forms import parts_of
from hoaxpipe._language.terms import Term, field_names, spell, walk
from hoaxpipe._runtime.assembly import Assembly
from hoaxpipe._runtime.stages.secret_names import SecretNames

_FEW = 5


class Hints:
    """It outlasts reloads."""

    def __init__(self) -> None:
        self._unseen: set[str] = set()
        self._seen: set[str] = set()
        self._not_numbers: dict[int, tuple[Term, str]] = {}
        self._told: set[str] = set()
        self._untold = False
        self._secret_names = SecretNames(())

    def follow(self, assembly: Assembly, other_fields: Iterable[str]) -> None:
        self._assembly = assembly
        self._not_numbers = {}
        redact = assembly.config.redact
        self._secret_names = SecretNames(redact.fields if redact else ())
        # An AP that is a field of its own name is reported as never true.
        self._unseen = {*assembly.context.fields, *other_fields}.difference(
            self._seen, assembly.layout.defaulted, assembly.mapped
        )

    def see_fields(self, batch: Batch) -> None:
        self._secret_names.see(batch)
        if not self._unseen:
            return
        events = batch.events
        keys = set().union(*events)
        for name in [each for each in self._unseen if not keys.isdisjoint(prefixes(each))]:
            if name in keys or any(each is not None for each in column(events, name)):
                self._unseen.remove(name)
                self._seen.add(name)

    def unseen_fields(self) -> str:
        noun = "fields" if len(self._unseen) > 1 else "field"
        return f"the {noun} {', '.join(sorted(self._unseen))}" if self._unseen else ""

    def see_not_number(self, term: Term, text: str) -> None:
        if id(term) not in self._not_numbers:
            self._not_numbers[id(term)], self._untold = (term, text), True

    def not_numbers(self) -> Iterator[str]:
        """Warnings for the terms that met text where they need a number, each once in a run."""
        untold, self._untold = self._untold, False
        for term, text in self._not_numbers.values() if untold else ():
            if (written := spell(term)) not in self._told:
                self._told.add(written)
                advice = _advice(text, next(iter(field_names(term)), "…"))
                if redactor := self._assembly.redactor:
                    is_secret = any(reveals(part, redactor.fields, {}) for part in walk(term))
                    text = REDACTED if is_secret else redactor.text(text)
                example = repr(shorten(text, 60))
                yield f"`{written}` met text that is no number, such as {example}; {advice}"

    def never_true(self) -> Iterator[str]:
        ever_true, unmet = self._assembly.engine.ever_true, []
        if silent := [ap for ap, mask in self._assembly.mapped.items() if not ever_true & mask]:
            yield f"never true: {', '.join(silent)}"
        idle = set(self._idle_rules())
        for rule in self._assembly.engine.rules.values():
            never_found = [
                t
                for t, mask in rule.lowered.looked_for()
                if not ever_true & mask and t not in silent
            ]
            if never_found and rule.spec.name not in idle:
                unmet.append(
                    f"never true for {rule.spec.name}: {'; '.join(dict.fromkeys(never_found))}"
                )
        yield from unmet[:_FEW]
        if more := unmet[_FEW:]:
            yield f"something was never true for {counted(len(more), 'more rule')}"

    def _idle_rules(self) -> Iterator[str]:
        engine = self._assembly.engine
        for rule in engine.rules.values():
            picks = rule.lowered.picks
            if not (rule.has_picked or (picks and engine.ever_true & (mask_of(picks) or 0))):
                yield rule.spec.name

    def idle_rules(self) -> list[str]:
        """The names of the rules whose `when` has picked nothing. Many are summed up in one."""
        idle = list(self._idle_rules())
        return [f"{len(idle):,} rules: {', '.join(idle[:_FEW])}, …"] if idle[_FEW:] else idle


def _advice(text: str, field: str) -> str:
    text = text.strip()[:200]
    if re.fullmatch(r"([0-9.]+ ?(ns|[uµμm]?s|m|min|h|d))+|PT.+|\d+:\d\d:\d\d\S*", text):
        return f"for a duration, write seconds({field})"
    if parts_of(text):
        return f"for the time of an event, write time(), and for any other timestamp({field})"
    if re.fullmatch(
        r"[+-]?[0-9]{1,3}(?:,[0-9]{3})+\.[0-9]+|[+-]?[0-9]{1,3}(?:,[0-9]{3}){2,}", text
    ):
        return "have it written without separators between the thousands"
    if re.fullmatch(r"[+-]?[0-9][0-9.]*,[0-9]+", text):
        return (
            'for a decimal comma, set `decimal: ","` on a CSV, or take the whole part with '
            f'extract({field}, r"(-?[0-9]+)")'
        )
    return f'to take the number out of it, write extract({field}, r"(-?[0-9.]+)")'
