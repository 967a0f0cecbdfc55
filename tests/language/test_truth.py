"""What a field means by itself."""

import pytest

from hoaxpipe.plugin import Condition, evaluator
from support.processes import jsonl

FALSE = ["0", "0.0", "00", "-0", "+0.000000", ".0", " 0 ", "", " ", "-", "f", "FALSE"]
FALSE += ["no", "No", "None", "null", "NULL", "nil", "<nil>", 0, 0.0, False, None, []]
TRUE = ["1", "0.01", "-1", "007", "0x0", "--", "t", "F", "NO", "n", "no route", "é", " x", 2]
TRUE += ["0e12345", "0E5", "0.0e-3"]


def test_rules_and_automata_agree_on_which_values_are_false(sh):
    log = jsonl(*({"k": k, "x": each} for k, each in enumerate(TRUE + FALSE)))
    for monitor in ({"expect": "not x"}, {"ltl": "G !x"}):
        sh.config(monitors=[monitor | {"key": "k"}], mappers=[{"type": "field", "aps": ["x"]}])
        result = sh.run(stdin=log)
        assert result.pick("line") == list(range(1, len(TRUE) + 1)), result.err


@pytest.mark.parametrize("value", ["0.0", "-", "null"])
def test_or_passes_over_a_false_text_and_exists_does_not(value):
    assert evaluator(Condition('exists(x) and (x or "-") == "-"'))([{"x": value}]) == [1]
