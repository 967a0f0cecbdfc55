"""Prints what programs can rely on, under whichever release the path has: one line for each."""

import inspect

import click

import hoaxpipe
import hoaxpipe.plugin
from hoaxpipe._cli.main import _hoaxpipe as commands

# Their attributes are set on each instance.
INSTANCES = {"Lines": hoaxpipe.plugin.Lines([], []), "Parsed": hoaxpipe.plugin.Parsed()}
# The manual gives only these. The second release's class also had the engine's own members.
DOCUMENTED = {"SlidingCount": ["add", "read", "latest", "times"]}


def parameters(name, function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return
    for place, each in enumerate(found):
        yield f"{name}({each.name}=)"
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{name}({each.name} at {place})"
        if each.default is not each.empty:
            yield f"{name}({each.name} is optional)"


def names(module):
    for name in module.__all__:
        yield name
        yield from parameters(name, value := getattr(module, name))
        owner = INSTANCES.get(name, value)
        for member in DOCUMENTED.get(name, dir(owner)) if isinstance(value, type) else ():
            if not member.startswith("_"):
                yield f"{name}.{member}"
                yield from parameters(f"{name}.{member}", getattr(owner, member))


def flags():
    context = click.Context(commands)
    for name in commands.list_commands(context):
        for parameter in commands.get_command(context, name).params:
            for flag in parameter.opts:
                yield f"hoaxpipe {name} {flag if flag.startswith('-') else 'ARGUMENT'}"
                for choice in getattr(parameter.type, "choices", ()):
                    yield f"hoaxpipe {name} {flag} {choice}"


print(*names(hoaxpipe), *names(hoaxpipe.plugin), *flags(), sep="\n")
