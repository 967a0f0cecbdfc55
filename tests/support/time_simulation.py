"""Writers with wrong clocks, zones and delays, through every way in, on a clock that never waits.

The oracle is one run over the events in their true order and times. The input cannot tell what is
right in the cases below, so the simulation makes none of them, and docs/time.md names each.

1. A time is known only to within its resolution. A wrong clock's is known to within `lateness`
   and a second more in a live log, and to within the gaps between lines in a stored one. So no
   answer and no heartbeat comes that close to its deadline or to its request.
2. A wrong clock that shares no log with a right one can be told only by the machine's clock. So
   finite files get a `shift`, and such a writer begins while the daemon is reading.
3. Of the writers that begin before any right one, only the first can be told from a replay, and
   in a file that they share it must be named.
4. In a stored log, a wrong clock shows only beside other lines, so some right one never pauses.
   Unless it is named or off by more than `max_skew`, it looks like slow requests.
5. A time without an offset, in the hour that comes twice, is known only by the one before it. So
   in that night a wrong clock writes its offset, and none is an hour fast.
6. In a backlog, a silence as long as a known skew looks like a clock that was put right. So no
   silence is.
"""

import json
import random
import socket
import sys
import tempfile
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import hoaxpipe
from support.automata import monitor_all
from support.flink_parts import through_shards
from support.processes import Shell, free_port, until
from support.stepwise import HandClock, Stepwise

ZONE, LENGTH, TICK = "Europe/Paris", 240, 0.25
ANSWER, BEAT = 20, 30
MONITORS = [
    {
        "name": "answered",
        "key": "id",
        "when": 'op == "request"',
        "expect": f'later(op == "reply", within="{ANSWER}s")',
    },
    {"name": "asked", "key": "id", "when": 'op == "reply"', "expect": 'earlier(op == "request")'},
    {
        "name": "alive",
        "key": "host",
        "when": 'op == "beat"',
        "expect": f'later(op == "beat", within="{BEAT}s")',
    },
]
# An ordinary day, and two minutes before summer time begins and ends.
STARTS = [1_701_000_000, 1_679_792_280, 1_698_541_080]
STORED = ("files", "pipe", "library", "flink")
LIVE = ("followed", "shared", "http", "syslog")


class Writer:
    def __init__(self, dice, number, world):
        self.name, self.address = f"h{number}", f"127.0.0.{number + 2}"
        small = 45 if world.is_labelled else 400
        hour = 7200 if world.start == STARTS[2] else 3600
        self.skew = dice.choice([0, 0, 0, small, 600, hour, 10**7]) * dice.choice([1, -1])
        self.skew = self.skew if number else 0
        self.resolution = dice.choice([0.001, 0.001, 1])
        self.zone = dice.choice([UTC, ZoneInfo("Asia/Tokyo"), None])
        if self.skew and self.zone is None and world.start != STARTS[0]:
            self.zone = UTC
        self.delay = dice.choice([0, 0.5, 0.85]) * (world.lateness - TICK)
        self.begins = dice.uniform(2, 20)
        self.doubt = self.resolution + (world.lateness + 2 if self.skew else 0)

    def stamp(self, time):
        time = (time + self.skew) // self.resolution * self.resolution
        moment = datetime.fromtimestamp(time, self.zone or ZoneInfo(ZONE))
        return moment.replace(tzinfo=self.zone).isoformat(timespec="milliseconds")


