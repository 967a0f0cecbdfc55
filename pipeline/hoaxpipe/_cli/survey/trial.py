"""Runs a generated config on lines of the log, and writes the results as its test."""

from typing import Any

from hoaxpipe._cli.survey.sample import CONTEXT
from hoaxpipe._cli.test_cases import Case, Outcome, run_case
from hoaxpipe._compile.monitors import load_monitors
from hoaxpipe._config.convert import convert
from hoaxpipe._config.model import Config
from hoaxpipe._config.nodes import Node
from hoaxpipe._config.sources import resolve_sources
from hoaxpipe._input.heads import head_of


def config_of(keys: dict[str, Any]) -> Config:
    root = Node.of(keys, "the new config")
    resolve_sources(root.value, head_of)
    return convert(root, Config, "the config")


def run_on_lines(config: Config, lines: list[str], source: str | None = None) -> Outcome:
    nodes = [Node(text, "", text=text) for text in lines]
    case = {"name": "", **_input(nodes, source), "expect": []}
    monitors = load_monitors(config, lambda _: None)
    return run_case(convert(Node.of(case, "the sample"), Case, "a case"), config, monitors, CONTEXT)


def case_for(
    config: Config, name: str, lines: list[str], source: str | None = None
) -> dict[str, Any]:
    """A test case that expects what the config gives for these lines."""
    outcome = run_on_lines(config, lines, source)
    expect = [
        {n: each[n] for n in ("monitor", "verdict", "notice", "line") if n in each}
        for each in outcome.records
    ]
    rejected = {"rejected": len(outcome.rejections)} if outcome.rejections else {}
    return {"name": name, **_input(lines, source), "expect": expect} | rejected


def _input(lines: object, source: str | None) -> dict[str, object]:
    return {"inputs": {source: lines}} if source else {"input": lines}
