"""The text that names stored state. If one of these changes, monitors lose their state."""

from typing import get_args

import pytest

from hoaxpipe._language.lets import Lets
from hoaxpipe._language.lookups import Lookup, config_in_scope
from hoaxpipe._language.syntax import Expect, term_of
from hoaxpipe._language.terms import (
    Apply,
    Bit,
    Field,
    Let,
    TableKey,
    TableRead,
    Term,
    canonical,
    walk,
)

UNCHANGED = [
    'a.b == field("a b")',
    '[1, -2.5, 1e+30, true, false, null, "é\\n\\"", [1]]',
    "[a, 1]",
    "a or b and not c",
    "(a or b) and not (c and d)",
    "a != 1 and a not in b and a in b",
    "a < b or a <= b or a > b or a >= b",
    "(((a + b) * c) / d) % e",
    "(a - b) - (c - d)",
    "(a if b else c)",
    "(a + b)[0]",
    "all(x > 0 for x in a)",
    'matches(lower(a), "\\\\d+") or extract(a, "(b)")',
    'in_network(a, ["10.0.0.0/8", "::1"])',
    'first(a, b, c) == network(a, 24, 64) or number(a, decimal=",")',
    "source() == hour() or time() > 1",
    'earlier(a == this(b), unless=c, within="2d", older_than="3h")',
    'later(a, within="1500ms")',
    'count(a, within="0s") > sum(a, where=1, within="0.0005s")',
]
REWRITTEN = {
    "'x'==a": 'a == "x"',
    "1 < a < 3": "1 < a and a < 3",
    "-a": "0 - a",
    "a[0].b": 'a[0]["b"]',
    "exists('a')": "exists(a)",
    "round(number(a))": 'round(number(a, decimal="."), 0)',
    "any(x for x in a if b)": "any(b and x for x in a)",
    "table('t')[a].b": 'table("t")[a]["b"]',
    "earlier(a, unless=false, within='120s')": 'earlier(a, within="2m")',
    "percentile(a, 99, where=true, within='90s')": 'percentile(a, 99, within="90s")',
}
NOT_WRITTEN = [
    (Let("n"), "n"),
    (Apply("step", ()), "step()"),
    (Apply("may_equal", (Field("a"), Field("b"))), "may_equal(a, b)"),
    (Apply("else", (Field("a b", flat=True), Field("a"))), 'else(field("a b"), a)'),
    (Bit(4, "a > 1"), "a > 1"),
    (TableRead("last(a) by [b]", "last", (Field("c"),)), "last(a) by [b]"),
    (TableKey("last(a) by [b]", (Field("c"),)), "last(a) by [b]"),
]


def parsed(text):
    with config_in_scope({"t": Lookup("t")}, "UTC"):
        return term_of(Expect(text))


CASES = [
    *((parsed(text), text) for text in UNCHANGED),
    *((parsed(written), text) for written, text in REWRITTEN.items()),
    *NOT_WRITTEN,
]


@pytest.mark.parametrize(("term", "text"), CASES, ids=[text for _, text in CASES])
def test_the_canonical_form_is_pinned(term, text):
    assert canonical(term) == text


def test_every_kind_of_node_is_pinned():
    assert {type(part) for term, _ in CASES for part in walk(term)} == set(get_args(Term))


@pytest.mark.parametrize(("count", "is_in_place"), [(49, True), (50, False)])
def test_the_size_up_to_which_a_let_is_put_in_place_is_pinned(count, is_in_place):
    lets = Lets({"a": parsed("last(a)"), "b": parsed(" or ".join(["a"] * count))})
    assert (canonical(lets.values["b"]) != "b") == is_in_place