class World:
    def __init__(self, seed, way):
        dice = self.dice = random.Random(f"{seed} {way}")
        self.way, self.start = way, dice.choice(STARTS)
        self.lateness = 5 if way in ("http", "syslog") else 1
        self.is_labelled = way == "syslog" or dice.random() < 0.7
        self.writers = [Writer(dice, number, self) for number in range(dice.randint(2, 4))]
        for each in [each for each in self.writers if each.skew][1:]:
            each.begins += 22
        if way == "shared" and not self.is_labelled:
            self.writers[0].begins = 1
        self.events = sorted([*self._beats(), *self._requests()], key=lambda each: each[0])

    def _beats(self):
        dice = self.dice
        for each in self.writers:
            at, may_pause = each.begins, self.way in LIVE or each is not self.writers[0]
            while at < LENGTH:
                yield at, each, {"op": "beat"}
                is_down = may_pause and at > 60 and dice.random() < 0.02
                at += BEAT + 40 if is_down else dice.uniform(0.5, 1.5)

    def _requests(self):
        dice = self.dice
        for id in range(25):
            at, asker, other = dice.uniform(45, LENGTH - 40), *dice.choices(self.writers, k=2)
            doubt = asker.doubt + other.doubt
            yield at, asker, {"op": "request", "id": id}
            wait = dice.choice([doubt + 0.01, doubt + 0.01, ANSWER + doubt + 0.01, None])
            if wait and not ANSWER - doubt <= wait <= ANSWER + doubt:
                yield at + wait, other, {"op": "reply", "id": id}

    def arrivals(self):
        """When each batch comes, from whom, and its lines."""
        batches = []
        for each in self.writers:
            due = -1
            for at, _, event in (event for event in self.events if event[1] is each):
                if at > due:
                    batches.append((due := at + self.dice.random() * each.delay, each, []))
                batches[-1][2].append(self.line(at, each, event))
        return sorted(batches, key=lambda batch: batch[0])

    def line(self, at, writer, event):
        stamp = writer.stamp(self.start + at)
        if self.way == "syslog":
            return f"<14>1 {stamp} {writer.name} app - - - {event['op']} {event.get('id', 0)}"
        return json.dumps({"timestamp": stamp, "host": writer.name, **event})

    def last_line(self):
        """It moves the clock past all deadlines."""
        return self.line(LENGTH + 200, self.writers[0], {"op": "end"})

    def config(self, sh, **keys):
        time = {"field": "timestamp", "zone": ZONE} | keys.pop("time", {})
        if self.is_labelled and self.way != "syslog":
            time["writer"] = "host"
        return sh.config(time=time, monitors=MONITORS, **keys)

    def truth(self, sh):
        events = [{"t": at, "host": each.name, **event} for at, each, event in self.events]
        config = sh.config(time={"field": "t"}, monitors=MONITORS)
        return violations(monitor_all(config, [*events, {"t": LENGTH + 200}]))


def violations(records):
    return Counter((each["monitor"], str(*each["key"].values())) for each in records)


def _finite_files(sh, world):
    sources = []
    for each in world.dice.sample(world.writers, len(world.writers)):
        lines = [line for _, writer, own in world.arrivals() if writer is each for line in own]
        lines += [world.last_line()] if each is world.writers[0] else []
        sh.write(each.name, "".join(f"{line}\n" for line in lines))
        sources.append({"type": "file", "paths": each.name, "time": {"shift": f"{-each.skew}s"}})
    with Stepwise(world.config(sh, sources=sources), HandClock(world.start + 10**8)) as run:
        return run.start().finish()


def _one_log(sh, world):
    lines = [*(line for *_, own in world.arrivals() for line in own), world.last_line()]
    if world.way == "library":
        return monitor_all(world.config(sh, time={"lateness": "1s"}), map(json.loads, lines))
    if world.way == "flink":
        return through_shards(world.config(sh), {"log": lines}, 2, world.dice, longest_run=400)
    world.config(sh)
    result = sh.run("-q", stdin="".join(f"{line}\n" for line in lines))
    if result.status:
        raise hoaxpipe.HoaxpipeError(result.err)
    return result.records


