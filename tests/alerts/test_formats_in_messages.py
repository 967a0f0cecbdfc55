"""How a message, a label and a body show numbers."""

import pytest

from hoaxpipe.plugin import HoaxpipeError, Template
from support.processes import jsonl
from support.receivers import bodies, webhook


@pytest.mark.parametrize(
    ("text", "value", "shown"),
    [
        ("{x:.1f}", 14.44043321299639, "14.4"),
        ("{x:.1f}", "14.25", "14.3"),
        ("{x:,d}", 1234567.8, "1,234,568"),
        ("{x:.0%}", 0.256, "26%"),
        ("{x:03d}", 7, "007"),
        ("{x:.2e}", 12345, "1.23e+04"),
        ("{x:>5}", "007", "  007"),
        ("{x:.1f}", "slow\n", "slow\\n"),
        ("{x:.1f}", None, "?"),
        ("{x:d}", True, "true"),
        ("{x:+d}", [1], "[1]"),
        ("{x:.1f}", "1e999", "1e999"),
        ("{x:.1e}", "1" + "0" * 400, "1" + "0" * 198 + "…"),
    ],
)
def test_a_format_applies_where_it_fits(text, value, shown):
    assert Template(text).fill({"x": value}.get) == shown


@pytest.mark.parametrize(
    ("number", "shown"),
    [
        (14.44043321299639, "14.44"),
        (1 / 3, "0.3333"),
        (-1 / 30000, "-0.00003333"),
        (12345.67, "12345.67"),
        (99.9996123, "99.9996"),
        (5.000000000001, "5"),
    ],
)
def test_a_computed_number_has_sensible_digits(number, shown):
    template = Template("{x}")
    template.computed.add("x")
    assert template.fill(lambda _: number) == shown


@pytest.mark.parametrize("format", [".1q", "%H", "999999999d", ".99f", ".1d", "9" * 5000])
def test_a_bad_or_huge_format_is_refused(format):
    with pytest.raises(HoaxpipeError, match="format"):
        Template(f"{{x:{format}}}")


def test_a_name_may_have_a_colon():
    names = ["aws:region", 'last(x, where=y == "a:1")', "port:80"]
    assert Template("{{{}}} {{{}}} {{{}:}}".format(*names)).fields == names


@pytest.mark.large
def test_only_computed_numbers_are_rounded(sh):
    monitor = {
        "let": {"mean": "avg(x)", "same": "x", "exact": "round(x / 3, 6)"},
        "expect": "mean + avg(x) + max(x) < 0",
        "message": "{mean} {avg(x)} {third} {mean:.1f} | {x} {same} {max(x)} {exact}",
        "labels": {"mean": "{mean:.0f}"},
    }
    body = ["{values.mean}", "{values.mean:.1f}", "{event.x}"]
    with webhook() as server:
        sinks = ["log", {"type": "webhook", "url": server.url, "body": body}]
        sh.config(monitors=[monitor], fields={"third": "x / 3"}, sinks=sinks)
        result = sh.run(stdin=jsonl({"x": (x := 14.44043321299639)}))
    message = f"14.44 14.44 4.813 14.4 | {x} {x} {x} 4.813478"
    assert result.pick("message", "labels") == [(message, {"mean": "14"})]
    assert bodies(server) == [["14.44", "14.4", str(x)]]


def test_a_format_does_not_get_a_secret_past_redaction(sh):
    monitor = {"let": {"part": "pin / 7"}, "expect": "part < 0"}
    monitor["message"] = "{pin:,d} {part} {card:,d} {n:,d}"
    sh.config(monitors=[monitor], redact={"fields": ["pin"], "patterns": ["[0-9]{16}"]})
    result = sh.run(stdin=jsonl({"pin": 987654, "card": "4111111111111111", "n": 1000}))
    assert result.pick("message") == ["[redacted] [redacted] [redacted] 1,000"]
