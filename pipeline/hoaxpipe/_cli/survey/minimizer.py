"""Takes out of a test's lines all that its config does not read, and all secrets."""

import re
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.escapes import spellings
from hoaxpipe._base.jsonio import from_json, to_exact_json
from hoaxpipe._base.nesting import leaf_values
from hoaxpipe._base.text import utf8
from hoaxpipe._base.values import Event
from hoaxpipe._cli.survey.redactors import Redactors
from hoaxpipe._cli.survey.sample import CONTEXT
from hoaxpipe._compile.compiler import compile_config
from hoaxpipe._compile.named_fields import named_paths
from hoaxpipe._config.model import Config
from hoaxpipe._input.streams import stream_factory
from hoaxpipe._plugin.sources import Chunk
from hoaxpipe._secrets.outgoing import Path, only

_WORD = re.compile(r"((?:\\[a-z]|[^\W_])+)")


class LineMinimizer:
    """JSON is written anew. Any other format is asked which lines and words it can do without."""

    def __init__(self, config: Config) -> None:
        source = config.all_sources()[0]
        self._new_stream = stream_factory(config, source, CONTEXT, utf8=True)
        self._format = config.format_of(source).node.plain()
        stamps = config.stamp_settings(source)
        self._paths: list[Path] = [tuple(e.split(".")) for e in stamps.fields] if stamps else []
        with closing(compile_config(config, CONTEXT)) as program:
            self._redactors = Redactors(program.redactor, program.well_known)
            for monitor, spec in zip(program.monitors, program.specs, strict=True):
                self._paths += named_paths(monitor, spec, program.layout)

    def reads(self, field: str) -> bool:
        return bool(only({field: None}, self._paths))

    def of(self, lines: list[str]) -> list[str]:
        events = self._events("\n".join(lines))
        if self._format["type"] == "jsonl":
            kept = [only(self._redactors.event(each), self._paths) for each in events]
            array = self._format.get("each")
            return [_json({array: [each]} if array else each) for each in kept]
        read = [only(each, self._paths) for each in events]
        names = {word for each in events for name in _names(each) for word in _WORD.findall(name)}
        values = {word for value in _values(read) for word in _WORD.findall(value)}
        text = self._masked("\n".join(self._needed(lines, read)), names | values, read)
        has_secret = any(spellings(self._redactors.secrets_in(*events), text).values())
        if has_secret or any(self._redactors.event(each) != each for each in read):
            text = self._redactors.text(text, *events)
        return text.split("\n")

    def _events(self, text: str) -> list[Event]:
        with suppress(HoaxpipeError):
            parsed = self._new_stream().feed(Chunk("", "input", utf8(text) + b"\n", last=True))
            return list(map(parsed.whole, parsed.events)) if parsed.whole else parsed.events
        return []

    def _gives(self, text: str, read: list[Event]) -> bool:
        return [only(each, self._paths) for each in self._events(text)] == read

    def _needed(self, lines: list[str], read: list[Event]) -> list[str]:
        for at in reversed(range(len(lines))):
            if self._gives("\n".join(fewer := lines[:at] + lines[at + 1 :]), read):
                lines = fewer
                continue
            for name in list(members := _members(lines[at])):  # As in the journal's JSON.
                rest = {key: value for key, value in members.items() if key != name}
                if self._gives(
                    "\n".join(less := [*lines[:at], _json(rest), *lines[at + 1 :]]), read
                ):
                    lines, members = less, rest
        return lines

    def _masked(self, text: str, shown: set[str], read: list[Event]) -> str:
        """Has `x` or `0` for each word that is not `shown` anyway, where the format takes that."""
        pieces = _WORD.split(text)

        def attempt(places: list[int], *, same_length: bool = False) -> bool:
            changed = pieces.copy()
            for at in places:
                mask = "0" if pieces[at].isdigit() else "x"
                changed[at] = mask * len(pieces[at]) if same_length else mask
            if fits := self._gives("".join(changed), read):
                pieces[:] = changed
            return fits

        groups = [[at for at in range(1, len(pieces), 2) if pieces[at] not in shown]]
        while groups:
            if attempt(places := groups.pop()):
                continue
            if half := len(places) // 2:
                groups += [places[:half], places[half:]]
            else:
                attempt(places, same_length=True)
        return "".join(pieces)


def _json(value: Any) -> str:
    return to_exact_json(value).decode()


def _members(line: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        return dict(from_json(line)) if line.startswith("{") else {}
    return {}


def _names(value: Any) -> Iterator[str]:
    for name, each in value.items() if isinstance(value, dict) else ():
        yield str(name)
        yield from _names(each)


def _values(value: Any) -> Iterator[str]:
    return map(str, leaf_values(value))
