"""How to read a user's log, as a config and a test from the log's own lines."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import yaml
from msgspec import Struct

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.text import counted, printable, shorten
from hoaxpipe._base.values import Event
from hoaxpipe._cli.config_text import as_yaml, inline, section
from hoaxpipe._cli.survey.formats import guess_format
from hoaxpipe._cli.survey.headers import begins_with_time
from hoaxpipe._cli.survey.minimizer import LineMinimizer
from hoaxpipe._cli.survey.redactors import Redactors
from hoaxpipe._cli.survey.sample import Sample, fields_of, parse, take_sample
from hoaxpipe._cli.survey.times import guess_time
from hoaxpipe._cli.survey.trial import case_for, config_of, run_on_lines
from hoaxpipe._config.file_arguments import as_path_option
from hoaxpipe._plugin.formats import Parsed
from hoaxpipe._secrets.redaction import Redactor
from hoaxpipe._secrets.scrubbing import REDACTED

_MOST_FIELDS, _EXAMPLES, TESTED_EVENTS = 60, 3, 3
_NO_TIME = (
    "none found. If the lines have one, take it into a field with a `regex` format, and name that "
    "and its strptime `format` under `time`"
)
FOLLOWING = "With `type: tail`, it is followed as it grows."


class Survey(Struct, frozen=True):
    """How to read a log."""

    keys: dict[str, Any]
    """The keys of a config that has no monitors yet."""
    remarks: dict[str, list[str]]
    """The comments to write above each key."""
    findings: list[str]
    """The lines to show the user."""
    sample: Sample
    parsed: Parsed
    examples: dict[str, list[Any]]

    def files(self, rules: str, inputs: dict[str, list[str]]) -> tuple[str, str]:
        """The texts of a config with these rules at its end, and of its test on the log's first
        events and these inputs. It gives examples only of the fields that the rules read."""
        sections = {key: section(key, value) for key, value in self.keys.items()}
        config = config_of(yaml.safe_load("".join(sections.values()) + rules))
        minimizer = LineMinimizer(config)
        shown = {
            name: each if minimizer.reads(name) else [] for name, each in self.examples.items()
        }
        remarks = self.remarks | {"version": ["The log's fields:", *_field_lines(shown)]}
        commented = (
            "".join(f"# {line}\n" for line in remarks.get(key, ())) + text
            for key, text in sections.items()
        )
        inputs = {"the log's first events": self.first_events()} | inputs
        cases = [case_for(config, name, minimizer.of(lines)) for name, lines in inputs.items()]
        return "".join(commented) + rules, as_yaml({"cases": cases})

    def _starts(self) -> list[int]:
        """The first line of each event, and then the end of the sample."""
        return [*sorted(set(self.parsed.numbers)), len(self.sample.lines)]

    def event_at(self, line: int) -> list[str]:
        """The lines of the event that begins there, after any header that they need."""
        starts, lines = self._starts(), self.sample.lines
        header = lines[: starts[0]] if self.keys["format"] in ("csv", "w3c") else []
        return header + lines[line : starts[starts.index(line) + 1]]

    def first_events(self) -> list[str]:
        starts = self._starts()
        return self.sample.lines[: starts[min(TESTED_EVENTS, len(starts) - 1)]]


def survey(paths: Sequence[str]) -> Survey:
    """Only the first file is looked at."""
    sample = take_sample(path := paths[0])
    format_keys = guess_format(sample.lines)
    sample = sample.to_end_of_event(format_keys["format"])
    parsed = parse(sample.lines, format_keys["format"])
    if not parsed.events:
        raise HoaxpipeError("no event could be read from its first lines", path)
    examples = _examples(parsed.events, redactors := Redactors(Redactor.of_well_known()))
    plain = [name for name in examples if not redactors.hides_field(name)]
    last = parse([*sample.lines[:1], *sample.last_lines], format_keys["format"]).events[-1:]
    time = guess_time(
        parsed.events, plain, last if sample.last_lines else [], os.stat(path).st_mtime_ns
    )
    keys = {
        "version": 1,
        "sources": [{"type": "file", "paths": list(map(as_path_option, paths))}],
        **format_keys,
        **({"time": time.keys} if time else {}),
    }
    remarks = {
        "sources": [FOLLOWING],
        "multiline": ["Any other line continues the event before it."],
        "time": [time.remark] if time and time.remark else [],
    }
    findings = [
        *(f"{key}: {inline(value)}" for key, value in format_keys.items()),
        f"time: {f'{inline(time.keys)} {time.remark}'.strip() if time else _NO_TIME}",
        "fields:",
        *_field_lines(examples),
        *_trial_report(keys, sample.lines, redactors),
    ]
    if sample.first_undecodable:
        findings.append(
            f"line {sample.first_undecodable} has bytes that are not valid text, which are read as "
            "\\xNN; if the log is not UTF-8, set `encoding`, as in `encoding: cp1252`"
        )
        remarks["format"] = ["If the log is not UTF-8, set `encoding`, as in `encoding: cp1252`."]
    return Survey(keys, remarks, findings, sample, parsed, examples)


def _trial_report(keys: dict[str, Any], lines: list[str], redactors: Redactors) -> Iterator[str]:
    """What the config makes of the whole sample."""
    outcome = run_on_lines(config_of(keys | {"monitors": [{"expect": "true"}]}), lines)
    counts, start = outcome.statistics, keys.get("multiline", {}).get("start", "")
    yield f"tried on {counted(len(lines), 'line')}: {counted(counts.events, 'event')}"
    if counts.joined:
        yield f"  {counted(counts.joined, 'line')} joined to the one before"
    dated = (n for n, x in enumerate(lines, 1) if not re.match(start, x) and begins_with_time(x))
    if number := next(dated, None):
        yield (
            f"  line {number} begins with a time of another form, and is joined all the same. If "
            "it is an event, add a pattern for it and its beginning to multiline.start"
        )
    if counts.unmatched:
        yield f"  {counted(counts.unmatched, 'line')} matched no pattern; add one under `patterns`"
    for first in outcome.rejections[:1]:
        event = {"line": first.text or "", "event": first.event}
        yield printable(
            f"  {counted(len(outcome.rejections), 'line')} rejected, such as line {first.line}: "
            f"{redactors.text(first.cause, event)}. Try another `format` or `time.format`; "
            "`hoaxpipe explain MONITOR` shows the result"
        )


def _examples(events: list[Event], redactors: Redactors) -> dict[str, list[Any]]:
    """The commonest fields, each with up to three of its values."""
    counts: Counter[str] = Counter()
    holders: dict[str, dict[str, int]] = {}  # For each field, the first events with another value.
    for number, event in enumerate(events):
        for name, value in fields_of(event):
            counts[name] += 1
            if len(own := holders.setdefault(name, {})) < _EXAMPLES:
                own.setdefault(str(value), number)
    redacted = cache(lambda number: dict(fields_of(redactors.event(events[number]))))
    examples = {}
    for name, _ in counts.most_common(_MOST_FIELDS):
        values = (redacted(number).get(name, REDACTED) for number in holders[name].values())
        examples[redactors.text(name)] = list({str(each): each for each in values}.values())
    return examples


def _field_lines(examples: dict[str, list[Any]]) -> list[str]:
    width = min(30, max(map(len, examples), default=0))
    return [f"  {printable(n):{width}}  {_shown(each)}".rstrip() for n, each in examples.items()]


def _shown(values: list[Any]) -> str:
    texts = [json.dumps(each, ensure_ascii=False) for each in values]
    return shorten(printable(", ".join(texts)), 60)
