"""Reading times."""

import re
import subprocess
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hoaxpipe._time.calendar import Calendar
from support.automata import monitor_all, never, watch
from support.processes import jsonl, pick

NOON = "2024-03-05T12:00:00"


def times(sh, stamps, **options):
    rejected = []
    config = watch(sh, never(), time={"field": "t", **options})
    events = [{"t": stamp, "hit": 1} for stamp in stamps]
    records = monitor_all(config, events, on_reject=lambda _, cause: rejected.append(cause))
    return pick(records, "time") + rejected


@pytest.mark.parametrize(
    ("stamp", "fraction"),
    [
        ("2024-03-05T12:00:00Z", ""),
        ("2024-03-05 12:00:00,250", ".250"),
        ("2024-03-05t13:30:00.1234567891234+01:30", ".123456789"),
        ("2024-03-05 07:00:00 -0500", ""),
        ("2024-03-05T12:00", ""),
        ("20240305T120000Z", ""),
        ("2024/03/05 12:00:00", ""),
        ("2024-03-05T11:59:60Z", ""),
        (1709640000, ""),
        (1709640000.1, ".100"),
        ("1709640000123", ".123"),
        (1709640000123456, ".123456"),
        (1709640000123456789, ".123456789"),
        ("[05/Mar/2024:13:00:00 +0100]", ""),
        ("Tue Mar 05 12:00:00.000500 2024", ".000500"),
        ("Mar  5 12:00:00", ""),
        ("Mar 05 2024 12:00:00", ""),
        ("2024-03-05 13:00:00.123 CET", ".123"),
        ("Tue Mar  5 21:00:00 JST 2024", ""),
        ("2024-03-05 13:00:00.5 +0100 CET m=+0.001", ".500"),
        ("2024-03-05 09:00:00 -0300 -03", ""),
        ("2024-03-05 14:00:00 UTC +0200", ""),
        ("2024-03-05T13:00:00+01:00[Europe/Paris]", ""),
        ("2024-03-05T13:00[Europe/Paris]", ""),
        ("Tue, 05 Mar 2024 12:00:00 GMT", ""),
        ("Tue, 5 Mar 2024 13:00:00 +0100", ""),
        ("Tue 2024-03-05 12:00:00 UTC", ""),
        ("I0305 12:00:00.000123", ".000123"),
        (133541136000000001, ".000000100"),
        ("2024-03-05  9:00:00 -03", ""),
        ("2024:03:05-12:00:00", ""),
        ("2024.03.05 12:00:00", ""),
        ("[20240305-12:00:00]", ""),
        ("20240305-12:0:0:250", ".250"),
        ("2024-03-05-12.00.00.123456", ".123456"),
        ("Mar-05-24 12:00:00", ""),
        ("CET Mar  5 13:00:00", ""),
        ("05/mars/2024:13:00:00 +0100", ""),
        ("5 März 2024 12:00:00", ""),
        ("Tuesday, March 5, 2024 12:00:00 PM", ""),
        ("Mar 5, 2024 1:00:00 PM CET", ""),
        ("@4000000065e7094a00000007", ".000000007"),
    ],
)
def test_auto(sh, stamp, fraction):
    assert times(sh, [stamp, stamp], year=2024) == [f"{NOON}{fraction}Z"] * 2


@pytest.mark.parametrize(
    ("stamp", "cause"),
    [
        ("05/03/2024 12:00:00", "either way round; set time.format"),
        ("2024-02-30T00:00:00Z", "cannot read the time"),
        ("2024-03-05 14:00:00 UTC +2", "set time.format"),
        ("2024-03-05 14:00:00 +530", "set time.format"),
        ("soon", "set time.format"),
        (None, "'t' is missing"),
        (True, "cannot read the time"),
        ([1], "cannot read the time"),
        (1e300, "out of range"),
        ("2024-03-05 12:00:00 IST", "IST is the name of several zones; say which with time.zone"),
        ("2024-03-05 12:00:00 XYZ", "XYZ is no known zone"),
        (638452368000000000, "between 1995 and 2100"),  # .NET's ticks.
        (202403051200, "between 1995 and 2100"),
        ("9999-12-31T23:59:59Z", "out of range"),
        ("0001-01-01T00:00:00Z", "out of range"),
        (float("nan"), "out of range"),
    ],
)
def test_an_unreadable_time_rejects_the_line(sh, stamp, cause):
    good, message, again = times(sh, [NOON, stamp, stamp])
    assert (good, again) == (f"{NOON}Z", message)
    assert cause in message


def test_format_and_zone(sh):
    assert times(sh, ["05/03/2024 13:00"], format="%d/%m/%Y %H:%M", zone="Europe/Paris") == [
        f"{NOON}Z"
    ]


@pytest.mark.parametrize("number", [13354113600000000, 63845236800])
def test_a_log_is_not_taken_for_one_of_another_century(sh, number):
    assert ["between 1995 and 2100" in each for each in times(sh, [number] * 2)] == [True] * 2


@pytest.mark.parametrize("format", ["auto", "%Y-%m-%d %H:%M:%S %Z"])
def test_the_zone_settles_a_name(sh, format):
    assert times(sh, ["2024-03-05 17:30:00 IST"], zone="Asia/Kolkata", format=format) == [
        f"{NOON}Z"
    ]
    repeated = ["2024-10-27 02:10:00 CEST", "2024-10-27 02:11:00 CET"]
    assert times(sh, repeated, zone="Europe/Paris", format=format) == [
        "2024-10-27T00:10:00Z",
        "2024-10-27T01:11:00Z",
    ]


