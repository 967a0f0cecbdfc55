"""Config values that remember where they were written."""

from typing import Any

from msgspec import Struct
from msgspec.structs import replace


class Node(Struct, frozen=True):
    value: Any
    """A scalar, a list of nodes, or a dict from text to nodes."""
    where: str
    folder: str = ""
    """Where its relative paths start."""
    text: str | None = None
    """A scalar as it was written, for options that want text: `007` is then not 7."""
    label: str = ""
    """For a source without a `name`: what monitors call it. For a monitor: its pack."""

    @classmethod
    def of(cls, value: Any, where: str, folder: str = "") -> "Node":
        """Plain data, in which nodes may already stand, as if written at one place."""
        if isinstance(value, Node):
            return value
        if isinstance(value, dict):
            value = {key: cls.of(item, where, folder) for key, item in value.items()}
        elif isinstance(value, list | tuple):
            value = [cls.of(item, where, folder) for item in value]
        return cls(value, where, folder)

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: item.plain() for key, item in self.value.items()}
        if isinstance(self.value, list):
            return [item.plain() for item in self.value]
        return self.value

    def items(self) -> list["Node"]:
        """A list of one can be written as its item."""
        if self.value is None:
            return []
        return list(self.value) if isinstance(self.value, list) else [self]

    def entries(self) -> dict[str, "Node"]:
        return self.value if isinstance(self.value, dict) else {}

    def get(self, key: str) -> "Node":
        """A key that is left out is as one with no value."""
        return self.entries().get(key) or Node(None, self.where, self.folder)

    @property
    def kind(self) -> Any:
        """The `type` of a source, a format or the like, which can be written as just that."""
        return self.get("type").value if isinstance(self.value, dict) else self.value

    def updated(self, **keys: object) -> "Node":
        """A mapping with its entries and these."""
        added = Node.of(keys, self.where, self.folder).value
        return replace(self, value=self.entries() | added, text=None)

    def without(self, *keys: str) -> "Node":
        return replace(self, value={k: v for k, v in self.entries().items() if k not in keys})

    def labelled(self, label: str) -> "Node":
        return replace(self if self.entries() else self.updated(type=self), label=label)
