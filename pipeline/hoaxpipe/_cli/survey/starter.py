"""A config with a first rule for a user's log, and a test of it from the log's own lines."""

import json
import keyword
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import yaml
from msgspec import Struct

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.plugins.formats import Parsed
from hoaxpipe._base.text import printable, shorten
from hoaxpipe._base.values import Event, as_number
from hoaxpipe._cli.survey.sample import parse, reading_of, take_sample
from hoaxpipe._cli.survey.times import guess_time
from hoaxpipe._cli.test_cases import Case, run_case
from hoaxpipe._config.convert import convert
from hoaxpipe._config.loading import as_path_option
from hoaxpipe._config.model import Config
from hoaxpipe._config.monitors import load_monitors
from hoaxpipe._config.nodes import Node
from hoaxpipe._language.compiler import evaluator
from hoaxpipe._language.syntax import Condition

_MOST_FIELDS, _TESTED_EVENTS = 60, 3
_NO_ERRORS = {
    r"(log\.)?level|levelname|lvl|error_severity": 'not matches({}, "(?i)^(err|crit|fatal|panic)")',
    r"status": "not {} >= 500",
    r"res|result": '{} not in ["failed", "failure"]',
    r"message|msg|log": 'not matches({}, "(?i)error|fail")',
}


class Starter(Struct, frozen=True):
    config: str
    test: str
    findings: list[str]


def starter_for(path: str) -> Starter:
    sample = take_sample(path)
    reading = reading_of(sample.lines)
    parsed = parse(sample.lines, reading["format"])
    if not parsed.events:
        raise HoaxpipeError("no event could be read from its first lines", path)
    examples = _examples(parsed.events)
    last = parse([*sample.lines[:1], *sample.last_lines], reading["format"]).events[-1:]
    time = guess_time(
        parsed.events, examples, last * bool(sample.last_lines), os.stat(path).st_mtime_ns
    )
    keys = {
        "version": 1,
        "sources": [{"type": "file", "paths": [as_path_option(path)]}],
        **reading,
        **({"time": time.keys} if time else {}),
        "monitors": [_first_rule(examples)],
    }
    width = min(30, max(map(len, examples), default=0))
    fields = [f"  {printable(name):{width}}  {_shown(each)}" for name, each in examples.items()]
    remarks = {
        "version": ["The log's fields, with examples:", *fields],
        "sources": ["With `type: tail`, it is followed as it grows."],
        "time": [time.remark] if time and time.remark else [],
        "monitors": ["A first rule, to replace with yours. docs/rules.md says what rules can do."],
    }
    config = "".join(
        "".join(f"# {line}\n" for line in remarks.get(key, ())) + _yaml({key: value})
        for key, value in keys.items()
    )
    when = f"{_line(time.keys)} {time.remark}".strip() if time else "no field has one"
    findings = [f"format: {_line(reading['format'])}", f"time: {when}", "fields:", *fields]
    return Starter(config, _test(keys, sample.lines, parsed), findings)


def _examples(events: list[Event]) -> dict[str, list[Any]]:
    """The commonest fields, each with up to three of its values."""
    found: dict[str, list[Any]] = {}
    for event in events:
        for name, value in _flattened(event, ""):
            found.setdefault(name, []).append(value)
    commonest = sorted(found, key=lambda name: -len(found[name]))[:_MOST_FIELDS]
    return {name: list({str(v): v for v in found[name]}.values())[:3] for name in commonest}


def _flattened(event: Event, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in event.items():
        if isinstance(value, dict) and prefix.count(".") < 3:
            yield from _flattened(value, f"{prefix}{name}.")
        elif value is not None:
            yield prefix + name, value


def _shown(values: list[Any]) -> str:
    texts = [json.dumps(each, ensure_ascii=False) for each in values]
    return shorten(printable(", ".join(texts)), 60)


def _first_rule(examples: dict[str, list[Any]]) -> dict[str, str]:
    for names, expect in _NO_ERRORS.items():
        for name, values in examples.items():
            is_number = as_number(values[0]) is not None
            if re.fullmatch(names, name, re.IGNORECASE) and is_number == (names == "status"):
                return {"name": "no-errors", "expect": expect.format(name)}
    name = next(iter(examples), "message")
    if not name.isidentifier() or keyword.iskeyword(name) or name in ("true", "false", "null"):
        name = json.dumps(name)
    return {"name": "complete", "expect": f"exists({name})"}


def _test(keys: dict[str, Any], lines: list[str], parsed: Parsed) -> str:
    """Its cases have the log's first events, and the first that breaks the rule."""
    starts = [*sorted(set(parsed.lines)), len(lines)]
    inputs = {"the log's first events": lines[: starts[min(_TESTED_EVENTS, len(starts) - 1)]]}
    with suppress(ValueError):
        holds = evaluator(Condition(keys["monitors"][0]["expect"]))(parsed.events)
        line = parsed.lines[holds.index(0)]
        header = lines[: starts[0]] if keys["format"] == "csv" else []
        inputs["an event that breaks the rule"] = (
            header + lines[line : starts[starts.index(line) + 1]]
        )
    config = convert(Node.of(keys, "the new config"), Config, "the config")
    monitors, cases = load_monitors(config, lambda _: None), []
    for name, texts in inputs.items():
        case: dict[str, Any] = {"name": name, "input": texts, "expect": []}
        written = case | {"input": [Node(text, "", text=text) for text in texts]}
        outcome = run_case(convert(Node.of(written, ""), Case, "a case"), config, monitors)
        case["expect"] = [{"verdict": "bad", "line": each["line"]} for each in outcome.records]
        cases.append(case | ({"rejected": len(outcome.rejections)} if outcome.rejections else {}))
    return _yaml({"cases": cases}, flow=False)


def _yaml(value: Any, *, flow: bool | None = None) -> str:
    style = False if not any(isinstance(v, dict | list) for v in value.values()) else flow
    return yaml.safe_dump(value, sort_keys=False, default_flow_style=style, width=1 << 30)


def _line(value: Any) -> str:
    return printable(
        yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=1 << 30).strip()[
            1:-1
        ]
    )
