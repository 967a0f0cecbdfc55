"""Parses conditions. Python's parser reads the text, and only the forms below survive."""

import ast
import re
import warnings
from keyword import iskeyword
from typing import ClassVar
from unicodedata import is_normalized

from hoaxpipe._base.accents import composed
from hoaxpipe._base.comparison import Scale, rank
from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._base.seconds import seconds, timestamp
from hoaxpipe._base.text import shorten
from hoaxpipe._language.fallible import is_as_written
from hoaxpipe._language.lookups import lookup_named, zone_in_scope
from hoaxpipe._language.networks import Networks
from hoaxpipe._language.patterns.pattern import Pattern
from hoaxpipe._language.patterns.tree import compile_pattern
from hoaxpipe._language.temporal import KEYWORDS, NodeError, check_laters, temporal
from hoaxpipe._language.terms import (
    ARITHMETIC,
    ORDERINGS,
    Apply,
    Constant,
    Field,
    Term,
    Variable,
    field_names,
    is_boolean,
    is_call,
    spell,
    walk,
)

_LITERALS = {"true": True, "false": False, "null": None}
_ARITIES = (
    dict.fromkeys(("exists", "field", "lower", "len", "any", "all", "table", "this"), 1)
    | dict.fromkeys(("seconds", "timestamp", "abs", "text", "number"), 1)
    | dict.fromkeys(("matches", "startswith", "endswith", "extract", "in_network", "first"), 2)
    | dict.fromkeys(("source", "minute", "hour", "weekday", "time"), 0)
    | {"network": 3, "round": 2}
)
_RELATIONS = {ast.Eq: "==", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.In: "in"}
_OPPOSITES = {ast.NotEq: "==", ast.NotIn: "in"}
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Mod: "%"}
_RULE_FUNCTIONS = {*KEYWORDS, "this", "time"}
_MAX_DEPTH = _MOST_DIGITS = 40
_HINTS = {
    r"(?:within|older_than) *= *[0-9.]+ ?[a-z]": 'put the duration in quotes, as in within="30s"',
    r"\.(?:startswith|endswith|lower|matches)\(": 'call functions as startswith(field, "x")',
    r"\.(?:split|partition|strip|replace)\(": 'take a part of a text with extract(field, "(…)")',
    r"(?<![=!<>])(?<!within)(?<!older_than)(?<!unless)(?<!where)(?<!decimal)=(?!=)": (
        "compare with =="
    ),
    r"&&|\|\||!(?!=)": "write and, or, not",
    r"[“”‘’]": "use straight quotes",  # noqa: RUF001
    r"@|\w-\w|\b(?:from|class|is|as|with|return|pass)\b": 'write odd names as field("name")',
    r"\b(?!(?:and|or|not|in|for|if|else)\b)\w+ +(?!(?:and|or|not|in|for|if|else)\b)[^\W\d]": (
        'write a name with spaces as field("a name")'
    ),
}


class Condition:
    """A test on an event, in the condition language. Raises HoaxpipeError on bad text."""

    _temporal: ClassVar[frozenset[str]] = frozenset()

    def __init__(self, text: str) -> None:
        self._text = text
        source = " ".join(text.splitlines()).strip() or "()"
        try:
            with warnings.catch_warnings(action="ignore"):  # Such as for "\d" in a pattern.
                tree = ast.parse(source, mode="eval").body
            if isinstance(tree, ast.Tuple):
                raise HoaxpipeError("join its parts with and or or" if tree.elts else "it is empty")
            if not is_normalized("NFKC", source):
                _respell_names(tree, source.encode())
            self._term = _Converter(source.encode(), self._temporal).convert(tree, 0)
            if "later" in source:
                check_laters(tree)
            if "table" in source:
                _note_tables(self._term)
        except SyntaxError as error:
            raise self._error(
                error.msg.partition(". ")[0], error.offset or len(source) + 1
            ) from None
        except (ValueError, RecursionError, MemoryError):
            raise self._error("it is too deeply nested, or holds an impossible value") from None
        except NodeError as error:
            column = len(source.encode()[: error.offset].decode()) + 1
            raise self._error(error.cause, column) from None
        except HoaxpipeError as error:
            raise self._error(error.cause) from None

    @classmethod
    def for_name(cls, name: str) -> "Condition":
        """The field of exactly this name or, if an event has none, the name as a condition."""
        field = Field(name, flat=True)
        condition = cls.__new__(cls)
        condition._text = name
        try:
            parsed = field if name.isidentifier() else cls(name)._term
        except HoaxpipeError:
            parsed = field
        # "404" and "disk-full" are names, though they could be read as more.
        is_plain = parsed == field or not any(field_names(parsed)) or _is_calculation(parsed)
        condition._term = field if is_plain else Apply("else", (field, parsed))
        return condition

    @property
    def fields(self) -> list[str]:
        """The names of the fields that it reads."""
        return field_names(self._term)

    def __str__(self) -> str:
        return self._text

    def _error(self, cause: str, column: int | None = None) -> HoaxpipeError:
        unquoted = re.sub(r""""[^"]*"|'[^']*'""", '""', self._text)
        hint = next((f"; {hint}" for form, hint in _HINTS.items() if re.search(form, unquoted)), "")
        hint = "" if "did you mean" in cause else hint
        place = f", at column {column}" if column else ""
        return HoaxpipeError(f"in the condition {shorten(self._text)!r}{place}: {cause}{hint}")


