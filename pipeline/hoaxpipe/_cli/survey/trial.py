"""Runs a generated config on lines of the log, and writes the results as its test."""

from typing import Any

from hoaxpipe._cli.config_text import as_yaml
from hoaxpipe._cli.survey.sample import CONTEXT
from hoaxpipe._cli.test_cases import Case, Outcome, run_case
from hoaxpipe._compile.monitors import load_monitors
from hoaxpipe._config.convert import convert
from hoaxpipe._config.model import Config
from hoaxpipe._config.nodes import Node


def config_of(keys: dict[str, Any]) -> Config:
    return convert(Node.of(keys, "the new config"), Config, "the config")


def run_on_lines(config: Config, lines: list[str]) -> Outcome:
    case = {"name": "", "input": [Node(text, "", text=text) for text in lines], "expect": []}
    monitors = load_monitors(config, lambda _: None)
    return run_case(convert(Node.of(case, "the sample"), Case, "a case"), config, monitors, CONTEXT)


def test_text(config: Config, inputs: dict[str, list[str]]) -> str:
    """A test file with a case for each named input. It expects what the config gives for that."""
    cases = []
    for name, lines in inputs.items():
        outcome = run_on_lines(config, lines)
        expect = [
            {n: each[n] for n in ("monitor", "verdict", "line")}
            for each in outcome.records
            if "verdict" in each
        ]
        rejected = {"rejected": len(outcome.rejections)} if outcome.rejections else {}
        cases.append({"name": name, "input": lines, "expect": expect} | rejected)
    return as_yaml({"cases": cases})
