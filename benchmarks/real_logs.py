"""Real messages with real times, in each format, against 1 to 1,000 patterns."""

import csv
import io
import json
import os
import random
import re
import sys
from collections import Counter
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import inputs
from keyed import LOOP, ours
from timing import (
    HOAXPIPE,
    ROOT,
    Contender,
    agree,
    folder,
    race_against,
    race_slow_peers,
    row,
    table,
)

LINES = 500_000
FIELDS = ("timestamp", "host", "program", "pid", "message")
_HEADER = re.compile(r"\w{3} +\d+ \S+ \S+ ([^\s\[:]+)(?:\[\d+\])?: +(\S.*)")

# The first few are what an operator might watch for, and occur in the corpus.
_OCCURRING = [
    r"Accepted password for \w+ from [\d.]+",
    r"fatal: Write failed: .* by peer",
    r"Out of Memory: Killed process \d+|restart\.$",
]
_SHAPES = [
    r"{0} {1} for \w+ from [\d.]+",
    r"{0}: {1} .* timed out",
    r"^{0} ({1}|{2}) on port \d+",
    r"cannot {0} {1} /\S+: {2}",
    r"{0}\[\d+\]: {1} (failed|refused)$",
]
_WORDS = (  # noqa: SIM905
    "mount socket daemon volume lease quota journal tunnel cipher replica shard backup "
    "ticket session packet router device module policy bridge kernel server client thread"
).split()


@cache
def _messages():
    corpus = os.environ.get("HOAXPIPE_CORPUS") or sys.exit("this needs HOAXPIPE_CORPUS")
    texts = [path.read_text() for path in sorted(Path(corpus, "logs").glob("*.log"))]
    found = map(_HEADER.match, "\n".join(texts).splitlines())
    return [(each[1], each[2].strip()) for each in found if each]


