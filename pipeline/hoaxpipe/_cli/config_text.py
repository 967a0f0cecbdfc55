"""How `init` and `learn` spell what they write into a config."""

from keyword import iskeyword
from typing import Any

import yaml


def as_yaml(value: Any, *, flow: bool | None = False) -> str:
    """No line is folded. With `flow=None`, only the innermost collections are written inline."""
    return yaml.safe_dump(value, sort_keys=False, default_flow_style=flow, width=1 << 30)


def is_plain_name(name: str) -> bool:
    """Whether a condition can name this field without quotes."""
    is_dotted_path = all(each.isidentifier() and not iskeyword(each) for each in name.split("."))
    return is_dotted_path and name not in ("true", "false", "null")
