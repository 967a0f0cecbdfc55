"""The config's JSON Schema, from the types that `convert` reads, with every installed plugin's."""

import json
from typing import Annotated, Any, get_args, get_origin

import click
import msgspec

from hoaxpipe._base.durations import DURATION, Delay, Duration, Shift
from hoaxpipe._config.convert import TEXT_TYPES, alternatives, is_section, keys_of
from hoaxpipe._config.model import Config, PartEntry
from hoaxpipe._plugin.registry import options_of, registry

_FROM_ENVIRONMENT = {"type": "string", "pattern": r"\$\{"}


@click.command("schema")
def command() -> None:
    """Print the config's JSON Schema, for editors."""
    dialect = "https://json-schema.org/draft/2020-12/schema"
    schema: dict[str, Any] = _schema(Config) | {"patternProperties": {"^x-": {}}}
    schema["properties"]["state_dir"]["anyOf"].append({"const": False})
    del schema["required"]  # The monitors may be in another file.
    click.echo(json.dumps({"$schema": dialect, "title": "hoaxpipe config", **schema}, indent=2))


def _schema(kind: Any) -> dict[str, Any]:
    if len(options := alternatives(kind)) > 1:
        return {"anyOf": list(map(_schema, options))}
    if is_section(kind):
        return _part(kind) if issubclass(kind, PartEntry) else _section(kind)
    if get_origin(kind) is Annotated and get_origin(get_args(kind)[0]) is list:
        kind = get_args(kind)[0]
    if get_origin(kind) is list:
        item = _schema(get_args(kind)[0])
        return {"anyOf": [{"type": "array", "items": item}, item]}
    if get_origin(kind) is dict:
        return {"type": "object", "additionalProperties": _schema(get_args(kind)[1])}
    if kind in (Duration, Delay, Shift):
        return {"type": "string", "pattern": f"^{'[+-]?' if kind is Shift else ''}{DURATION}$"}
    if kind in TEXT_TYPES:
        return {"type": ["string", "number", "boolean"]}
    return msgspec.json.schema(kind)


def _section(*sections: type[msgspec.Struct]) -> dict[str, Any]:
    fields = {key: field for section in sections for key, field in keys_of(section).items()}
    return {
        "type": "object",
        "properties": {key: _schema(field.type) for key, field in fields.items()},
        "required": [key for key, field in fields.items() if field.required],
        "additionalProperties": False,
    }


def _part(entry: type[PartEntry]) -> dict[str, Any]:
    forms: list[dict[str, Any]] = []
    for name in registry().names(entry.kind):
        part_type = registry().find(entry.kind, name)
        options = options_of(part_type)
        form = _section(entry, options)
        properties = form["properties"]
        properties["type"] = {"const": name}
        if entry.kind in ("source", "sink"):
            for key in keys_of(options):
                properties[key] = {"anyOf": [properties[key], _FROM_ENVIRONMENT]}
        forms.append({"description": (part_type.__doc__ or "").partition("\n")[0], **form})
        if form["required"] == ["type"]:
            forms.append({"const": name})
    return {"anyOf": forms}
