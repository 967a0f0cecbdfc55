"""Patterns mean what they mean to `re`, however they are run, and no line can stall them."""

import random
import re
import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import settings

import hoaxpipe
from hoaxpipe._language.patterns import tree
from hoaxpipe._language.patterns.linear import Linear, Unsupported
from hoaxpipe._language.patterns.pattern import Pattern
from hoaxpipe._language.patterns.pattern_set import PatternSet
from hoaxpipe.plugin import Condition, evaluator
from support.automata import watch
from support.processes import jsonl, until

LETTERS = "aabbAk_1 .\néÉßſ\u212aİı٣\u2028\x85\x1c😀\ud83d\0ÿ"  # noqa: RUF001
CLASSES = [
    ".",
    r"\w",
    r"\W",
    r"\d",
    r"\D",
    r"\s",
    r"\S",
    "[a-k]",
    "[^a]",
    r"[^\Wé]",
    "[Aa]",
    "[é-ÿ]",
]
PLACES = ["^", "$", r"\A", r"\Z", r"\b", r"\B"]
COUNTS = ["*", "+", "?", "*?", "+?", "??", "{2}", "{1,3}", "{0,2}?", "{9,12}", "*+"]
GROUPS = ["(", "(", "(", "(?:", "(?i:", "(?-s:", "(?m:", "(?a:", "(?=", "(?!", "(?>"]
ROUNDS = 10 * settings().max_examples


def random_part(dice, depth):
    kind = dice.random()
    if kind < 0.12:
        return dice.choice([*PLACES, *PLACES, r"\1", "(?<=a)"])
    if kind < 0.35 and depth < 3:
        branches = [random_source(dice, depth + 1) for _ in range(dice.choice([1, 1, 2, 3]))]
        part = f"{dice.choice(GROUPS)}{'|'.join(branches)})"
    else:
        part = dice.choice(CLASSES) if kind < 0.6 else re.escape(dice.choice(LETTERS))
    return part + dice.choice(COUNTS) * (dice.random() < 0.35)


def random_source(dice, depth=0):
    return "".join(random_part(dice, depth) for _ in range(dice.randint(not depth, 3)))


def random_pattern(dice):
    while True:
        flags = dice.choice(["", "", "", "(?i)", "(?m)", "(?a)", "(?ia)"])
        with warnings.catch_warnings(action="ignore"):
            try:
                return re.compile(flags + random_source(dice), re.DOTALL)
            except re.error:
                continue


def random_texts(dice, count):
    return ["".join(dice.choices(LETTERS, k=dice.randrange(9))) for _ in range(count)]


def test_the_linear_engine_agrees_with_re():
    dice, compared = random.Random(1), 0
    for _ in range(ROUNDS):
        pattern = random_pattern(dice)
        try:
            linear = Linear(pattern, tree.parse(pattern))
            texts = list(filter(None, random_texts(dice, 8)))
            results = list(map(linear.search, texts))
        except Unsupported:
            continue
        for text, ours in zip(texts, results, strict=True):
            theirs = pattern.search(text)
            assert bool(ours) == bool(theirs), (pattern, text)
            if theirs and linear.has_exact_groups:
                numbers, compared = range(pattern.groups + 1), compared + 1
                assert [ours[n] for n in numbers] == [theirs[n] for n in numbers], (pattern, text)
    assert compared > ROUNDS


@pytest.mark.parametrize("outer", ["", "(?a)", "(?i)"])
@pytest.mark.parametrize("group", ["(?a:{})", "(?u:{})", "((?ai:{}))", "(?a:{})+", "(?a:{0}{0})"])
def test_a_class_under_other_flags_means_the_same_in_a_long_text(outer, group):
    for each in CLASSES:
        pattern = re.compile(f"{outer}{group.format(each)}~")
        for text in (f"{'#' * 5000}{letter * 2}~" for letter in "é٣\u2003\x1ca7 "):
            assert bool(Pattern(pattern).search(text)) == bool(pattern.search(text)), pattern