class When(Condition):
    """It may look back at other events."""

    _temporal = frozenset(KEYWORDS) - {"later"}


class Expect(Condition):
    """It may look back and ahead."""

    _temporal = frozenset(KEYWORDS)


def is_plain_name(name: str) -> bool:
    """Whether a condition can name this field without quotes."""
    is_dotted_path = all(each.isidentifier() and not iskeyword(each) for each in name.split("."))
    return is_dotted_path and name not in _LITERALS


def term_of(condition: Condition) -> Term:
    return condition._term


def _note_tables(term: Term) -> None:
    """Notes how each table is used, and refuses a `table(…)` that is used as a plain value."""
    loose = sum(is_call(part, "table") for part in walk(term))
    for part in walk(term):
        match part:
            case Apply(
                "item", (Apply("item", (Apply("table", (Constant(table),)), _)), Constant(name))
            ):
                table.wanted.add(str(name))
            case Apply("in_network", (_, Apply("table", (Constant(table),)))):
                table.holds_networks, loose = True, loose - 1
            case Apply("item", (Apply("table"), _)) | Apply("in", (_, Apply("table"))):
                loose -= 1
    if loose:
        raise HoaxpipeError(
            'write table("t")[key].column, key in table("t") or in_network(address, table("t"))'
        )


def _is_calculation(term: Term) -> bool:
    return isinstance(term, Apply) and term.name in (*ARITHMETIC, "item")


def _text_of(node: ast.expr, source: bytes) -> str:
    return source[node.col_offset : node.end_col_offset].decode()