class Daemon:
    def __init__(self, sh, world):
        self._sh, self._world, self._port, self._unanswered = sh, world, free_port(), []
        address, keys = f"127.0.0.1:{self._port}", {"state_dir": "state"}
        source = {"type": "tail", "paths": "*.log", "watch": False, "poll": "1h"}
        if world.way == "http":
            source = {"type": "http", "listen": address}
        elif world.way == "syslog":
            source = {"type": "syslog", "listen": f"udp://{address}"}
            keys["format"] = {"type": "syslog", "patterns": r"(?P<op>\w+) (?P<id>\d+)"}
        self.run = Stepwise(world.config(sh, sources=[source], **keys), HandClock(world.start))

    def send(self, writer, lines):
        way, text = self._world.way, "".join(f"{line}\n" for line in lines)
        if way in ("followed", "shared"):
            self._sh.append("all.log" if way == "shared" else f"{writer.name}.log", text)
            return
        source = self.run.job.inputs[0].source
        expected = source.status()["accepted"] + (1 if way == "http" else len(lines))
        with closing(socket.socket(type=socket.SOCK_STREAM if way == "http" else 2)) as sock:
            sock.bind((writer.address, 0))
            sock.connect(("127.0.0.1", self._port))
            head = f"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: {len(text)}\r\n\r\n"
            for each in [head + text] if way == "http" else lines:
                sock.sendall(each.encode())
            until(lambda: any(self.turn() >= expected for _ in range(4)))

    def turn(self):
        self.run.job.inputs[0].unread(sure=True)
        while self.run.turn():
            pass
        source = self.run.job.inputs[0].source
        if source.awaits_commit():
            self.run.commit()
            source.committed()
        return source.status().get("accepted")


def _absences(dice):
    """When hoaxpipe stops reading, when it goes on, and whether that is a new run."""
    for start in (60, 120, 180):
        if kind := dice.choice([None, "stall", "restart", "reload"]):
            begin = start + dice.uniform(0, 15)
            yield begin, begin + (0 if kind == "reload" else dice.choice([3, 8, 40])), kind


def _live(sh, world):
    daemon, dice, listens = Daemon(sh, world), world.dice, world.way in ("http", "syslog")
    absences, arrivals = list(_absences(dice)), world.arrivals()
    for begin, end, _ in absences if listens else ():
        # Each sender tries again in its own time, and keeps the order of what it has held.
        retry = {each: end + dice.uniform(0, world.lateness - 1) for each in world.writers}
        arrivals = [(retry[w] if begin <= at < retry[w] else at, w, own) for at, w, own in arrivals]
    arrivals.sort(key=lambda each: each[0])
    with daemon.run.start() as run:
        for now in (tick * TICK for tick in range(int((LENGTH + 60) / TICK))):
            run.clock.move_to(now)
            if absences and now >= absences[0][0]:
                _, end, kind = absences[0]
                if kind != "stall" and run.job:
                    run.commit()
                    run.kill()
                if now >= end:
                    absences.pop(0)
                    run.job or run.start()
            is_away = absences and now >= absences[0][0]
            while arrivals and arrivals[0][0] <= now and not (listens and is_away):
                daemon.send(*arrivals.pop(0)[1:])
            if not is_away:
                daemon.turn()
        run.commit()
        assert run.rejected == []
        return run.records


def check(sh, seed, way):
    world = World(seed, way)
    expected = world.truth(sh)
    run = _finite_files if way == "files" else _one_log if way in STORED else _live
    try:
        found = violations(run(sh, world))
    except hoaxpipe.HoaxpipeError as error:
        if way == "flink" and world.start == STARTS[2] and "comes twice" in str(error):
            return
        is_ambiguous = not world.is_labelled and any(each.skew for each in world.writers)
        if is_ambiguous and way in STORED and "`time.writer`" in str(error):
            return
        raise AssertionError(error) from None
    clocks = [(each.skew, each.resolution, str(each.zone)) for each in world.writers]
    about = f"{world.start} {world.is_labelled} {clocks}"
    assert found == expected, f"false {[*found - expected]}, missed {[*expected - found]}: {about}"


if __name__ == "__main__":  # python -m support.time_simulation FIRST LAST [WAY…]
    first, last, *ways = sys.argv[1:]
    failed = Counter()
    for seed, way in ((s, w) for s in range(int(first), int(last)) for w in ways or STORED + LIVE):
        with tempfile.TemporaryDirectory() as folder, Shell(Path(folder)) as sh:
            try:
                check(sh, seed, way)
            except AssertionError as error:
                failed[way] += 1
                print(seed, way, str(error))
    sys.exit(f"failed: {dict(failed)}" if failed else 0)