def test_a_set_agrees_with_re():
    dice = random.Random(2)
    for _ in range(ROUNDS // 5):
        patterns = [random_pattern(dice) for _ in range(dice.choice([1, 2, 3, 12]))]
        together = PatternSet(map(Pattern, patterns))
        for _ in range(3):  # How it searches depends on the batch before.
            texts = random_texts(dice, dice.choice([0, 1, 20]))
            hits = [
                (index, number)
                for index, text in enumerate(texts)
                for number, pattern in enumerate(patterns)
                if pattern.search(text)
            ]
            assert sorted(together.search(texts)) == hits, patterns


def test_the_first_pattern_gives_the_fields():
    patterns = [r"(?P<a>\d+) (?P<b>x)?", r"(?P<c>\w+)!", "never", r"(?P<d>\w+)"]
    together = PatternSet(Pattern(re.compile(each)) for each in patterns)
    assert together.first(["é! 12 ", "", "é!", "-", "z"], pytest.fail) == (
        [0, 2, 4],
        [{"a": "12"}, {"c": "é"}, {"d": "z"}],
    )


def test_text_tests_in_one_pass_agree_with_each_alone():
    dice = random.Random(3)

    def text_test():
        subject, text = dice.choice(["m", "m", "lower(m)", "n.o"]), dice.choice(["a", "1", ".", ""])
        forms = ["{1!r} in {0}", "startswith({0}, {1!r})", "endswith({0}, {1!r})", "k == 'x'"]
        return dice.choice([*forms, "matches({0}, {1!r})"]).format(subject, text)

    for _ in range(ROUNDS // 10):
        shapes = ["{}", "not {}", "{} and not {}", "{} or {}", "not ({} and {}) or {}"]
        texts = [dice.choice(shapes).format(*[text_test() for _ in "123"]) for _ in range(8)]
        values = [None, 1, 1.5, ["a"], {"a": 1}, True, "", "A1", "a\n", "1.a", "b"]
        events = [
            {"m": dice.choice(values), "n": {"o": dice.choice(values)}, "k": dice.choice("xy")}
            for _ in range(30)
        ]
        # Under `first`, a test is made as it is written.
        alone = evaluator(*(Condition(f"first({each}, null)") for each in texts))
        assert evaluator(*map(Condition, texts))(events) == alone(events), texts


JSON_LIKE = ('{"id":12,"status":"ok","note":"fine"},' * 50 + '{"error":null},') * 500


def matching(pattern):
    return [{"type": "match", "aps": {"hit": f"matches(message, r'{pattern}')"}}]


@pytest.mark.parametrize(
    ("pattern", "slow", "hit"),
    [
        (".*error.*timeout", JSON_LIKE, JSON_LIKE + "timeout"),
        ("error.*e.*e.*timeout$", JSON_LIKE + "timeout!", JSON_LIKE + "timeout"),
        ("(a+)+$", "a" * 60 + "!", "a" * 60 + "!a"),
        (r"^(\w+\s?)*\b$", "é" * 60 + "!", "é" * 60),
    ],
    ids=range(4),
)
@pytest.mark.parametrize("place", ["condition", "format", "syslog", "multiline", "extract"])
def test_a_regular_pattern_takes_linear_time(sh, pattern, slow, hit, place):
    found, head = [f"(?P<hit>{pattern})"], ""
    if place == "condition":
        watch(sh, format="text", mappers=matching(pattern))
    elif place == "format":
        watch(sh, format={"type": "regex", "patterns": found})
    elif place == "syslog":
        watch(sh, format={"type": "syslog", "patterns": found})
        head = "Mar  2 09:00:01 web app: "
    elif place == "multiline":
        watch(sh, format="text", multiline={"start": pattern}, fields={"hit": "true"})
    else:
        watch(sh, format="text", fields={"hit": f"extract(message, r'({pattern})')"})
    lines = [slow] * (1 if place == "multiline" else 3) + [hit]
    result = sh.run(stdin="".join(f"{head}{each}\n" for each in lines))
    assert (result.status, result.pick("line")) == (0, [1, 2] if place == "multiline" else [4])


def test_it_does_so_in_other_threads_too(sh):
    pipeline, records = hoaxpipe.load(watch(sh, mappers=matching("(a+)+$"))), []
    events = [{"message": "a" * 60 + "!"}, {"message": "a"}]
    thread = threading.Thread(target=lambda: records.extend(pipeline.feed(events)), daemon=True)
    thread.start()
    thread.join(30)
    assert [each["line"] for each in records] == [2]


BACKTRACKS = r"^(a+)+(?=b)"
STALLS = jsonl({"message": "a" * 60})


@pytest.mark.large
def test_in_another_thread_a_pattern_that_backtracks_has_its_limit_and_its_groups(sh):
    hit = f'matches(message, r"{BACKTRACKS}") and extract(message, r"{BACKTRACKS}") == "aa"'
    config, rejected = watch(sh, mappers=[{"type": "match", "aps": {"hit": hit}}]), []
    pipeline = hoaxpipe.load(config, on_reject=lambda event, cause: rejected.append(cause))
    events = [{"message": each} for each in ("aab\ud800", "a" * 60, "ab", "c", "aab")]
    with ThreadPoolExecutor(1) as pool:
        batches = pool.map(pipeline.feed, [events[2:], events])
        assert [each["line"] for records in batches for each in records] == [3, 4, 8]
    assert rejected == [
        f"the pattern {BACKTRACKS!r} needs backtracking, and took over 1 s on this line"
    ]


@pytest.mark.large
@pytest.mark.parametrize(
    "keys",
    [
        {"mappers": matching(BACKTRACKS)},
        {"fields": {"hit": f"extract(message, r'{BACKTRACKS}')"}},
        {"format": {"type": "regex", "patterns": '"(?P<hit>(a+)+)(?=b)'}},
        {"monitors": [{"expect": f"distinct(extract(message, r'{BACKTRACKS}')) < 1"}]},
    ],
    ids=["condition", "fields", "format", "look-back"],
)
def test_any_other_pattern_has_a_limit_past_which_the_line_is_rejected(sh, keys):
    sh.config(
        **{"mappers": [{"type": "field", "aps": "hit"}], "monitors": [{"ltl": "G !hit"}]} | keys
    )
    result = sh.run(stdin=STALLS + jsonl({"message": "ab"}))
    assert (result.status, result.pick("line")) == (3, [2])
    assert re.search(r"stdin:1: rejected: the pattern '.*\(\?=b\)' needs backtracking", result.err)


@pytest.mark.large
@pytest.mark.parametrize(
    "test",
    [
        f"not matches(last(message), r'{BACKTRACKS}')",
        f"extract(last(message), r'{BACKTRACKS}') == null",
    ],
)
def test_so_is_the_line_at_which_a_rule_looks_back_at_such_a_text(sh, test):
    log = STALLS + jsonl({"ask": True, "message": "ab"}, {"ask": True})
    result = sh.run("--when", "ask", "--expect", test, stdin=log)
    assert (result.status, result.pick("line")) == (3, [3])
    assert re.search(r"stdin:2: rejected: .* in last\(message\), the pattern", result.err)


@pytest.mark.large
def test_so_is_one_that_a_count_mapper_cannot_test(sh):
    when = f"matches(message, r'{BACKTRACKS}')"
    count = {"type": "count", "ap": "hit", "when": when, "at_least": 1, "within": "1m"}
    watch(sh, mappers=[count], time="arrival")
    result = sh.run(stdin=STALLS + jsonl({"message": "ab"}))
    assert (result.status, result.pick("line")) == (3, [2])
    assert "stdin:1: rejected: the pattern" in result.err


@pytest.mark.large
def test_a_pattern_that_is_not_reached_rejects_nothing(sh):
    watch(
        sh, mappers=[{"type": "match", "aps": {"hit": f"k and matches(message, r'{BACKTRACKS}')"}}]
    )
    assert sh.run(stdin=STALLS).status == 0


def cpu_ticks(running):
    return int(Path(f"/proc/{running.process.pid}/stat").read_text().rpartition(")")[2].split()[11])


@pytest.mark.large
def test_sigterm_is_heard_among_slow_lines(sh):
    watch(sh, mappers=matching(BACKTRACKS))
    running = sh.daemon()
    running.send("".join(jsonl({"message": "a" * length}) for length in range(50, 250)))
    idle = cpu_ticks(running)
    until(lambda: cpu_ticks(running) > idle + 20)
    assert running.stop(signal.SIGTERM) == 0


@pytest.mark.parametrize(
    ("pattern", "text", "matches"),
    [(r"C:\\(?<dir>\w+)", r"C:\a", True), (r"^[(?<a]$", "P", False), (r"\(?<a", "<a", True)],
)
def test_only_a_real_named_group_is_respelled(sh, pattern, text, matches):
    result = sh.run("--expect", f'not matches(p, r"{pattern}")', stdin=jsonl({"p": text}))
    assert (result.status, len(result.records)) == (0, matches)
