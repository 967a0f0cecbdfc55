"""Reads HOA v1."""

from collections.abc import Callable
from functools import reduce
from operator import and_, or_

from hoaxpipe._automata import acceptance, labels
from hoaxpipe._automata.acceptance import Acceptance, Atom
from hoaxpipe._automata.automaton import NO_MARKS, Automaton, Edge
from hoaxpipe._automata.labels import Label
from hoaxpipe._automata.tokens import Aborted, Tokens
from hoaxpipe._base.errors import HoaxpipeError, located
from hoaxpipe._base.limits import Limits
from hoaxpipe._base.memo import Memo

_MAX_SETS = 4096


def read_hoa(
    document: str, origin: str, limits: Limits, warn: Callable[[str], None]
) -> list[Automaton]:
    """The automata of a stream, aborted ones left out."""
    tokens = Tokens(document, origin, limits.nesting)
    automata = []
    while True:
        try:
            tokens.advance()
            if tokens.kind == "end":
                break
            with located(origin), labels.bounded():
                automata.append(_Reader(tokens, limits, warn).read())
        except Aborted:
            warn(f"{tokens.where()}: an automaton ends in --ABORT-- and is left out")
    if not automata:
        raise HoaxpipeError("holds no automaton", origin)
    return automata


def _join_labels(conjunctive: bool, parts: list[Label]) -> Label:
    return reduce(and_ if conjunctive else or_, parts)


