"""How `init` and `learn` spell what they write into a config."""

from typing import Any

import yaml

from hoaxpipe._base.text import printable


def as_yaml(value: Any, *, flow: bool | None = False) -> str:
    """No line is folded. With `flow=None`, only the innermost collections are written inline."""
    return yaml.safe_dump(value, sort_keys=False, default_flow_style=flow, width=1 << 30)


def section(key: str, value: Any) -> str:
    return as_yaml({key: value}, flow=None if isinstance(value, dict | list) else False)


def inline(value: Any) -> str:
    # In a list whose brackets are then cut, since a lone scalar would be followed by `...`.
    return printable(as_yaml([value], flow=True).strip()[1:-1])
