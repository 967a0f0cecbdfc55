"""The fields that hoaxpipe generates outlast redaction and reduction."""

import pytest

from hoaxpipe._cli.report_page.rows import _notes
from hoaxpipe._engine.reduced import _PLAIN_FIELDS, reduced
from hoaxpipe_plugins.sinks._body import _FIELDS
from support.processes import jsonl, pick, records_in


@pytest.mark.parametrize("redact", [{"fields": ["cvv"]}, {"patterns": [r"\b\d{4}\b"]}])
def test_an_escalation_is_sent_when_its_delay_looks_like_a_secret(sh, redact):
    sh.config(
        time={"field": "t"},
        redact=redact,
        monitors=[{"expect": "ok", "incident": {"quiet": "5h"}}],
        sinks=["log", {"type": "log", "name": "late", "after": "1h", "path": "late"}],
    )
    result = sh.run(stdin=jsonl({"t": 0, "ok": False, "cvv": "3600"}, {"t": 7200, "ok": True}))
    assert pick(records_in(sh / "late"), "after") == [3600], result.err


def test_a_reduced_escalation_is_still_one():
    marks = {"after": 300.0, "open_since": "2026-03-02T10:00:00Z", "muted_since": None}
    assert reduced(marks | {"message": "x"}, ValueError(), ()).items() >= marks.items()


def test_a_webhooks_body_can_name_each_field_of_a_reduced_record():
    assert _PLAIN_FIELDS.issubset(_FIELDS)


@pytest.mark.parametrize(
    ("notice", "cause", "said"),
    [
        ("resolved", "deadline", ["it has been quiet"]),
        ("resolved", "schedule", ["as scheduled"]),
        ("reminder", "deadline", []),
    ],
)
def test_the_report_says_why_an_incident_ended(notice, cause, said):
    notes = _notes({"notice": notice, "cause": cause, "count": 1})
    assert [each for each in notes if "quiet" in each or "scheduled" in each] == said
