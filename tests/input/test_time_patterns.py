"""What a `time.format` reads, and which ones an error offers."""

from datetime import datetime

import pytest

from hoaxpipe._config.time_patterns import TimePattern, patterns_that_fit


@pytest.mark.parametrize("fraction", ["", ".25"])
def test_a_year_is_never_taken_for_a_fraction(fraction):
    text = f"22.10.2026 02:01:01{fraction}"
    assert patterns_that_fit(text) == ["%d.%m.%Y %H:%M:%S"]
    assert TimePattern("%d.%m %H:%M:%S").read(text) is None
    assert TimePattern("%d.%m.%Y %T").read(text)[1] == fraction[1:]


@pytest.mark.parametrize("letter", "ZSfY")
def test_a_letter_after_a_percent_sign_is_no_directive(letter):
    read = TimePattern(f"%F %T.%%{letter}").read(f"2026-03-02 10:00:01.%{letter}")
    assert read == (datetime(2026, 3, 2, 10, 0, 1), "", "")


def test_rows_that_are_rejected_for_their_time_have_matched(sh):
    text = "Export\nts;a\n22.10.2026 02:01:01;1\n22.10.2026 02:01:02;1\n"
    result = sh.run("--format", "csv", "--time", "ts", "--expect", "a < 5", stdin=text)
    assert (result.status, "nothing was monitored" in result.err) == (3, False)
