"""Turns nodes into typed values, with errors that name the line."""

import glob
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, ClassVar, Literal, TypeVar, Union, cast, get_args, get_origin

import msgspec
from msgspec.structs import FieldInfo

from hoaxpipe._base import diagnostics
from hoaxpipe._base.cron import Cron
from hoaxpipe._base.durations import Delay, Duration, Shift
from hoaxpipe._base.errors import HoaxpipeError, located, suggestion
from hoaxpipe._base.paths import Glob
from hoaxpipe._base.templates import Template
from hoaxpipe._base.text import shorten
from hoaxpipe._config.nodes import Node
from hoaxpipe._language.patterns.tree import compile_pattern
from hoaxpipe._language.syntax import Condition, Expect, When

Section = TypeVar("Section", bound=msgspec.Struct)


class Written(msgspec.Struct, frozen=True, kw_only=True):
    """A section that keeps its node, for errors that come up later."""

    not_keys: ClassVar[tuple[str, ...]] = ("node",)

    node: Node = Node({}, "")

    def where(self, key: str = "") -> str:
        return cast(Node, self.node.value.get(key, self.node)).where


class Open(Written, frozen=True, kw_only=True):
    """A section whose other keys are a plugin's options. A bare name is short for its `type`."""

    type: str

    @classmethod
    def common_keys(cls, node: Node) -> dict[str, FieldInfo]:
        """The keys that the core reads. All others are the plugin's options."""
        return keys_of(cls)


def _path(text: str, folder: str) -> str:
    if not text or "\0" in text:
        raise HoaxpipeError("this is not a possible path")
    return os.path.join(folder, os.path.expanduser(text))


def _glob(text: str, folder: str) -> Glob:
    if "://" in text:  # A URI, which only Flink can read.
        return Glob(text)
    literal = _path(text, folder)
    return Glob(
        glob.escape(literal) if os.path.lexists(literal) else _path(text, glob.escape(folder))
    )


def globs_of(paths: Node) -> list[Glob]:
    """What a source would read. It reports a faulty path itself, if it is used."""
    globs = []
    for each in paths.items():
        with suppress(HoaxpipeError):
            globs.append(_glob(str(with_environment(each).value), each.folder))
    return globs


TEXT_TYPES: dict[Any, Any] = {
    str: lambda text, _: text,
    Condition: lambda text, _: Condition(text),
    When: lambda text, _: When(text),
    Expect: lambda text, _: Expect(text),
    Template: lambda text, _: Template(text),
    Duration: lambda text, _: Duration.parse(text),
    Delay: lambda text, _: Delay.parse(text),
    Shift: lambda text, _: Shift.parse(text),
    re.Pattern[str]: lambda text, _: compile_pattern(text),
    Cron: lambda text, _: Cron(text),
    Path: lambda text, folder: Path(_path(text, folder)),
    Glob: _glob,
}
"""The types that are written as text, each made from that text and the config's folder."""


@cache
def keys_of(section: type[msgspec.Struct]) -> dict[str, FieldInfo]:
    hidden = section.not_keys if issubclass(section, Written) else ()
    fields = msgspec.structs.fields(section)
    return {field.encode_name: field for field in fields if field.name not in hidden}


def is_section(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, msgspec.Struct)


def alternatives(kind: Any) -> tuple[Any, ...]:
    return get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)


