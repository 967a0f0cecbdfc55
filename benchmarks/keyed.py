"""Keyed rules: against mtail, SEC and the cost of only parsing, and as they grow."""

import json
import re
import statistics
import sys
from collections import Counter

import inputs
from timing import HOAXPIPE, ROOT, Contender, agree, folder, race, row, seconds_to_first_line, table

MILLION = 1_000_000
RULES = ROOT / "benchmarks/rules"
LOOP = """
import sys, orjson
def main(loads):
    for line in open(sys.argv[1], "rb"):
        loads(line)
main(orjson.loads)
"""


def ours(name, config, log):
    return Contender(name, [HOAXPIPE, "-c", config, log], folder("logs"))


def violations(contender):
    return Counter(str(json.loads(line)["key"]["id"]) for line in contender.output.splitlines())


def text(rounds, _plot):
    table("A keyed rule over 1,000,000 text lines", "tool", "time, memory", "against hoaxpipe")
    log, where = inputs.text_log(MILLION), folder("logs")
    mtail = [
        "mtail",
        "--one_shot",
        "--one_shot_format=prometheus",
        "--address=127.0.0.1",
        "--port=0",
    ]
    sec = ["sec", "--notail", "--fromstart", "--blocksize=65536", "--debug=1"]
    contenders = [
        ours("hoaxpipe", inputs.text_config(), log),
        Contender(
            "mtail",
            [*mtail, "--logtostderr", f"--progs={RULES / 'reopened.mtail'}", "--logs", log],
            where,
        ),
        Contender("SEC", [*sec, f"--conf={RULES / 'reopened.sec'}", "--input", log], where),
    ]
    race(contenders, rounds)
    counted = re.findall(r'^violations\{id="(\d+)".*\} (\d+)', contenders[1].output, re.MULTILINE)
    by_mtail = Counter({key: int(count) for key, count in counted})
    agree("text", violations(contenders[0]), by_mtail, Counter(contenders[2].output.split()))
    for each in contenders:
        row(each.name, each, f"{each.median / contenders[0].median:.1f}×")


def against_parsing(rounds, _plot):
    table("The same over JSON", "lines", "rule", "hoaxpipe", "orjson.loads loop", "ratio")
    plain = inputs.keyed_config("json")
    for count, name, config in (
        (MILLION, "keyed", plain),
        (10 * MILLION, "keyed", plain),
        (MILLION, "with event time and a deadline", inputs.timed_config()),
    ):
        log = inputs.json_log(count)
        contenders = [
            ours("hoaxpipe", config, log),
            Contender("loop", [sys.executable, "-c", LOOP, log], log.parent),
        ]
        race(contenders, rounds)
        if config == plain:
            agree("JSON", violations(contenders[0]), _reopened(count))
        row(f"{count:,}", name, *contenders, f"{contenders[0].median / contenders[1].median:.2f}×")


def _reopened(count):
    held, found = set(), Counter()
    for _, op, key in inputs.sessions(count, 2000):
        if op == "open" and key in held:
            found[str(key)] += 1
        if op in ("open", "close"):
            held ^= {key}
    return found


def rules(rounds, _plot):
    table("More rules, over 1,000,000 events", "rules", "hoaxpipe", "against 10 rules")
    contenders = [ours(str(n), *inputs.many_rules(n, MILLION)) for n in (10, 100, 1000)]
    race(contenders, rounds)
    agree("rules", *map(violations, contenders))
    for each in contenders:
        row(each.name, each, f"{each.median / contenders[0].median:.2f}×")


def keys(rounds, _plot):
    table(
        "More keys: the lock monitors over 2,000,000 events",
        "IDs",
        "verdicts",
        "hoaxpipe",
        "against 8 IDs",
    )
    config = ROOT / "conf/locks/hoaxpipe.yaml"
    sizes = (8, 1000, 100_000, MILLION)
    contenders = [ours(str(ids), config, inputs.lock_log(2 * MILLION, ids)) for ids in sizes]
    race(contenders, rounds)
    for ids, each in zip(sizes, contenders, strict=True):
        row(
            f"{ids:,}",
            f"{len(each.output.splitlines()):,}",
            each,
            f"{each.median / contenders[0].median:.2f}×",
        )


def memory(_rounds, _plot):
    table("Memory for each of 1,000,000 live instances", "monitor", "bytes")
    bound = {"ltl": "G((open & same_user) -> X(!(open | late) W close))", "bind": ["user"]}
    deadline = {"deadline": {"after": "1d", "ap": "late"}}
    timed = {"ltl": "G(open -> X(!(open | late) W close))", **deadline}
    line = '{{"ts":{0},"op":"open","id":"request-{0:012}","user":{0}}}\n'.format
    logs = [
        inputs.cached(folder("logs") / f"open-{n}.jsonl", map(line, range(10**12, 10**12 + n)))
        for n in (1, MILLION)
    ]
    for name, monitor in (
        ("key", {}),
        ("key and deadline", timed),
        ("key, bind and deadline", bound | deadline),
    ):
        config = inputs.keyed_config("memory", monitor, time={"field": "ts"})
        empty, full = (ours("memory", config, log) for log in logs)
        race([empty, full], 1)
        assert "1,000,000 instances still open" in (full.folder / "memory.err").read_text()
        row(name, round((full.peak - empty.peak) / MILLION))


def start_up(rounds, _plot):
    table("Start-up", "config", "to the first verdict")
    events = (ROOT / "conf/locks/sample.jsonl").read_bytes()
    times = [seconds_to_first_line([HOAXPIPE], events, folder("empty")) for _ in range(4 * rounds)]
    row("built-in", f"{statistics.median(times):.2f} s")
