"""The paper's grid, against Hoax."""

import json
import re
import subprocess
import sys
from statistics import mean

from inputs import cached
from support.peers import install_hoax
from timing import HOAXPIPE, ROOT, WORK, Contender, agree, folder, race, race_slow_peers, row, table

SIZES, LENGTHS = (2, 4, 8), (50_000, 100_000, 200_000)


def _automata(size, where):
    """As in the paper: Spot's deterministic, complete Büchi automata of the negated properties."""
    import generate
    import spot

    for number, (_, text) in enumerate(generate.automata(size), 1):
        automaton = spot.postprocess(
            spot.automaton(text), "deterministic", "complete", "buchi", "sbacc"
        )
        (where / f"aut{number}.hoa").write_text(automaton.to_str("hoa") + "\n")
    return [f"aut{number}.hoa" for number in range(1, 2 * size * size + 1)]


def _scenario(size, length, where):
    """Wholly random events give about the paper's share of verdicts: 16%, 30% and 39%."""
    import generate

    def step(event):
        width = (size - 1).bit_length()
        digits = f"{event.get('thread', 0):0{width}b}{event.get('lock', 0):0{width}b}"
        true = [
            ap for ap, digit in zip(generate.bit_aps(size), digits, strict=True) if digit == "1"
        ]
        true += {"acquire": ["a"], "release": [], "end": ["end"]}[event["op"]]
        return "".join(f"{ap}\n" for ap in true) + "\n"

    cached(where / f"{length}.txt", map(step, generate.trace(size, length, 1, 1.0)))
    aps = json.dumps(["a", "end", *generate.bit_aps(size)])
    toml = f'[hoax]\nversion = 1\n[[driver.txt]]\naps = {aps}\nfilename = "{length}.txt"\n'
    (where / f"{length}.toml").write_text(toml)
    return ["--config", f"{length}.toml", "--monitor", "--quiet"]


def _without_start_up(contender):
    """The time that Hoax itself reports for the trace, in its last run. The paper plots this."""
    said = (contender.folder / f"{contender.name}.err").read_text()
    hours, minutes, seconds = re.search(r"steps, (\d+):(\d+):([\d.]+)", said).groups()
    return 3600 * int(hours) + 60 * int(minutes) + float(seconds)


def grid(rounds, plot):
    table(
        "The paper's grid", "N", "events", "hoaxpipe", "Hoax", "speed-up", "without Hoax's start-up"
    )
    pairs, hoax = {}, install_hoax(WORK / "hoax-venv")
    for size in SIZES:
        where = folder(f"paper-{size}")
        automata = _automata(size, where)
        for length in LENGTHS:
            arguments = [*automata, *_scenario(size, length, where)]
            pairs[size, length] = (
                Contender(f"hoaxpipe-{length}", [HOAXPIPE, "execute", *arguments], where),
                Contender(f"hoax-{length}", [hoax, *arguments], where),
            )
    race_slow_peers(pairs.values(), rounds)
    results = {}
    for (size, length), (ours, theirs) in pairs.items():
        records = map(json.loads, ours.output.splitlines())
        printed = re.findall(r"@(aut\d+)\.hoa .* step (\d+)", theirs.output)
        agree(
            f"N = {size}",
            sorted((each["monitor"], each["step"]) for each in records),
            sorted((name, int(step)) for name, step in printed),
        )
        times = theirs.median, _without_start_up(theirs)
        row(size, f"{length:,}", ours, theirs, *(f"{time / ours.median:.0f}×" for time in times))
        results[size, length] = ours.median, theirs.median
    ours, theirs = (mean(each.times) for each in pairs[SIZES[-1], LENGTHS[-1]])
    print(f"\nBy means, the last row is {ours:.2f} s against {theirs:.1f} s: {theirs / ours:.0f}×")
    if plot:
        _plot(results, plot)


def _plot(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 2.8), layout="constrained")
    for size, axes in zip(SIZES, figure.subplots(1, 3, sharey=True), strict=True):
        for index, name in enumerate(("hoaxpipe", "Hoax")):
            axes.plot(
                LENGTHS, [results[size, n][index] for n in LENGTHS], "os"[index] + "-", label=name
            )
        axes.set(title=f"N = {size}: {2 * size * size} automata", xlabel="events", yscale="log")
        axes.set_xticks(LENGTHS, [f"{n // 1000}k" for n in LENGTHS])
        axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(axis="y", alpha=0.3)
    figure.axes[0].set_ylabel("seconds, whole process")
    figure.axes[0].legend(frameon=False)
    figure.savefig(path, dpi=110)


def largest_case():
    """Our run of the grid's last row."""
    where = folder(f"paper-{SIZES[-1]}")
    arguments = [*_automata(SIZES[-1], where), *_scenario(SIZES[-1], LENGTHS[-1], where)]
    return Contender("hoaxpipe", [HOAXPIPE, "execute", *arguments], where)


def over_json(length):
    where = folder(f"paper-json-{length}")
    if not (where / "sample.jsonl").exists():
        options = ["--events", str(length), "--faults", "1", "--out", where]
        subprocess.run([sys.executable, ROOT / "conf/paper/generate.py", *options], check=True)
    config = ROOT / "conf/paper/hoaxpipe.yaml"
    return Contender("hoaxpipe", [HOAXPIPE, "-c", config, "sample.jsonl"], where)


def as_json(rounds, _plot):
    table("The 128 automata over JSON", "events", "hoaxpipe")
    for length in (200_000, 2_000_000):
        race([ours := over_json(length)], rounds)
        row(f"{length:,}", ours)


def dwyer(_rounds, _plot):
    """Each is loaded by a process that finds no Spot and no cached translation."""
    from spot import gen

    where = folder("dwyer")
    (where / "sitecustomize.py").write_text("import sys\nsys.modules['spot'] = None\n")
    hidden = ["env", f"PYTHONPATH={where}", "XDG_CACHE_HOME=/dev/null", HOAXPIPE, "check", "--ltl"]
    runs = [
        Contender("check", [*hidden, str(each)], where)
        for each in gen.ltl_patterns(gen.LTL_DAC_PATTERNS)
    ]
    race(runs, 3)
    times = sorted(each.median for each in runs)
    table("The 55 Dwyer patterns, without Spot", "fastest", "median", "slowest")
    row(*(f"{times[index]:.2f} s" for index in (0, 27, -1)))
