"""How `init` and `learn` spell what they write into a config."""

from typing import Any

import yaml


def as_yaml(value: Any, *, flow: bool | None = False) -> str:
    """No line is folded. With `flow=None`, only the innermost collections are written inline."""
    return yaml.safe_dump(value, sort_keys=False, default_flow_style=flow, width=1 << 30)