def convert_value(node: Node, kind: Any, name: str) -> Any:
    if kind is Any:
        return node.plain()
    if kind is Node:
        return node
    if len(options := alternatives(kind)) > 1:
        if node.value is None and NoneType in options:
            return None
        options = tuple(option for option in options if option is not NoneType)
        fitting = [each for each in options if is_section(each) == isinstance(node.value, dict)]
        kind = (fitting or options)[0]
        if len(fitting) > 1:
            return _scalar(node, Union[tuple(fitting)], name)  # noqa: UP007
    if is_section(kind):
        return convert(node, kind, name)
    if get_origin(kind) is Annotated and get_origin(get_args(kind)[0]) is list:
        kind, bounds = get_args(kind)
        if node.value in ([], None) and bounds.min_length:
            raise HoaxpipeError(f"{name} is empty", node.where)
    if get_origin(kind) is list:
        return [convert_value(item, get_args(kind)[0], name) for item in node.items()]
    if get_origin(kind) is dict:
        entries = _entries(node, name).items()
        return {
            key: convert_value(item, get_args(kind)[1], f"an entry of {name}")
            for key, item in entries
        }
    if kind in TEXT_TYPES:
        with located(node.where):
            return TEXT_TYPES[kind](_text(node, name), node.folder)
    return _scalar(node, kind, name)


def _text(node: Node, name: str) -> str:
    if node.value is None:
        raise HoaxpipeError(f"{name} has no value")
    if isinstance(node.value, list | dict):
        raise HoaxpipeError(f"{name} must be text; if it is, put it in 'single quotes'")
    return str(node.value) if node.text is None else node.text


def _scalar(node: Node, kind: Any, name: str) -> Any:
    try:
        # A value that came from the environment has no spelling, and may be a number as text.
        return msgspec.convert(node.plain(), kind, strict=node.text is not None)
    except msgspec.ValidationError as error:
        cause = str(error).replace("`", "").replace("Expected", "expected")
        if get_origin(kind) is Literal:
            valid, given = list(map(str, get_args(kind))), str(node.value)
            hint = "; leave out the quotes" if given in valid else suggestion(given, valid)
            cause = f"cannot be {shorten(repr(node.plain()))}{hint}"
        raise HoaxpipeError(f"{name}: {cause}", node.where) from None


def _entries(node: Node, name: str) -> dict[str, Node]:
    if not isinstance(node.value, dict):
        raise HoaxpipeError(f"expected a mapping of keys to values in {name}", node.where)
    return node.value


def convert(node: Node, section: type[Section], name: str, also: Iterable[str] = ()) -> Section:
    """`name` is what errors call the section. `also` are keys to suggest, which others read."""
    if issubclass(section, Open) and isinstance(node.value, str):
        node = Node.of({"type": node}, node.where, node.folder)
    entries = _entries(node, name)
    fields = section.common_keys(node) if issubclass(section, Open) else keys_of(section)
    values = {"node": node} if issubclass(section, Written) else {}
    for key, item in entries.items():
        if key in fields:
            values[fields[key].name] = convert_value(item, fields[key].type, key)
        elif not issubclass(section, Open):
            hint = suggestion(key, [*fields, *also])
            raise HoaxpipeError(f"unknown key {shorten(key)!r} in {name}{hint}", item.where)
    for key, field in fields.items():
        if field.required and key not in entries:
            raise HoaxpipeError(f"the key {key!r} is missing in {name}", node.where)
    try:
        with located(node.where):
            return section(**values)
    except ValueError as error:  # From a plugin's __post_init__, as is usual with msgspec.
        raise HoaxpipeError(f"{name}: {error}", node.where) from None


def with_environment(node: Node) -> Node:
    """Replace each `${NAME}`, and keep its value out of diagnostics. `$${` is a plain `${`."""

    def replace(found: re.Match[str]) -> str:
        if not found[1]:
            return "${"
        if found[1] not in os.environ:
            raise HoaxpipeError(f"the environment variable {found[1]} is not set", node.where)
        diagnostics.hide(os.environ[found[1]], found[0])
        return os.environ[found[1]]

    value = node.value
    if isinstance(value, dict):
        value = {key: with_environment(item) for key, item in value.items()}
    elif isinstance(value, list):
        value = list(map(with_environment, value))
    elif isinstance(value, str) and "${" in value:
        value = re.sub(r"\$\$\{|\$\{([A-Za-z_]\w*)\}", replace, value)
    else:
        return node
    return Node(value, node.where, node.folder)
