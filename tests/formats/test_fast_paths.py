"""Reading only the fields that a config names must give what reading all of them gives."""

import json
import random
from functools import partial
from unicodedata import normalize

import pytest

from hoaxpipe._input.streams import Stream
from hoaxpipe._plugin.part import Context
from hoaxpipe.plugin import Chunk, column, create_format

NAMES = [
    *("a", "b", "A", "a.b", "a b", "a-b", "@t", "a/b", "1", "stream", "a:b", "a(b)", "«0:a»"),
    *("größe", "gro\u0308ße", "é", "e\u0301", "名", "😀", 'a"b', "a\\b", "a\tb", "a\x7f", "a'b"),
]
TEXTS = [
    *(
        "x",
        "1",
        "007",
        "1.5",
        "-",
        "x y",
        "",
        " x ",
        "é",
        "e\u0301",
        "😀",
        "\xa0",
        "\u2028",
        "\x1f",
    ),
    *(
        '"',
        'x"y',
        "'",
        "'x'",
        "\\",
        r"\xe9",
        r"\n",
        "a=1",
        ",",
        ";",
        "\t",
        "{",
        "[1]",
        "\r",
        "\x85",
    ),
    *("\udce9", "#033[0m", "message repeated 2 times: [ x]", "last message repeated 2 times"),
]
VALUES = [*TEXTS, None, True, 1, -0.0, 10**30, float("nan"), [1, "é"], {"b": 1}, {"e\u0301": 1}]
STAMP = "2026-03-02T10:00:00Z"


def usual_or_odd(dice, usual):
    return dice.choice(TEXTS) if dice.random() < 0.15 else usual


def as_json(dice, value):
    if isinstance(value, str) and value.isascii() and dice.random() < 0.2:
        return '"' + "".join(f"\\u{ord(each):04x}" for each in value) + '"'
    return json.dumps(value, ensure_ascii=dice.random() < 0.5)


def quoted(dice, text, quote):
    return text if dice.random() < 0.6 else '"' + text.replace('"', quote) + '"'


def json_line(dice, names):
    pairs = [(name, dice.choice(VALUES)) for name in dice.choices(names, k=3)]
    return "{" + ",".join(f"{as_json(dice, k)}:{as_json(dice, v)}" for k, v in pairs) + "}"


def logfmt_line(dice, names):
    values = [quoted(dice, usual_or_odd(dice, "v"), '\\"') for _ in range(dice.randint(1, 3))]
    return " ".join(f"{dice.choice(names)}={each}" for each in values)


def csv_line(dice, names):
    cells = [usual_or_odd(dice, "v") for _ in names]
    cells = dice.sample(names, len(names)) if dice.random() < 0.1 else cells
    return ",".join(quoted(dice, each, '""') for each in cells)


def from_words(usual, dice, _names):
    return "".join(usual_or_odd(dice, w) if at % 2 else w for at, w in enumerate(usual.split("|")))


def rfc_5424_line(dice, names):
    data = dice.choice(["-", '[a@1 b="|c|"]', '[a b="1"][c d=""]', "[INFO]", "[a@1]"])
    message = dice.choice(["a b", " a", "\ufeffa", f"1 {STAMP} a b - - - c"])
    return from_words(f"<34>1 {STAMP} |web| |app| |7| |-| {data} |{message}", dice, names)


def in_container(dice, names):
    text, stream = json_line(dice, names), dice.choice(["stdout", "stderr"])
    if names[0] < "a":
        return f"{STAMP} {stream} F {text}"
    return json.dumps({"log": text + "\n", "stream": stream, "time": STAMP}, ensure_ascii=False)


SYSLOG = "Mar  2 09:00:01 |web| |sshd|[|7|]: |a b"
ACCESS = '|::1| - |bob| [02/Mar/2026:10:00:00 +0100] "GET /|a| HTTP/1.1" 200 |5| "|-|" "|curl|"'
FORMATS = {
    "jsonl": ({}, json_line),
    "hoax-json": ({}, json_line),
    "journal": ({}, json_line),
    "container": ({"format": "jsonl"}, in_container),
    "logfmt": ({}, logfmt_line),
    "csv": ({}, csv_line),
    "syslog": ({}, partial(from_words, SYSLOG)),
    "syslog of RFC 5424": ({}, rfc_5424_line),
    "access": ({}, partial(from_words, ACCESS)),
    "text": ({}, partial(from_words, "|a")),
    "regex": ({"patterns": r"(?P<größe>\S+) (?P<b>.*)"}, partial(from_words, "|a| |b")),
}


def composed(value):
    """As the stage after the format leaves an event."""
    if isinstance(value, dict):
        return {normalize("NFC", name): composed(each) for name, each in value.items()}
    return value


def read(format, chunks, fields, *, is_fast):
    """Each event's line, its named fields and its whole, and then the lines that were faulty."""
    context = Context(fields=frozenset(fields), fields_suffice=is_fast)
    stream, events, faults = Stream("", create_format(format, context), None, None), [], set()
    for parsed in map(stream.feed, chunks):
        for line, event in zip(parsed.numbers, parsed.events, strict=True):
            named = [column([composed(event)], name) for name in fields]
            whole = parsed.whole(event) if parsed.whole else event
            events.append(repr((line, named, sorted(whole.items()))))
        faults |= {(each.line, each.cause) for each in parsed.rejections} | {*parsed.undecodable}
    return events, faults


