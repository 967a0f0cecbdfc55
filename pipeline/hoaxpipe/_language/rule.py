"""A rule, taken apart into its look-backs, its APs and a formula over those.

APs that are written differently count as independent. So a rule that asks for both `op == "a"` and
`op == "b"` of the next event fails at that event, and not before.
"""

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.values import truthy
from hoaxpipe._language.joins import has_this
from hoaxpipe._language.lets import Lets
from hoaxpipe._language.terms import (
    TRUE,
    Apply,
    Constant,
    Temporal,
    Term,
    all_of,
    canonical,
    is_later,
    parts_of,
    simplified,
    walk,
)
from hoaxpipe._language.unknown import Unknowns

WINDOW_ENDS, INPUT_ENDS = "(a window ends)", "(the input ends)"
"""The APs of the two steps that are no event. No condition is spelled like them."""

_MOST_WINDOWS = 8
_LONGEST_FORMULA = 1 << 18


def _has_later(term: Term) -> bool:
    return any(map(is_later, walk(term)))


class Rule:
    def __init__(
        self,
        when: Term | None,
        expect: Term,
        lets: Lets | None = None,
        *,
        is_scheduled: bool = False,
    ) -> None:
        picks_all, when = when is None and not is_scheduled, when or TRUE
        self.lets = lets = lets or Lets({})
        self.written = lets.written, when, expect
        self.is_scheduled = is_scheduled
        own = walk(when) + walk(expect)
        self.when, self.expect = when, expect = lets.expanded(when), lets.expanded(expect)
        self.variables = lets.variables
        self.unknowns = Unknowns(lets.variables) if picks_all else None
        """Without `when` or `at`, nothing says which events must have a value. A comparison that
        cannot be made is then unknown. Otherwise this is None, and it is false."""
        self.shown = lets.values | {
            each.text: lets.expanded(each)
            for each in own
            if isinstance(each, Temporal) and not each.takes_unless
        }
        """What a record has in `values`."""
        terms = [*lets.variables.values(), *lets.values.values(), when, expect]
        parts = [part for term in terms for part in walk(term)] if lets.written else own
        calls = [part for part in parts if isinstance(part, Temporal)]
        functions = {part.name for part in parts if isinstance(part, Apply)}
        self.has_this, self.reads_time = "this" in functions, "time" in functions
        self.look_backs = {canonical(call): call for call in calls if not is_later(call)}
        """By canonical text, inner calls before outer ones."""
        self.laters = list(filter(is_later, calls))
        self.windows = sorted({call.window for call in self.laters if call.window is not None})
        """The lengths of the windows ahead."""
        self.atoms: dict[str, Term] = {}
        """By canonical text, its APs: the largest parts of `expect` that have no `later`."""
        self.at_pick: dict[str, Term] = {}
        """What each AP that stands outside any `later` is tested by."""
        self.in_later: dict[str, Term] = {}
        """The same for those inside one. The two differ only in what they make of an unknown."""
        self.waits_for_ever = False
        if len(self.windows) > _MOST_WINDOWS:
            raise HoaxpipeError(f"`later` has over {_MOST_WINDOWS} different windows; split it up")
        self.formula = self._formula(expect, None, True, is_inner=False)
        """It holds from a picked event on if `expect` holds there. Rules of one shape have the
        same formula, and so share one translation."""

    @property
    def has_windows(self) -> bool:
        return self.longest_window >= 0

    @property
    def longest_window(self) -> int:
        calls = (*self.laters, *self.look_backs.values())
        bounds = (each for call in calls for each in (call.window, call.older_than))
        return max((each for each in bounds if each is not None), default=-1)

    @property
    def ap_names(self) -> dict[str, str]:
        """What each AP of the formula stands for."""
        atoms = {f"p{number}": text for number, text in enumerate(self.atoms)}
        return atoms | {"tick": WINDOW_ENDS, "end": INPUT_ENDS}

    @property
    def remembers_for_ever(self) -> bool:
        return any(each.window is None for each in self.look_backs.values())

    def decided(self, test: Term, if_unknown: bool = False) -> Term:
        """The test, with that value where it would be unknown."""
        return self.unknowns.counting_as(if_unknown, test) if self.unknowns else test

    def _formula(self, term: Term, ticks: int | None, if_unknown: bool, *, is_inner: bool) -> str:
        """Time stays out of the automaton: each window's end is one `tick`, the shortest first.
        `ticks` is how many more of those end the window that the term stands in."""
        match term:
            case Constant(value):
                return str(int(truthy(value)))
            case Apply("not", (operand,)):
                return f"!{self._formula(operand, ticks, not if_unknown, is_inner=is_inner)}"
            case Temporal("later", window=window):
                if not is_inner and window is not None:
                    ticks = self.windows.index(window) + 1
                return self._later(term, ticks)
            case Apply("and" | "or" as word, operands) if _has_later(term):
                if word == "and" and has_this(term):  # A branch needs all its tests, as one AP.
                    operands = parts_of(simplified(term), "and")
                    plain = all_of(*(each for each in operands if not _has_later(each)))
                    operands = plain, *filter(_has_later, operands)
                parts = [
                    self._formula(each, ticks, if_unknown, is_inner=is_inner) for each in operands
                ]
                return f"({(' & ' if word == 'and' else ' | ').join(parts)})"
        text, test = canonical(term), self.decided(term, if_unknown)
        tests = self.in_later if is_inner else self.at_pick
        if tests.setdefault(text, test) != test:
            tests[text := f"{text} ({str(if_unknown).lower()} if unknown)"] = test
        self.atoms.setdefault(text, term)
        return f"p{list(self.atoms).index(text)}"

    def _later(self, term: Temporal, ticks: int | None) -> str:
        if ticks == 0:
            return "0"
        goal, unless = (self._formula(each, ticks, False, is_inner=True) for each in term.operands)
        tick = "tick" if self.windows else "0"
        if ticks is None:
            self.waits_for_ever = True
            text = f"X((!end & ({tick} | !{unless})) U (!end & !{tick} & {goal}))"
        else:
            rest = self._later(term, ticks - 1)
            text = f"X((!end & !tick & !{unless}) U (!end & (!tick & {goal} | tick & {rest})))"
        if len(text) > _LONGEST_FORMULA:
            raise HoaxpipeError("it nests too many `later`s in too many windows; split it up")
        return text
