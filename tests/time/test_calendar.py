"""How times are written."""

import pytest

from hoaxpipe._base.durations import DAY, SECOND
from hoaxpipe._time.calendar import Calendar


@pytest.mark.parametrize(
    ("stamp", "text"),
    [
        (0, "1970-01-01T00:00:00Z"),
        (1, "1970-01-01T00:00:00.000000001Z"),
        (-1000, "1969-12-31T23:59:59.999999Z"),
        (70 * SECOND + 10**8, "1970-01-01T00:01:10.100Z"),
        (-(10**30), "0001-01-02T02:53:20Z"),
        (10**30, "9999-12-30T20:00:00Z"),
    ],
)
def test_a_stamp_has_only_the_groups_of_digits_that_it_needs(stamp, text):
    assert Calendar().show(stamp) == text


def test_a_time_is_shown_anew_once_the_calendar_has_changed():
    calendar = Calendar()
    assert calendar.shown[9 * DAY] == "1970-01-10T00:00:00Z"
    calendar.shift_from(5 * DAY, DAY)
    assert calendar.shown[9 * DAY] == "1970-01-09T00:00:00Z"
    calendar.leap = 0, 2 * DAY
    assert calendar.shown[9 * DAY] == "1970-01-07T00:00:00Z"
    calendar.restore(Calendar().save())
    assert calendar.shown[9 * DAY] == "1970-01-10T00:00:00Z"
