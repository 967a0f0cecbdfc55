"""Reads YAML into nodes, with YAML 1.2's scalars and no repeated keys."""

import os
import re
from collections.abc import Iterator
from typing import Any

import yaml
from msgspec.structs import replace

from hoaxpipe._base.documents import read_document
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._config.nodes import Node

_MAX_BYTES = 64 << 20
_MAX_DEPTH = 100
_WORDS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_NUMBER = re.compile(
    r"([-+]?[0-9]{1,4000})|(0x[0-9a-fA-F]+|0o[0-7]+)"
    r"|[-+]?(?:\.[0-9]+|[0-9]+(?:\.[0-9]*)?)(?:[eE][-+]?[0-9]+)?"
)
_QUOTE_IT = "put the whole value in 'single quotes'"


def read_yaml_text(path: str) -> str:
    return read_document(path, _MAX_BYTES, "the limit for a YAML file")


def read_yaml(path: str) -> tuple[Node, int]:
    """The document, and how many nodes it would have with its aliases expanded."""
    text = read_yaml_text(path)
    if found := re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", text):
        line = text.count("\n", 0, found.start()) + 1
        raise HoaxpipeError(f"the control character {found[0]!r} is not YAML", f"{path}:{line}")
    try:
        return _Composer(
            path, yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        ).run()
    except yaml.MarkedYAMLError as error:
        # Not str(error): that quotes the line, which may hold a secret.
        mark = error.problem_mark or error.context_mark
        number = mark.line + 1 if mark else 1
        line_text = (*text.split("\n"), "")[number - 1]
        hint = ""
        if "\t" in line_text:
            hint = "; YAML is indented with spaces, not tabs"
        elif "escape" in str(error.problem):
            hint = "; backslashes are plain text only in 'single quotes'"
        elif "\xa0" in text:
            hint = "; the file has no-break spaces, which YAML does not take for spaces"
        elif re.search(r""":\s+(["'*&%@`].|[^\s{[].*: )""", line_text):
            hint = f"; {_QUOTE_IT}"
        elif re.search(r"\{.*\(.*,|: +\{\w+\} +\S", line_text):
            hint = "; a value needs 'quotes' if it begins with { or has a comma inside {…}"
        raise HoaxpipeError(f"not valid YAML: {error.problem}{hint}", f"{path}:{number}") from None


def _scalar(text: str) -> Any:
    if text in _WORDS:
        return _WORDS[text]
    if found := _NUMBER.fullmatch(text):
        return int(text) if found[1] else int(text, 0) if found[2] else float(text)
    return text


class _Composer:
    """An alias shares its anchor's node, so even a huge expansion is only counted."""

    def __init__(self, path: str, events: Iterator[Any]) -> None:
        self._path = path
        self._folder = os.path.dirname(path)
        self._events = events
        self._anchors: dict[str, tuple[Node, int, int]] = {}
        self._count = 0
        self._deepest = 0

    def run(self) -> tuple[Node, int]:
        document = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, 0)
                if document and node.value is not None:
                    raise HoaxpipeError("a second YAML document begins here", node.where)
                document = document or node
        return document or Node(None, f"{self._path}:1"), self._count

    def _node(self, event: Any, depth: int) -> Node:
        where = f"{self._path}:{event.start_mark.line + 1}"
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise HoaxpipeError(f"*{event.anchor} is no known alias; {_QUOTE_IT}", where)
            node, size, height = self._anchors[event.anchor]
            self._note(size, depth + height, where)
            return node
        if event.tag and event.tag != "tag:yaml.org,2002:str":
            raise HoaxpipeError(f"YAML reads {event.tag!r} as a tag; {_QUOTE_IT}", where)
        count, deepest, self._deepest = self._count, self._deepest, 0
        self._note(1, depth, where)
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.tag else _scalar(event.value)
            node = Node(value, where, self._folder, event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node(list(self._children(depth)), where, self._folder)
        else:
            node = Node(self._mapping(depth), where, self._folder)
        if event.anchor:
            self._anchors[event.anchor] = node, self._count - count, self._deepest - depth
        self._deepest = max(self._deepest, deepest)
        return node

    def _note(self, nodes: int, depth: int, where: str) -> None:
        if depth > _MAX_DEPTH:
            raise HoaxpipeError(f"nested more than {_MAX_DEPTH} deep", where)
        self._count += nodes
        self._deepest = max(self._deepest, depth)

    def _children(self, depth: int) -> Iterator[Node]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield self._node(event, depth + 1)

    def _mapping(self, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        children = self._children(depth)
        for key, value in zip(children, children, strict=True):
            if key.text is None:
                raise HoaxpipeError(f"a key must be text; {_QUOTE_IT}", key.where)
            if key.text in entries:
                first = entries[key.text].where.rpartition(":")[2]
                raise HoaxpipeError(
                    f"the key {key.text!r} is repeated from line {first}", key.where
                )
            entries[key.text] = replace(value, where=key.where)
        if merge := entries.pop("<<", None):
            for parent in merge.value if isinstance(merge.value, list) else [merge]:
                if not isinstance(parent.value, dict):
                    raise HoaxpipeError("only mappings can be merged with <<", merge.where)
                entries = parent.value | entries
        return entries