@pytest.mark.parametrize("name", FORMATS)
def test_the_fast_path_gives_the_events_of_the_general_one(name):
    options, new_line = FORMATS[name]
    format, total = {"type": name.split()[0], **options}, 0
    for seed in range(60):
        dice = random.Random(seed)
        names = list({normalize("NFC", n).lower(): n for n in dice.sample(NAMES, 4)}.values())
        known = sorted(create_format(format, Context()).produces or names)
        fields = [normalize("NFC", each) for each in dice.sample(known, min(2, len(known)))]
        header = ",".join('"' + each.replace('"', '""') + '"' for each in names)
        lines = [header, ",".join("v" * len(names))] if name == "csv" else []
        head = len(lines)
        lines += [new_line(dice, names) for _ in range(20)]
        data = [f"{each}\n".encode(errors="surrogateescape") for each in lines]
        parts = b"".join(data[:head]), b"".join(data[head:])
        chunks = [Chunk("", "", parts[0]), Chunk("", "", parts[1], last=True)]
        general = read(format, chunks, fields, is_fast=False)
        assert read(format, chunks, fields, is_fast=True) == general, (seed, fields, lines)
        total += len(general[0])
    assert total > 300


def test_a_container_reads_whole_lines_as_it_does_those_among_split_ones():
    format, split = {"type": "container"}, f"{STAMP} stdout P a\n{STAMP} stdout F b\n".encode()
    for seed in range(100):
        dice = random.Random(seed)
        text = "".join(dice.choices(TEXTS, k=2))
        docker = {"log": text + "\n", "stream": "stdout", "time": STAMP}
        line = dice.choice([f"{STAMP} stdout F {text}", json.dumps(docker, ensure_ascii=False)])
        data = f"{line}\n".encode(errors="surrogateescape")
        alone, _ = read(format, [Chunk("", "", data, last=True)], ["message"], is_fast=True)
        among, _ = read(format, [Chunk("", "", data + split, last=True)], ["message"], is_fast=True)
        assert alone == among[:-1], line


@pytest.mark.parametrize("written", ["größe", r"gr\u00f6\u00dfe"])
@pytest.mark.parametrize(
    ("rule", "violations"),
    [
        ({"expect": "größe == 1"}, 0),
        ({"when": "größe == 1", "expect": "false"}, 1),
        ({"key": ["größe"], "expect": "false"}, 1),
    ],
)
def test_a_json_field_may_have_a_name_outside_ascii(sh, written, rule, violations):
    sh.config(monitors=[rule])
    assert len(sh.run(stdin=f'{{"{written}": 1}}\n').records) == violations


@pytest.mark.parametrize(
    ("format", "chunks"),
    [
        ("jsonl", [r'{"a": "e\u0301"}']),
        ("jsonl", [r'{"a": "e\xcc\x81"}']),
        ("jsonl", ['{"a": "e\u0301",', ' "b": 1}']),
        ("logfmt", [r'a="e\u0301"']),
        ("logfmt", [r'a="e\xcc\x81"']),
        ("access", [r'::1 - - [02/Mar/2026:10:00:00 +0100] "GET /e\xcc\x81 HTTP/1.1" 200 5']),
        ("syslog", [f"{STAMP} web a: e\u0301", f"{STAMP} web last message repeated 2 times"]),
        ("journal", ['{"MESSAGE": [101, 204, 129]}']),
        ("text", ["e\u0301"]),
    ],
)
def test_a_block_passes_for_composed_only_if_it_is(format, chunks):
    stream = Stream("", create_format({"type": format}, Context()), None, None)
    *_, last = [stream.block(stream.feed(Chunk("", "", f"{each}\n".encode()))) for each in chunks]
    assert "e\u0301" in str(last.parsed.events)
    assert not last.is_composed


@pytest.mark.parametrize("added", ["fields", "defaults"])
@pytest.mark.parametrize(("value", "is_composed"), [("e", True), ("e\u0301", False)])
def test_what_a_source_adds_to_plain_lines_may_need_composing(added, value, is_composed):
    stream = Stream("", create_format({"type": "jsonl"}, Context()), None, None)
    parsed = stream.feed(Chunk("", "", b'{"a": 1}\n', **{added: {"b": value}}))
    assert stream.block(parsed).is_composed == is_composed


def test_audit_records_of_plain_pairs_are_read_as_all_others():
    keys = ["a0", "a1", "key", "comm", "pid", "type", "exe", "res", "old-fs", "serial"]
    values = ["x", "41", "6d", "C3A9", "FF", "410142", '"a"', '""', '"41"', "", "(null)"]
    dice, lines = random.Random(1), []
    for _ in range(300):
        pairs = [f"{dice.choice(keys)}={dice.choice(values)}" for _ in range(4)]
        kind = dice.choice(["EXECVE", "PATH"])
        lines.append("type={} msg=audit(1.5:8): {} {} msg='{}'\x1d{}".format(kind, *pairs))
    plain, spaced = (  # A second space sends a record the general way.
        read({"type": "auditd"}, [Chunk("", "", text.encode(), last=True)], [], is_fast=False)
        for text in ("\n".join(lines), "\n".join(lines).replace(": ", ":  "))
    )
    assert plain == spaced
    assert len(plain[0]) == 300