def _respell_names(tree: ast.expr, source: bytes) -> None:
    """Undo Python's normalisation of names, after which `µs` would not be the log's `µs`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = composed(_text_of(node, source))
        elif isinstance(node, ast.Attribute):
            node.attr = composed(_text_of(node, source).rpartition(".")[2].strip())


class _Converter:
    def __init__(
        self, source: bytes, temporal: frozenset[str], variables: tuple[str, ...] = ()
    ) -> None:
        self._source = source
        self._temporal = temporal
        self._variables = variables

    def convert(self, node: ast.expr, depth: int) -> Term:
        if depth > _MAX_DEPTH:
            raise HoaxpipeError(f"nested more than {_MAX_DEPTH} deep")
        try:
            return self._term(node, depth + 1)
        except NodeError:
            raise
        except HoaxpipeError as error:
            raise NodeError(error.cause, node) from None

    def _term(self, node: ast.expr, depth: int) -> Term:
        def each(nodes: list[ast.expr]) -> tuple[Term, ...]:
            return tuple(self.convert(inner, depth) for inner in nodes)

        match node:
            case ast.Constant(str() | int() | float() | None as value):
                return Constant(composed(value))
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
                return Constant(-number)
            case ast.UnaryOp(ast.USub(), operand):
                return Apply("-", (Constant(0), *each([operand])))
            case ast.BinOp(left, sign, right) if type(sign) in _SIGNS:
                self._refuse_hyphen(node)
                if any(map(is_boolean, operands := each([left, right]))):
                    raise HoaxpipeError("a test is no number; write (1 if test else 0)")
                return Apply(_SIGNS[type(sign)], operands)
            case ast.Name(name) if name in _LITERALS:
                return Constant(_LITERALS[name])
            case ast.Name(name):
                return Variable(name) if name in self._variables else Field(name)
            case ast.Attribute(whole, name):
                return _member(each([whole])[0], name)
            case ast.Subscript(whole, index):
                return Apply("item", each([whole, index]))
            case ast.Call(ast.Name("any" | "all" as name), [ast.GeneratorExp() as loop], []):
                return self._quantified(name, loop, depth)
            case ast.List(items) | ast.Tuple(items):
                terms = each(items)
                values = [term.value for term in terms if isinstance(term, Constant)]
                return Constant(values) if len(values) == len(terms) else Apply("list", terms)
            case ast.UnaryOp(ast.Not(), operand):
                return Apply("not", each([operand]))
            case ast.IfExp(test, chosen, otherwise):
                return Apply("if", each([chosen, test, otherwise]))
            case ast.BoolOp(operator, parts):
                return Apply("and" if isinstance(operator, ast.And) else "or", each(parts))
            case ast.Compare(left, operators, others):
                sides = each([left, *others])
                links = tuple(_compare(op, sides[i : i + 2]) for i, op in enumerate(operators))
                return links[0] if len(links) == 1 else Apply("and", links)
            case ast.Call(ast.Name(name)) if name in self._temporal:
                return temporal(
                    name, node, _text_of(node, self._source), lambda inner: each([inner])[0]
                )
            case ast.Call(ast.Name(name)) if name in _RULE_FUNCTIONS and self._variables:
                raise HoaxpipeError(f"`{name}` cannot stand inside `any` or `all`")
            case ast.Call(ast.Name("this" | "time" as name), arguments, []) if self._temporal:
                return _call(name, each(arguments))
            case ast.Call(ast.Name(name)) if name in _RULE_FUNCTIONS:
                place = "`expect`" if name == "later" else "`let`, `when` or `expect`"
                raise HoaxpipeError(f"`{name}` stands only in a rule's {place}")
            case ast.Call(ast.Name(name)) if name not in _ARITIES:
                hint = suggestion(name, [*_ARITIES, *self._temporal])
                if name in ("average", "mean", "median") and self._temporal:
                    hint = "; write avg(v), or percentile(v, 50)"
                raise HoaxpipeError(f"there is no function {name!r}{hint}")
            case ast.Call(ast.Name("number"), [value], [ast.keyword("decimal", mark)]):
                return _number(*each([value, mark]))
            case ast.Call(ast.Name(name), arguments, []):
                return _call(name, each(arguments))
        raise HoaxpipeError(f"{shorten(ast.unparse(node), 40)!r} is not part of the language")

    def _quantified(self, word: str, loop: ast.GeneratorExp, depth: int) -> Term:
        match loop.generators:
            case [ast.comprehension(ast.Name(name), among, filters, 0)] if (
                name not in self._variables
            ):
                inner = _Converter(self._source, frozenset(), (*self._variables, name))
                *guards, test = (inner.convert(each, depth) for each in (*filters, loop.elt))
            case _:
                raise HoaxpipeError(f"{word} takes one `for`, with one new name")
        if guards and word == "all":
            test = Apply("or", (*(Apply("not", (each,)) for each in guards), test))
        elif guards:
            test = Apply("and", (*guards, test))
        return Apply(word, (Variable(name), self.convert(among, depth), test))

    def _refuse_hyphen(self, node: ast.BinOp) -> None:
        """`user-agent` or `web-1` is far likelier a name than a difference."""
        end = node.left.end_col_offset or 0
        if re.fullmatch(rb"\w-\w", self._source[end - 1 : end + 2]):
            raise HoaxpipeError("quote text, and to subtract put spaces around the -")


def _member(whole: Term, name: str) -> Term:
    if isinstance(whole, Field) and not whole.flat:
        return Field(f"{whole.name}.{name}")
    if isinstance(whole, Constant):
        raise HoaxpipeError("a dot can only join field names")
    return Apply("item", (whole, Constant(name)))


def _compare(operator: ast.cmpop, sides: tuple[Term, ...]) -> Term:
    match operator, sides[1]:
        case ast.In() | ast.NotIn(), Constant(int() | float() | None):
            raise HoaxpipeError("`in` takes a list, as in [1], or text")
    if type(operator) in _OPPOSITES:
        return Apply("not", (Apply(_OPPOSITES[type(operator)], sides),))
    if type(operator) not in _RELATIONS:
        raise HoaxpipeError("compare with == or !=, not with `is`")
    if isinstance(operator, ast.Eq) and isinstance(sides[0], Constant):
        sides = sides[::-1]
    if (sign := _RELATIONS[type(operator)]) in ORDERINGS and not is_as_written(sides):
        _refuse_unordered_literal(*sides)
        _refuse_unordered_literal(*sides[::-1])
    return Apply(sign, sides)


def _refuse_unordered_literal(literal: Term, other: Term) -> None:
    if isinstance(literal, Constant) and rank(literal.value)[0] in (Scale.MISSING, Scale.NONE):
        name = shorten(spell(other), 40)
        raise HoaxpipeError(
            f"nothing can be ordered against {shorten(spell(literal), 40)}. Compare "
            f"number({name}) with a plain number, or for the alphabet's order, text({name})"
        )


def _number(value: Term, mark: Term) -> Term:
    if mark not in (Constant("."), Constant(",")):
        raise HoaxpipeError('`decimal` is "." or ","')
    return Apply("number", (value, mark))


def _call(name: str, arguments: tuple[Term, ...]) -> Term:
    if name in ("any", "all"):
        raise HoaxpipeError(f'write it as {name}(x.name == "a" for x in items)')
    if name == "round" and len(arguments) == 1:
        arguments = *arguments, Constant(0)
    if len(arguments) != _ARITIES[name] and not (name == "first" and len(arguments) > 2):
        raise HoaxpipeError(f"{name} takes {_ARITIES[name]} argument(s), not {len(arguments)}")
    match name, arguments:
        case "time", ():
            return Apply(name, ())
        case "table", (Constant(str(table)),):
            return Apply(name, (Constant(lookup_named(table)),))
        case "seconds", (Constant(text),):
            if (number := seconds(text)) is None:
                raise HoaxpipeError(f'{shorten(repr(text))} is not a duration such as "1m30s"')
            return Constant(number)
        case "timestamp", (Constant(text),):
            if (number := timestamp(text, zone_in_scope())) is None:
                raise HoaxpipeError(f'{shorten(repr(text))} is not a time such as "2026-03-02"')
            return Constant(number)
        case "timestamp", (value,):
            return Apply(name, (value, Constant(zone_in_scope())))
        case "number", (value,):
            return _number(value, Constant("."))
        case "round", (_, Constant(int(digits))) if abs(digits) <= _MOST_DIGITS:
            pass
        case "round", _:
            raise HoaxpipeError(f"write it as round(value, 2), with at most {_MOST_DIGITS} digits")
        case "network", (_, Constant(int(four)), Constant(int(six))) if (
            0 <= four <= 32 and 0 <= six <= 128
        ):
            pass
        case "network", _:
            raise HoaxpipeError("write it as network(address, 24, 64), for IPv4 and then IPv6")
        case "in_network", (_, Apply("table")):
            pass
        case _, ():
            return Field(f"{name}()")
        case "field", (Constant(str(field)),):
            return Field(field, flat=True)
        case "exists", (Constant(str(field)),):
            return Apply(name, (Field(field),))
        case "in_network", (subject, Constant(written)):
            return Apply(name, (subject, Constant(Networks(written))))
        case (("matches" | "extract"), (subject, Constant(str(pattern)))):
            if "\b" in pattern:
                raise HoaxpipeError(r'"\b" is a backspace; write the pattern as r"…"')
            if not (compiled := compile_pattern(pattern)).groups and name == "extract":
                raise HoaxpipeError("put the part to extract in a group, as in (…)")
            return Apply(name, (subject, Constant(Pattern(compiled))))
        case (("field" | "matches" | "extract" | "in_network" | "table"), _):
            raise HoaxpipeError(f"the last argument of {name} must be quoted text")
        case "exists", (subject,) if not isinstance(subject, Field):
            raise HoaxpipeError("exists takes a field; for any other value, write `… != null`")
    return Apply(name, arguments)
