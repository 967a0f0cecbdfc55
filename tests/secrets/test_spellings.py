"""Where a value stands in a line that has escapes."""

import pytest

from hoaxpipe._base.escapes import spellings


@pytest.mark.parametrize(
    ("value", "before", "written", "after"),
    [
        ("a b c", '{"é": "', "a+b%20c", '"}'),
        ("café", '"\\"', "caf\\u00e9", '\\""'),
        ("été!", "'%41' ", "%C3%A9té!", " é"),
        ('say "hi', '"" ', 'say ""hi', '""'),
        ("a\nbc", "#101 ", "a\\\\nb\\x63", ""),
    ],
)
def test_a_span_covers_just_the_written_value(value, before, written, after):
    spans = spellings([value], before + written + after)[value]
    assert set(spans) == {(len(before), len(before + written))}
