"""Mutates examples at random, and reports any that gives neither a result nor a clear error.

python tests/fuzz.py NAME SECONDS [SEED]
"""

import json
import random
import signal
import sys
import tempfile
import time
import traceback
from contextlib import suppress
from functools import partial

from msgspec.structs import replace

import hoaxpipe
from hoaxpipe import HoaxpipeError
from hoaxpipe._automata.ltl import monitor, syntax
from hoaxpipe._automata.machines import AllRuns
from hoaxpipe._automata.reader import read_hoa
from hoaxpipe._base.jsonio import to_json_lines
from hoaxpipe._base.limits import Limits
from hoaxpipe._base.plugins.part import bare_context
from hoaxpipe._base.templates import Template
from hoaxpipe._config.time_settings import SourceTime, stamp_settings
from hoaxpipe._input.calendar import Calendar
from hoaxpipe._input.streams import Stream
from hoaxpipe._input.timestamps import StampFormat, StampReader
from hoaxpipe._language.rule import Rule
from hoaxpipe._language.sentence import sentence
from hoaxpipe._language.syntax import Condition, Expect, term_of
from hoaxpipe._language.terms import TRUE
from hoaxpipe.plugin import Chunk, create_format, evaluator
from support.processes import CONF

ODD = [
    *"\0\t\n\r\\\"'%{}[]()é٣²\xa0\x1b\x1d\ufeff«»😀",
    "9" * 30,
    "9" * 5000,
    "-",
    "1e999",
    "00",
    "null",
]
VALUES = [None, True, 0, -1.5, 10**30, float("nan"), "", "7", "a\ud800", [], [1, "a"], {"b": [{}]}]
EVENTS = [{"a": one, "b": other, "c.d": one} for one in VALUES for other in VALUES[::3]]
CONDITIONS = [
    'a == "x" and not b.c[0] in [1, "y"] or field("c.d") <= -2.5 * a % 3',
    r'matches(lower(a), r"^(\w+)*?\b[^a-z]{2,5}$") or extract(b, "(?i)(a|b)(?=c)") != null',
    'any(x.b > 1 for x in b if x) and in_network(first(a, b), ["10.0.0.0/8"]) and len(a) / b',
    'startswith(a, "x") or endswith(a, b) or "q" in a or exists(c.d) or hour() == source()',
]
RULES = [
    'later(a and later(b, unless=a), within="5s") or not earlier(a, older_than="1m")',
    'sum(a, where=b, within="1h") / count(true) < max(a) - min(b) + distinct(last(a, where=b))',
]
TIMES = [
    "2026-03-02T10:00:00.123456+01:00",
    "2026-03-29 02:30:00 CEST",
    "Feb 29 09:00:01",
    "20260302T1000Z",
    "Mon, 02 Mar 2026 10:00:00 GMT",
    "02/Mar/2026:10:00:00 -0700",
    "I0302 10:00:60.5",
    "1772445600.5",
    "2026-03-02T10:00+01:00[Europe/Paris]",
    "Mon Mar  2 10:00:00 IST 2026",
    "134169192000000000",
]
SYSLOG = [
    "<38>Mar  2 09:00:01 web sshd[7]: message repeated 2 times: [ a b]\n\tmore\n",
    '<165>1 2026-03-02T09:00:01Z h app - ID [x@1 a="b\\]" a=""] hi\n-- Boot 0a --\n',
    "<188>84: r1: Mar  2 09:00:02 UTC: %A-4-B: x\n",
    "Mar  2 09:00:01 h a: x\nMar  2 09:00:01 h last message repeated 2 times\n",
    "2026-03-02T09:00:01.5+01:00 h auth.info a b[1]: x\n[  1.000000] h k: x\n",
]
JSON = ['{"a": {"b": [1, 2.5e3, "x\\n"]}, "message": [{"a": 1}]}\n[\n  {\n    "a": NaN\n  }\n]\n']
LINES = {
    "jsonl": JSON,
    "syslog": SYSLOG,
    "logfmt": ['a=1 message="x y" c\nb="\\"q\\u00e9" a=\n'],
    "csv": ['a,message,c\n1,"x, y",3\n4,5,6\n"7\n8",9,\n'],
    "access": [
        'h:80 ::1 - bob [02/Mar/2026:10:00:00 +0100] "GET /\\x22 HTTP/1.1" 200 5 "-" "c" "-"\n'
    ],
    "auditd": [
        "node=h type=EXECVE msg=audit(1.5:8): a0=6D a=\"x\" msg='res=1 cmd=41'\x1dS={ a=b }\n"
    ],
    "container": [
        '2026-03-02T10:00:00Z stdout P {"a"\n2026-03-02T10:00:00Z stdout F : 1}\n',
        '{"log": "{\\"a\\": 1}\\n", "stream": "stderr", "time": "2026-03-02T10:00:00Z"}\n',
    ],
    "journal": [
        '{"__REALTIME_TIMESTAMP": "1772445600000001", "MESSAGE": [27, 91], "_PID": [[]]}\n'
    ],
    "hoax-txt": ["a\nb\n\n\n c \n"],
    "hoax-json": ['[["a", true]]\n[]\n{"a": 1}\n'],
}
OPTIONS = {
    "syslog": {"expand_repeats": True, "patterns": "(?P<a>a)"},
    "journal": {"patterns": "(?P<a>a)"},
    "container": {"format": "jsonl"},
}