class _Reader:
    """Reads one automaton, and stops on its `--END--`."""

    def __init__(self, tokens: Tokens, limits: Limits, warn: Callable[[str], None]) -> None:
        self._tokens = tokens
        self._limits = limits
        self._warn = warn
        self._declared_states: int | None = None
        self._highest_state = -1
        self._starts: dict[tuple[int, ...], int] = {}  # With the offset of each.
        self._aps: list[str] = []
        self._ap_numbers: dict[str, int] = {}  # By their usual spelling.
        self._sets = 0
        self._acceptance: Acceptance | None = None
        # By token: the constants, the aliases, and the APs that have been used.
        self._operands = {"t": labels.constant(True), "f": labels.constant(False)}
        self._known_labels = Memo(self._sum_of_products, 1 << 16)
        self._literals = Memo(self._literal, 1 << 16)
        # Numbered by first use: APs that stand together in labels keep the diagrams small.
        self._variables: dict[int, Label] = {}
        self._first_uses: dict[int, int] = {}
        self._in_body = False
        self._edges: dict[int, list[Edge]] = {}
        self._state_marks: dict[int, frozenset[int]] = {}
        self._state_names: dict[int, str] = {}

    def read(self) -> Automaton:
        tokens = self._tokens
        begin = tokens.offset
        self._header()
        if self._acceptance is None:
            raise tokens.error("the header has no 'Acceptance:'")
        tokens.advance()
        while tokens.accept("State:"):
            self._state()
        if tokens.text != "--END--":
            raise tokens.unexpected("an edge, 'State:' or '--END--'")
        size = self._declared_states or self._highest_state + 1
        return Automaton(
            text=tokens.document[begin : tokens.offset] + tokens.text,
            aps=tuple(self._aps),
            variables=tuple(self._aps[number] for number in self._variables),
            starts=tuple(self._starts),
            edges=[self._edges.get(state, []) for state in range(size)],
            sets=self._sets,
            acceptance=self._acceptance,
            state_marks=self._state_marks,
            state_names=self._state_names,
        )

    def _header(self) -> None:
        tokens = self._tokens
        tokens.expect("HOA:")
        if tokens.text.partition(".")[0] != "v1":
            raise tokens.unexpected("the version 'v1'")
        tokens.advance()
        seen = set()
        while tokens.text != "--BODY--":
            if tokens.kind != "header" or tokens.text in ("HOA:", "State:"):
                raise tokens.unexpected("a header or '--BODY--'")
            if tokens.text in seen and tokens.text in ("States:", "AP:", "Acceptance:"):
                raise tokens.error(f"{tokens.text!r} is given twice")
            seen.add(tokens.text)
            self._header_item()
        # Headers come in any order, so their numbers can be checked only now.
        self._in_body = True
        for number, offset in self._first_uses.items():
            self._check_ap(number, offset)
        for start, offset in self._starts.items():
            self._check_state(max(start), offset)

    def _header_item(self) -> None:
        tokens = self._tokens
        offset = tokens.offset
        match name := tokens.advance():
            case "States:":
                self._declared_states = self._state_count("a number of states", 1)
            case "Start:":
                self._starts.setdefault(self._targets(), offset)
            case "AP:":
                self._declare_aps(offset)
            case "Alias:":
                if tokens.kind != "alias":
                    raise tokens.unexpected("an alias name such as @a")
                if tokens.text in self._operands:
                    raise tokens.error(f"the alias {tokens.text} is defined twice")
                alias = tokens.advance()
                self._operands[alias] = self._label()
            case "Acceptance:":
                self._sets = tokens.number("a number of acceptance sets", _MAX_SETS + 1)
                self._acceptance = tokens.formula(self._acceptance_operand, acceptance.join, 0)
            case _:
                if name[0].isupper():
                    self._warn(f"{tokens.where(offset)}: the unknown header {name!r} is ignored")
                # Version 1.1 negates properties, as in `!complete`.
                while tokens.kind in ("number", "word", "string") or tokens.text == "!":
                    tokens.advance()

    def _declare_aps(self, offset: int) -> None:
        tokens = self._tokens
        most = self._limits.automaton_aps
        count = tokens.number("a number of APs", most + 1, f" (limits.automaton_aps is {most:,})")
        while tokens.kind == "string" and len(self._aps) <= count:
            at = tokens.offset
            if (name := tokens.string()) in self._aps:
                raise tokens.error(f"the AP {name!r} is declared twice", at)
            self._ap_numbers[str(len(self._aps))] = len(self._aps)
            self._aps.append(name)
        if len(self._aps) != count:
            named = "more" if len(self._aps) > count else len(self._aps)
            raise tokens.error(f"'AP:' announces {count} APs but names {named}", offset)

    def _acceptance_operand(self, depth: int) -> Acceptance:
        tokens = self._tokens
        if tokens.text in ("t", "f"):
            return tokens.advance() == "t"
        if tokens.accept("("):
            inner = tokens.formula(self._acceptance_operand, acceptance.join, depth + 1)
        elif tokens.text in ("Inf", "Fin"):
            infinitely = tokens.advance() == "Inf"
            tokens.expect("(")
            complemented = tokens.accept("!")
            inner = Atom(infinitely, 2 * self._set_number() + complemented)
        else:
            raise tokens.unexpected("Inf(…), Fin(…), t or f")
        tokens.expect(")")
        return inner

    def _set_number(self) -> int:
        why = f" ('Acceptance:' declares {self._sets})"
        return self._tokens.number("an acceptance set", self._sets, why)

    def _label(self, depth: int = 0) -> Label:
        return self._tokens.formula(self._label_operand, _join_labels, depth)

    def _label_operand(self, depth: int) -> Label:
        tokens = self._tokens
        negated = False
        while tokens.accept("!"):
            negated = not negated
        if tokens.text in self._operands:
            label = self._operands[tokens.advance()]
        elif tokens.kind == "number":
            text, offset = tokens.text, tokens.offset
            label = self._operands[text] = self._ap(tokens.number("an AP"), offset)
        elif tokens.kind == "alias":
            raise tokens.error(f"the alias {tokens.text} is not defined before this use")
        elif tokens.accept("("):
            label = self._label(depth + 1)
            tokens.expect(")")
        else:
            raise tokens.unexpected("an AP number, an alias, t or f")
        return ~label if negated else label

    def _ap(self, number: int, offset: int) -> Label:
        if number not in self._variables:
            if self._in_body or number >= self._limits.automaton_aps:
                self._check_ap(number, offset)
            self._first_uses[number] = offset
            self._variables[number] = labels.variable(len(self._variables))
        return self._variables[number]

    def _check_ap(self, number: int, offset: int) -> None:
        if number >= len(self._aps):
            cause = f"there is no AP {number} ('AP:' declares {len(self._aps)})"
            raise self._tokens.error(cause, offset)

    def _state_count(self, what: str, slack: int) -> int:
        most = self._limits.automaton_states
        return self._tokens.number(what, most + slack, " (limits.automaton_states)")

    def _state_number(self) -> int:
        offset = self._tokens.offset
        number = self._state_count("a state number", 0)
        if number > self._highest_state:
            self._check_state(number, offset)
            self._highest_state = number
        return number

    def _check_state(self, number: int, offset: int) -> None:
        if self._declared_states is not None and number >= self._declared_states:
            cause = f"there is no state {number} ('States:' declares {self._declared_states})"
            raise self._tokens.error(cause, offset)

    def _targets(self) -> tuple[int, ...]:
        targets = [self._state_number()]
        while self._tokens.accept("&"):
            targets.append(self._state_number())
        return tuple(dict.fromkeys(targets))

    def _optional_label(self) -> Label | None:
        if self._tokens.text != "[":
            return None
        return self._tokens.label(self._label, self._known_labels)

    def _sum_of_products(self, text: str) -> Label:
        """Most labels are such, and need no tokens. Raises KeyError for any other."""
        literal, products = self._literals.__getitem__, text.replace(" | ", "|").split("|")
        return reduce(or_, [reduce(and_, map(literal, each.split("&"))) for each in products])

    def _literal(self, text: str) -> Label:
        name = (text := text.strip()).removeprefix("!")
        if name not in self._operands:
            self._operands[name] = self._ap(self._ap_numbers[name], self._tokens.offset)
        return self._operands[name] if name == text else ~self._operands[name]

    def _marks(self, inherited: frozenset[int]) -> frozenset[int]:
        if not self._tokens.accept("{"):
            return inherited
        marks = set()
        while not self._tokens.accept("}"):
            marks.add(self._set_number())
        return inherited | marks

    def _state(self) -> None:
        tokens = self._tokens
        state_label = self._optional_label()
        offset = tokens.offset
        if (state := self._state_number()) in self._edges:
            raise tokens.error(f"state {state} is defined twice", offset)
        if tokens.kind == "string":
            self._state_names[state] = tokens.string()
        if marks := self._marks(NO_MARKS):
            self._state_marks[state] = marks
        edges, unlabelled = [], []
        while tokens.text == "[" or tokens.kind == "number":
            at = tokens.offset
            if (label := self._optional_label()) is None:
                unlabelled.append((self._targets(), self._marks(marks)))
            elif state_label is None:
                edges.append(Edge(label, self._targets(), self._marks(marks)))
            else:
                raise tokens.error(f"state {state} has a label, so its edges may have none", at)
            if edges and unlabelled:
                raise tokens.error(f"state {state} mixes edges with and without labels", at)
        if state_label is not None:
            edges = [Edge(state_label, *edge) for edge in unlabelled]
        elif unlabelled:
            if len(unlabelled) != 1 << len(self._aps):
                cause = f"implicit labels need 2^{len(self._aps)} edges, not {len(unlabelled)}"
                raise tokens.error(cause, offset)
            edges = [Edge(self._letter(index), *edge) for index, edge in enumerate(unlabelled)]
        self._edges[state] = [edge for edge in edges if edge.label.satisfiable()]

    def _letter(self, index: int) -> Label:
        """The implicit label of the edge at this index: AP `i` is its bit `i`."""
        label = labels.constant(True)
        for number in range(len(self._aps)):
            ap = self._ap(number, self._tokens.offset)
            label &= ap if index >> number & 1 else ~ap
        return label
