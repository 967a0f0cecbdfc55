"""What `init --from` writes: packs for the logs that have one, and a first rule for the others."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from msgspec import Struct

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.text import printable
from hoaxpipe._cli.config_text import as_yaml, section
from hoaxpipe._cli.survey.first_rule import first_rule
from hoaxpipe._cli.survey.minimizer import LineMinimizer
from hoaxpipe._cli.survey.pack_matches import PackMatch, packs_for
from hoaxpipe._cli.survey.sample import take_sample
from hoaxpipe._cli.survey.survey import FOLLOWING, TESTED_EVENTS, Survey, survey
from hoaxpipe._cli.survey.trial import case_for, config_of, run_on_lines
from hoaxpipe._config.file_arguments import as_source
from hoaxpipe._config.model import READING_KEYS

_REMARKS = {
    "use": f"`hoaxpipe packs NAME` shows a pack's rules and parameters.\n# {FOLLOWING}",
    "sources": FOLLOWING,
    "monitors": "A first rule, to replace with yours. `hoaxpipe learn` finds more in the log.",
}


class _PackedLog(Struct, frozen=True):
    pack_match: PackMatch
    paths: list[str]


class FirstConfig:
    def __init__(self, paths: Sequence[str]) -> None:
        self.findings: list[str] = []
        self._packed: dict[str, _PackedLog] = {}
        self._plain: list[tuple[Survey, list[str]]] = []
        """Files that are read alike are one source."""
        pack_matches = {path: packs_for(path, take_sample(path).lines) for path in paths}
        # A pack's log has one format, and a service's own file says more than the system's log.
        for path in sorted(
            pack_matches, key=lambda each: any(o.place.programs for o in pack_matches[each])
        ):
            if taken := [
                each.name for each in pack_matches[path] if self._give_to_pack(path, each)
            ]:
                self.findings.append(printable(f"{path} is read as {', '.join(taken)}"))
            else:
                self.findings += [printable(f"{path}:")] if pack_matches.keys() - {path} else []
                self._add_plain(path)

    def _give_to_pack(self, path: str, pack_match: PackMatch) -> bool:
        log = self._packed.setdefault(pack_match.name, _PackedLog(pack_match, []))
        own, first = (each.place.format.plain() for each in (pack_match, log.pack_match))
        if own != first:
            return False
        log.paths.append(path)
        return True

    def _add_plain(self, path: str) -> None:
        found = survey([path])
        self.findings += found.findings
        for other, paths in self._plain:
            if (_reading(other), _rule(other)) == (_reading(found), _rule(found)):
                paths.append(path)
                return
        self._plain.append((found, [path]))

    def files(self) -> tuple[str, str]:
        """The texts of the config and its test."""
        if len(self._plain) == 1 and not self._packed:
            found, paths = self._plain[0]
            found.keys["sources"] = [as_source(paths, follow=False)]
            return found.files(_commented("monitors", [_rule(found)]), _breaking(found))
        self._refuse_some_without_times()
        keys: dict[str, Any] = {"use": _use(list(self._packed.values())), "sources": []}
        rules: list[dict[str, Any]] = []
        inputs: list[tuple[str, str | None, list[str]]] = []
        for found, paths in self._plain:
            name = _name_for(paths[0], [each["name"] for each in keys["sources"]])
            keys["sources"].append(
                {"name": name} | as_source(paths, follow=False) | _reading(found)
            )
            rules.append(_for_source(_rule(found), name))
            minimizer = LineMinimizer(config_of(found.keys | {"monitors": [_rule(found)]}))
            own = {"the log's first events": found.first_events()} | _breaking(found)
            inputs += [(f"{name}: {title}", name, minimizer.of(x)) for title, x in own.items()]
        for log in self._packed.values():
            own_rules, own = [], {"the log's first events": _first_events(log)}
            if log.pack_match.is_guess:  # Then the pack's thresholds may not suit it.
                own_rules = [_rule(found := survey(log.paths))]
                own |= _breaking(found)
            rules += [_for_source(each, log.pack_match.name) for each in own_rules]
            # A case cannot name the system's log, but `input` goes to the first source.
            if not (log.pack_match.place.programs and inputs):
                name, is_system = log.pack_match.name, bool(log.pack_match.place.programs)
                minimizer = LineMinimizer(config_of({"use": _use([log]), "monitors": own_rules}))
                for title, lines in own.items():
                    inputs.append(
                        (f"{name}: {title}", None if is_system else name, minimizer.of(lines))
                    )
        keys = {key: value for key, value in (keys | {"monitors": rules}).items() if value}
        config = config_of(keys)
        cases = [case_for(config, title, lines, source) for title, source, lines in inputs]
        text = "version: 1\n" + "".join(_commented(*each) for each in keys.items())
        return text, as_yaml({"cases": cases})

    def _refuse_some_without_times(self) -> None:
        timeless = [paths[0] for found, paths in self._plain if "time" not in found.keys]
        if timeless and (self._packed or len(timeless) < len(self._plain)):
            cause = "no time was found in it, so it cannot share a config with logs that have times"
            raise HoaxpipeError(cause, timeless[0])


def _reading(found: Survey) -> dict[str, Any]:
    return {key: value for key, value in found.keys.items() if key in READING_KEYS}


def _rule(found: Survey) -> dict[str, Any]:
    return first_rule(found.examples, has_times="time" in found.keys)


def _for_source(rule: dict[str, Any], source: str) -> dict[str, Any]:
    name = f"{source.rpartition('/')[2]}-{rule['name']}"
    return {"name": name, "sources": [source]} | rule | {"name": name}


def _name_for(path: str, taken: list[str]) -> str:
    stem = "-".join(re.findall(r"\w+", os.path.basename(path), re.ASCII)) or "log"
    names = (stem, *(f"{stem}-{n}" for n in range(2, len(taken) + 3)))
    return next(each for each in names if each not in (*taken, "all", "self"))


def _breaking(found: Survey) -> dict[str, list[str]]:
    tried = config_of(found.keys | {"monitors": [_rule(found)]})
    if records := run_on_lines(tried, found.sample.lines).records:
        with suppress(ValueError):  # With `multiline`, no event of the survey's may begin there.
            return {"an event that breaks the rule": found.event_at(records[0]["line"] - 1)}
    return {}


def _use(logs: list[_PackedLog]) -> list[dict[str, Any]]:
    """A pack's other logs are turned off, or they would be followed at their usual places."""
    packs = {each.pack_match.pack.name: each.pack_match.pack for each in logs}
    given = {each.pack_match.name: as_source(each.paths, follow=False) for each in logs}
    return [
        {"pack": name, "sources": {log: given.get(f"{name}/{log}", False) for log in pack.sources}}
        for name, pack in packs.items()
    ]


def _first_events(log: _PackedLog) -> list[str]:
    lines = take_sample(log.paths[0]).lines
    taken = (each for each in lines if log.pack_match.place.parsed_fraction([each]))
    return list(islice(taken, TESTED_EVENTS))


def _commented(key: str, value: Any) -> str:
    return f"# {_REMARKS[key]}\n{section(key, value)}"