def _events():
    dice, microsecond = random.Random(1), 1_772_445_600 * 10**6
    for _ in range(LINES):
        microsecond += dice.randrange(1, 20_000)
        moment = datetime.fromtimestamp(microsecond // 10**6, UTC)
        stamp = f"{moment:%Y-%m-%dT%H:%M:%S}.{microsecond % 10**6:06}+00:00"
        program, message = dice.choice(_messages())
        values = stamp, f"web-{dice.randrange(16):02}", program, dice.randrange(300, 65000), message
        yield dict(zip(FIELDS, values, strict=True))


def _csv(event):
    csv.writer(line := io.StringIO(), lineterminator="").writerow(event.values())
    return line.getvalue()


def _access(event):
    moment = datetime.fromisoformat(event["timestamp"])
    return (
        f"10.0.{event['pid'] // 256}.{event['pid'] % 256} - - [{moment:%d/%b/%Y:%H:%M:%S %z}] "
        f'"GET /{event["host"]}/{event["program"]} HTTP/1.1" 200 {event["pid"]} "-" '
        '"' + event["message"].replace('"', "'") + '"'
    )


def _json(event):
    return json.dumps(event, separators=(",", ":"))


_WRITERS = {
    "syslog": "{timestamp} {host} {program}[{pid}]: {message}".format_map,
    "jsonl": _json,
    "logfmt": lambda event: " ".join(
        f"{name}={json.dumps(value) if name == 'message' else value}"
        for name, value in event.items()
    ),
    "csv": _csv,
    "cri": lambda event: f"{event['timestamp']} stdout F {_json(event)}",
    "docker": lambda event: _json(
        {"log": _json(event) + "\n", "stream": "stdout", "time": event["timestamp"]}
    ),
    "access": _access,
}


def log(format):
    def lines():
        yield from [",".join(FIELDS) + "\n"] * (format == "csv")
        yield from (_WRITERS[format](event) + "\n" for event in _events())

    return inputs.cached(folder("logs") / f"real-{format}.log", lines())


def patterns(count):
    dice, found = random.Random(1), dict.fromkeys(_OCCURRING)
    while len(found) < count:
        found[dice.choice(_SHAPES).format(*dice.sample(_WORDS, 3))] = None
    return list(found)[:count]


def as_conditions(format, count):
    field = "agent" if format == "access" else "message"
    rules = [
        {"name": f"p{number}", "expect": f'not matches({field}, r"{pattern}")'}
        for number, pattern in enumerate(patterns(count))
    ]
    read = {"type": "container", "format": "jsonl"} if format in ("cri", "docker") else format
    name = f"real-{format}-{count}"
    config = inputs.write_config(name, format=read, time={"field": "timestamp"}, monitors=rules)
    return ours(name, config, log(format))


def as_patterns(count):
    """One rule, over the field that all the format's patterns give."""
    read = {"type": "syslog", "patterns": [f"(?P<found>{each})" for each in patterns(count)]}
    name, rules = f"real-patterns-{count}", [{"name": "any", "expect": "not exists(found)"}]
    config = inputs.write_config(name, format=read, time={"field": "timestamp"}, monitors=rules)
    return ours(name, config, log("syslog"))


def mtail(count):
    """It takes the line apart and reads its time, as hoaxpipe does, and then tries each pattern."""
    tests = "".join(
        "  $message =~ /" + pattern.replace("/", r"\/") + f'/ {{\n    hits["p{number}"]++\n  }}\n'
        for number, pattern in enumerate(patterns(count))
    )
    program = folder("logs") / f"real-{count}.mtail"
    program.write_text(
        "counter hits by rule\n"
        r"/^(?P<timestamp>\S+) \S+ \S+: (?P<message>.*)/ {"
        f'\n  strptime($timestamp, "2006-01-02T15:04:05.999999Z07:00")\n{tests}}}\n'
    )
    flags = "--one_shot --one_shot_format=prometheus --address=127.0.0.1 --port=0 --logtostderr"
    command = ["mtail", *flags.split(), f"--progs={program}", "--logs", log("syslog")]
    return Contender(f"mtail-{count}", command, folder("logs"))


def hits(contender):
    if contender.command[0] == "mtail":
        found = re.findall(r'^hits\{.*rule="(\w+)".*\} (\d+)', contender.output, re.MULTILINE)
        return Counter({name: int(count) for name, count in found})
    return Counter(json.loads(line)["monitor"] for line in contender.output.splitlines())


def against_mtail(rounds, _plot):
    table("Real syslog messages", "patterns", "hoaxpipe", "mtail", "speed-up")
    pairs = {count: (as_conditions("syslog", count), mtail(count)) for count in (1, 10, 200)}
    race_slow_peers(pairs.values(), rounds)
    for count, contenders in pairs.items():
        agree(f"{count} patterns", *map(hits, contenders))
        row(count, *contenders, f"{contenders[1].median / contenders[0].median:.1f}×")


def more_patterns(rounds, _plot):
    table("More patterns", "patterns", "as conditions", "against 1", "as `patterns`", "against 1")
    counts = (1, 10, 200, 1000)
    pairs = [(as_conditions("syslog", count), as_patterns(count)) for count in counts]
    ratios = dict.fromkeys(pairs[0], 1)
    for one, *more in zip(*pairs, strict=True):
        ratios |= race_against(one, more, rounds)
    for count, pair in zip(counts, pairs, strict=True):
        agree(f"{count} patterns", *(range(hits(each).total()) for each in pair))
        row(f"{count:,}", *(cell for each in pair for cell in (each, f"{ratios[each]:.2f}×")))


def formats(rounds, _plot):
    table("The same events in each format, with one pattern", "format", "hoaxpipe", "against loop")
    contenders = [as_conditions(format, 1) for format in _WRITERS]
    loop = Contender("loop", [sys.executable, "-c", LOOP, log("jsonl")], folder("logs"))
    ratios = race_against(loop, contenders, rounds) | {loop: 1}
    agree("formats", *map(hits, contenders))
    for format, each in zip([*_WRITERS, "the orjson.loads loop"], [*contenders, loop], strict=True):
        row(format, each, f"{ratios[each]:.2f}×")


def packs(rounds, _plot):
    table("Packs over the syslog messages", "packs", "time, memory", "against `sshd`")

    def using(*names):
        flags = [f"--use={name}" for name in names]
        return Contender("packs", [HOAXPIPE, *flags, log("syslog")], folder("logs"))

    installed = (ROOT / "plugins/hoaxpipe_plugins/packs").glob("*/pack.yaml")
    names = sorted({each.parent.name for each in installed} - {"hoaxpipe"})
    sshd, others = using("sshd"), {"`kernel`": using("kernel"), f"all {len(names)}": using(*names)}
    ratios = race_against(sshd, list(others.values()), rounds)
    row("`sshd`", sshd, "")
    for name, each in others.items():
        row(name, each, f"{ratios[each]:.2f}×")