def condition(text):
    evaluator(Condition(text))(EVENTS)


def rule(text):
    parsed = Rule(TRUE, term_of(Expect(text)))
    sentence(parsed, ["k"])
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as config:
        json.dump({"monitors": [{"expect": text}]}, config)
        config.flush()
        to_json_lines(hoaxpipe.load(config.name).feed(EVENTS))


def ltl(text):
    if len(text) < 60:  # A translation may be slow, and has its own limit.
        monitor.monitor_of(syntax.parse(text, 200), 500)


def hoa(text):
    for automaton in read_hoa(text, "", Limits(automaton_states=1000), lambda _: None):
        if not automaton.is_alternating():
            AllRuns(automaton, stutter=False).possible_verdicts()


def times(text):
    settings = stamp_settings(SourceTime(field="t", zone="Europe/Paris"), None, "")
    reader, values = StampReader(StampFormat(settings, calendar := Calendar(), "")), [text, text]
    with suppress(ValueError):
        values.append(json.loads(text))
    events = [{"t": each} for each in values]
    first, again, *_ = reader.read(events, 1_800_000_000 * 10**9, lambda *_: None)
    assert first == again, "one text gave two times"
    calendar.show(first)


def lines(name, text):
    results, data = [], text.encode(errors="surrogatepass")
    for by_column in (False, True):
        fields = frozenset(["a", "message", "status"])
        context = replace(bare_context(), fields=fields, fields_suffice=by_column, warn=len)
        stream = Stream(
            name, create_format({"type": name, **OPTIONS.get(name, {})}, context), None, None
        )
        try:
            parts = [stream.feed(Chunk("", "", data, last=last)) for last in (False, True)]
        except HoaxpipeError as error:
            assert "of the plugin" not in error.cause, error.cause
            return
        events = [(each.whole or dict)(event) for each in parts for event in each.events]
        results.append((to_json_lines(events), [r.line for each in parts for r in each.rejections]))
    assert results[0] == results[1], "reading by column gave another result"


TARGETS = {
    "condition": (condition, CONDITIONS),
    "rule": (rule, RULES + CONDITIONS[:1]),
    "template": (lambda text: Template(text).fill(str), ["{{a}} {b.c} { d }"]),
    "ltl": (ltl, ['G(a -> X[2](!"b c" W c)) xor F[0:2] a', "(a U b) <-> (1 M GFa) R (a || ~b)"]),
    "hoa": (hoa, [path.read_text() for path in CONF.glob("locks/*.hoa")]),
    "times": (times, TIMES),
    **{name: (partial(lines, name), examples) for name, examples in LINES.items()},
}


def mutated(dice, examples):
    text = dice.choice(examples)
    for _ in range(dice.choice([1, 1, 2, 3, 6])):
        at, other = dice.randint(0, len(text)), dice.choice(examples)
        piece = other[(begin := dice.randrange(len(other))) : begin + dice.choice([1, 2, 5, 20])]
        new = dice.choice(["", piece, piece, piece * dice.choice([2, 300]), dice.choice(ODD)])
        text = text[:at] + new + text[at + dice.choice([0, 0, 1, 1, 3, 10]) :]
    return text


def too_slow(*_):
    raise TimeoutError("it took over 5 s")


def main(name, seconds, seed=0):
    (target, examples), dice = TARGETS[name], random.Random(int(seed))
    end, tried, faults = time.monotonic() + float(seconds), 0, {}
    signal.signal(signal.SIGALRM, too_slow)
    while time.monotonic() < end:
        text, tried = mutated(dice, examples), tried + 1
        signal.alarm(5)
        try:
            with suppress(HoaxpipeError):
                target(text)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            kind = f"{type(error).__name__} at {place.filename}:{place.lineno}"
            found = text, str(error)[:200]
            faults[kind] = min(faults.get(kind, found), found, key=lambda each: len(each[0]))
    signal.alarm(0)
    print(f"{name}: {tried:,} inputs, {len(faults)} kinds of fault")
    for kind, (text, error) in faults.items():
        print(f"  {kind}: {error}\n    {text[:400]!r}")
    return bool(faults)


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in TARGETS:
        sys.exit(f"{__doc__}\nNAME is one of: {', '.join(TARGETS)}")
    sys.exit(main(*sys.argv[1:]))