@given(
    st.lists(
        st.tuples(st.integers(0, 10**11), st.integers(0, 9), st.sampled_from([0, 0, 90, -60]))
    ),
    st.sampled_from("T "),
)
def test_a_column_of_mixed_shapes(sh, steps, separator):
    stamps, expected, now = [], [], 1_709_640_000 * 10**9
    for step, digits, minutes in steps:
        unit = 10 ** (9 - digits)
        now = (now + step + unit) // unit * unit
        moment = datetime.fromtimestamp(now // 10**9, timezone(timedelta(minutes=minutes)))
        text, fraction = moment.isoformat(separator), f".{now % 10**9:09}"[: digits + 1].rstrip(".")
        stamps.append(text[:19] + fraction + text[19:].replace("+00:00", "Z"))
        expected.append(Calendar().show(now))
    assert times(sh, stamps) == expected


@pytest.mark.parametrize("second", [1_709_640_000, 1_699_999_980, 1_799_999_940, 999_999_960])
def test_a_column_within_one_minute(sh, second):
    """In some, the seconds since 1970 carry through many digits, or gain one."""
    moments = [datetime.fromtimestamp(second + n + 0.125, UTC) for n in range(60)]
    stamps = [f"{each:%Y-%m-%dT%H:%M:%S}.125Z" for each in moments]
    assert times(sh, stamps) == stamps


def test_the_hour_that_a_zone_repeats(sh):
    stamps = ["2024-10-27 02:50:00", "2024-10-27 02:10:00"]
    assert times(sh, stamps, zone="Europe/Paris") == [
        "2024-10-27T00:50:00Z",
        "2024-10-27T01:10:00Z",
    ]


@pytest.mark.parametrize("stamp", ["240305 12:00:00", "03-05 12:00:00.000", "3/5/24 12:00:00 PM"])
def test_an_ambiguous_date_is_refused_with_patterns_that_work(sh, stamp):
    (cause,) = times(sh, [stamp])
    patterns = re.findall(r'"(%.*?)"', cause)
    readings = [times(sh, [stamp], format=each, year=2024)[0] for each in patterns]
    assert f"{NOON}Z" in readings
    assert len(set(readings)) > 1


@pytest.mark.parametrize(
    ("format", "stamp", "fraction"),
    [
        ("%d.%m.%Y %H:%M:%S.%f", "05.03.2024 12:00:00.123456789", ".123456789"),
        ("%d.%m.%Y %H:%M:%S.%f", "05.03.2024 12:00:00", ""),
        ("%H:%M:%S %d.%m.%Y", "12:00:00,5 05.03.2024", ".500"),
        ("%F %T:%L", "2024-03-05 12:00:00:250", ".250"),
        ("%FT%T.%9N%:z", "2024-03-05T13:00:00.000000001+01:00", ".000000001"),
        ("%-m/%e/%y %l:%M %P", "3/ 5/24 12:00 pm", ""),
        ("%D %R", "03/05/24 12:00", ""),
        ("%s", "1709640000.25", ".250"),
    ],
)
def test_a_format_reads_fractions_and_extensions(sh, format, stamp, fraction):
    assert times(sh, [stamp], format=format) == [f"{NOON}{fraction}Z"]


@pytest.mark.parametrize("format", ["auto", "%H:%M:%S"])
def test_times_of_day_run_on_past_midnight(sh, format):
    stamps = ["23:58:00", "00:20:00", "23:59:00", "13:00:00", "01:00:00"]
    days = ["01T23:58", "02T00:20", "02T00:20", "02T13:00", "03T01:00"]
    assert times(sh, stamps, format=format, year=2024) == [f"2024-01-{each}:00Z" for each in days]


def test_a_date_and_a_time_that_stand_apart(sh):
    watch(sh, time={"field": ["day", "at"]})
    events = {"day": "2024-03-05", "at": "12:00:00"}, {"day": 20240305, "at": "12:00:01"}, {"at": 1}
    result = sh.run(stdin=jsonl(*(each | {"hit": 1} for each in events)))
    assert result.pick("time") == [f"{NOON}Z", "2024-03-05T12:00:01Z"]
    assert "stdin:3: rejected: the time field 'day' or 'at' is missing" in result.err


@pytest.mark.parametrize("zone", ["UTC0", "JST-9", "CET-1CEST,M3.5.0,M10.5.0/3", ":Europe/Paris"])
def test_the_local_zone_is_that_of_libc(sh, zone):
    def by_libc(stamp):
        command = ["date", "-u", "-d", f'TZ="{zone}" {stamp}', "+%FT%TZ"]
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()

    stamps = ["2026-01-01 12:00:00", "2026-07-01 12:00:00"]
    sh.config(time={"field": "t", "zone": "local"}, monitors=[{"expect": "hour() != 12"}])
    result = sh.run(stdin=jsonl(*({"t": each} for each in stamps)), env={"TZ": zone})
    assert result.pick("time") == list(map(by_libc, stamps))


def test_named_zones_need_no_files_of_the_system(sh):
    watch(sh, time={"field": "t", "zone": "Europe/Paris"})
    result = sh.run(stdin=jsonl({"t": "2024-03-05 13:00", "hit": 1}), env={"PYTHONTZPATH": ""})
    assert result.pick("time") == [f"{NOON}Z"]


@pytest.mark.parametrize(
    ("other", "time"),
    [
        (1709640001.000001, "01.000001"),
        ("1709640001.123456789", "01.123456789"),
        ("1709640001.1234567891", "01.123456789"),
        (1709640001, "01"),
        (1709640001250.0, "01.250"),
    ],
)
def test_seconds_with_a_fraction_are_exact_whatever_is_beside_them(sh, other, time):
    assert times(sh, [1709640000.1, other]) == [f"{NOON}.100Z", f"{NOON[:-2]}{time}Z"]
