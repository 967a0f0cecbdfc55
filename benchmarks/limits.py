"""Floods of verdicts, and a key with many bound values."""

import json
import shutil

import inputs
from timing import HOAXPIPE, Contender, folder, race, row, table

MAPPERS = [{"type": "field", "default": True}]
FLOODS = {
    "deadlines at once": (10**6, {"deadline": {"after": "1s"}}, {"t": 9}),
    "at_end": (10**6, {"at_end": "timeout"}, {"t": 1}),
    "one 20 kB broadcast": (
        50_000,
        {"broadcast": "timeout"},
        {"t": 1, "timeout": 1, "x": "x" * 20_000},
    ),
}


def _run(name, monitor, events, *options):
    where = folder("limits")
    config = inputs.write_config("limits", mappers=MAPPERS, monitors=[monitor], time={"field": "t"})
    (log := where / "in.jsonl").write_text("".join(json.dumps(each) + "\n" for each in events))
    command = [HOAXPIPE, "-c", config, log, *options]
    return Contender(name, command, where, lambda: shutil.rmtree(where / "state", True))


def floods(_rounds, _plot):
    table("Floods of verdicts", "flood", "verdicts", "state_dir", "at rest", "in the flood", "peak")
    plain = {"ltl": "G(req -> (!timeout W resp))", "key": "k"}
    for name, (count, keys, last) in FLOODS.items():
        opening = [{"t": 1, "req": 1, "k": f"request-{key:012}"} for key in range(count)]
        for state in ([], ["--state-dir", "state"]):
            (
                rest := _run("rest", plain | ({} if "at_end" in keys else keys), opening, *state)
            ).run()
            (flood := _run("flood", plain | keys, [*opening, last], *state)).run()
            assert f"{count:,} bad" in (flood.folder / "flood.err").read_text()
            row(
                name,
                f"{count:,}",
                "yes" if state else "no",
                rest,
                flood,
                f"{flood.peak / rest.peak:.2f}×",
            )
    shutil.rmtree(folder("limits"))


def hot_key(rounds, _plot):
    table("One key with many bound values, and `since: last`", "values", "time, memory")
    monitor = {
        "ltl": "G((open & same_v) -> (!timeout W (close & same_v)))",
        "key": "k",
        "bind": "v",
        "deadline": {"after": "1h", "since": "last"},
    }
    for count in (500, 5000, 50_000, 500_000):
        steps = enumerate((op, value) for op in ("open", "close") for value in range(count))
        events = [{"t": number // 1000, op: 1, "k": 1, "v": value} for number, (op, value) in steps]
        race([run := _run("bind", monitor, events)], rounds)
        row(f"{count:,}", run)
