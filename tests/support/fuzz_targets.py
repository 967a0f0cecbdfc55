"""What the fuzzer does with a text. Each may raise HoaxpipeError, and nothing else."""

import atexit
import json
import re
import shutil
import socket
import struct
import subprocess
import sys
import tempfile
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import cache, partial
from io import StringIO
from pathlib import Path
from urllib.parse import quote_plus
from zoneinfo import ZoneInfo

from google.protobuf import json_format
from opentelemetry.proto.collector.logs.v1.logs_service_pb2 import ExportLogsServiceRequest

import hoaxpipe
from hoaxpipe import HoaxpipeError
from hoaxpipe._automata.ltl import monitor, syntax
from hoaxpipe._automata.machines import AllRuns
from hoaxpipe._automata.reader import read_hoa
from hoaxpipe._base.amounts import number
from hoaxpipe._base.cron import Cron
from hoaxpipe._base.jsonio import to_json_lines
from hoaxpipe._base.limits import Limits
from hoaxpipe._base.seconds import seconds
from hoaxpipe._base.templates import Template
from hoaxpipe._cli import init, learn, test
from hoaxpipe._cli.live.server import Application
from hoaxpipe._cli.live.state_view import StateView
from hoaxpipe._cli.report_page.redaction import PageRedactor
from hoaxpipe._config.loading import Request
from hoaxpipe._config.packs.pack import installed_packs
from hoaxpipe._config.time_settings import SourceTime, stamp_settings
from hoaxpipe._input.streams import Stream, stamp_readers, stream_factory
from hoaxpipe._input.timestamps import StampFormat, StampReader
from hoaxpipe._language.rule import Rule
from hoaxpipe._language.sentence import sentence
from hoaxpipe._language.syntax import Condition, Expect, term_of
from hoaxpipe._language.terms import TRUE
from hoaxpipe._plugin.part import Context
from hoaxpipe._secrets.finder import Finder
from hoaxpipe._secrets.redaction import Redactor
from hoaxpipe._time.calendar import Calendar
from hoaxpipe.plugin import Chunk, create_format, evaluator
from hoaxpipe_plugins.sources.files import names
from hoaxpipe_plugins.sources.network import bodies
from hoaxpipe_plugins.sources.network.http import Http, HttpOptions
from hoaxpipe_plugins.sources.network.otlp import export as otlp
from hoaxpipe_plugins.sources.network.refusal import Refusal
from hoaxpipe_plugins.sources.network.sockets import ListenerOptions
from hoaxpipe_plugins.sources.network.syslog import Syslog
from support import fuzz_examples as examples
from support.fuzz_examples import EVENTS
from support.processes import CONF, free_port

OPTIONS = {
    "syslog": {"patterns": "(?P<a>a)"},
    "journal": {"patterns": "(?P<a>a)"},
    "regex": {"patterns": r"^(?P<a>\d+) (?P<message>.*)", "messages": r"(?P<status>\d+)ms"},
    "container": {"format": "jsonl"},
}


def condition(text):
    evaluator(Condition(text))(EVENTS)


@contextmanager
def folder_with(files):
    """Diagnostics are thrown away meanwhile."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, text in files.items():
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_bytes(text.encode(errors="surrogatepass"))
        with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
            yield


def config(text, files=None):
    with folder_with(
        {"hoaxpipe.yaml": text} | (files or {"t.csv": "k,limit\n10.0.0.0/8,5\n::1,\n"})
    ):
        pipeline = hoaxpipe.load("hoaxpipe.yaml")
        timed = [each | {"t": 1772445600 + at} for at, each in enumerate(EVENTS)]
        to_json_lines(pipeline.feed(timed) + pipeline.finish())


def writes_a_config(command, arguments, text):
    """What it writes must load, and pass its own test."""
    with folder_with({"a.log": text}):
        command.main(arguments, standalone_mode=False)
        try:
            status = test.command.main([], standalone_mode=False)
        except HoaxpipeError as error:
            raise AssertionError(str(error)) from None
        assert not status, "its test fails"


def rule(text):
    with suppress(HoaxpipeError):  # It may need the config's table.
        sentence(Rule(TRUE, term_of(Expect(text))), ["k"])
    tables = {"t": {"path": "t.csv"}}
    config(json.dumps({"time": {"field": "t"}, "tables": tables, "monitors": [{"expect": text}]}))


def table(text):
    for name in ("t.csv", "t.jsonl", "t.txt"):
        rules = [{"expect": 'a in table("t") or in_network(b, table("t"))'}]
        with suppress(HoaxpipeError):
            config(json.dumps({"tables": {"t": {"path": name}}, "monitors": rules}), {name: text})


def ltl(text):
    if len(text) < 60:  # A translation may be slow, and has its own limit.
        monitor.monitor_of(syntax.parse(text, 200), 500)


def hoa(text):
    for automaton in read_hoa(text, "", Limits(automaton_states=1000), lambda _: None):
        if not automaton.is_alternating():
            AllRuns(automaton, stutter=False).possible_verdicts()


def time_pattern(text):
    pattern, _, time = text.partition("|")
    times(time, format=pattern)


def times(text, **keys):
    settings = stamp_settings(SourceTime(field="t", zone="Europe/Paris", **keys))
    reader, values = StampReader(StampFormat(settings, calendar := Calendar(), "")), [text, text]
    with suppress(ValueError):
        values.append(json.loads(text))
    events = [{"t": each} for each in values]
    first, again, *_ = reader.read(events, 1_800_000_000 * 10**9, lambda *_: None)
    assert first == again, "one text gave two times"
    calendar.show(first)


def amount(text):
    for decimal in ".,":
        to_json_lines([{"a": number(text, decimal)}])


def template(text):
    parsed = Template(text)
    for computed in ((), parsed.fields):
        parsed.computed = set(computed)
        for value in (*examples.VALUES, 1e308, 5e-324, 99.9996, "1e999"):
            parsed.fill(lambda name, value=value: value)


def file_name(text):
    name = text[:255]  # No file system has longer ones.
    assert names.split(name)[0] or not names.uncompressed_name(name)
    names.backed_up(name), names.shape(name)


def use(text, pack=examples.PACK):
    config(text, {"a.log": "2026-03-02T10:00:00Z x\n", "own/pack.yaml": pack})


def cases(text):
    monitors = "time: {field: t}\nmonitors: [{name: m, expect: a == 1}]"
    with folder_with({"hoaxpipe.yaml": monitors, "hoaxpipe.test.yaml": text}):
        test.command.main([], standalone_mode=False)


def packs_lines():
    """A few lines at a time, from the packs' own tests."""
    found = []
    for pack in installed_packs():
        text = Path(pack.folder, "hoaxpipe.test.yaml").read_text()
        own = [each.strip() + "\n" for each in text.splitlines() if re.search(r"\d:\d\d", each)]
        found += ["".join(own[at : at + 4]) for at in range(0, len(own), 4)]
    return found


@cache
def new_streams_of_packs():
    """For each log of each pack, in each of its formats, what makes a stream."""
    makers = []
    for pack in installed_packs():
        places = [place for own in pack.sources.values() for place in own]
        for place in (each.plain() for each in places):
            programs = {"type": "syslog", "programs": place.get("programs", {})}
            source = {"type": "stdin", "format": place.get("format", programs)}
            text = json.dumps({"sources": [source], "monitors": [{"expect": "true"}]})
            with folder_with({"hoaxpipe.yaml": text}):
                loaded = Request(config="hoaxpipe.yaml").load()
            stamps = stamp_readers(loaded, entry := loaded.all_sources()[0], Calendar(), "")
            makers.append(stream_factory(loaded, entry, Context(warn=len), stamps))
    return makers


def pack_lines(text):
    for new_stream in new_streams_of_packs():
        try:
            chunk = Chunk("", "", text.encode(errors="surrogatepass"), last=True)
            parsed = new_stream().feed(chunk)
            to_json_lines(list(map(parsed.whole or dict, parsed.events)))
        except HoaxpipeError as error:
            assert "of the plugin" not in error.cause, error.cause


@cache
def daemon():
    """One that has open incidents, and its folder. It ends with this process."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    monitor = {
        "name": "m",
        "key": "host",
        "expect": "ok",
        "message": "{host} is full",
        "incident": {"until": "ok"},
    }
    keys = {"state_dir": "state", "time": "arrival", "monitors": [monitor]}
    (folder / "hoaxpipe.yaml").write_text(json.dumps(keys))
    command = [Path(sys.executable).with_name("hoaxpipe"), "-q", "--follow"]
    running = subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    atexit.register(running.communicate)
    running.stdin.write(b'{"host": "a", "ok": false}\n{"host": "(b", "ok": false}\n')
    running.stdin.flush()
    assert running.stdout.readline()
    return running, folder / "state"


def orders(text):
    """The daemon must live on, and its state must still be readable."""
    running, state = daemon()
    with socket.socket(socket.AF_UNIX) as link:
        link.connect(str(state / "control.sock"))
        link.sendall(text.encode(errors="surrogatepass"))
        link.shutdown(socket.SHUT_WR)
        is_obeyed = link.recv(99)
    try:
        running.wait(0 if is_obeyed else 0.001)
    except subprocess.TimeoutExpired:
        if is_obeyed:
            StateView(state, PageRedactor(None))
        return
    daemon.cache_clear()
    raise AssertionError("the daemon has ended")


@cache
def live_page():
    return Application(StateView(daemon()[1], PageRedactor(None)), "localhost", is_loopback=True)


def ui_filter(text):
    page, statuses = live_page(), []
    request = {
        "REQUEST_METHOD": "GET",
        "HTTP_HOST": "localhost",
        "PATH_INFO": f"/{page.token}/state",
        "QUERY_STRING": f"query={quote_plus(text, errors='surrogatepass')}",
    }
    page(request, lambda status, headers: statuses.append(status))
    assert statuses in (["200 OK"], ["400 Bad Request"]), statuses


def lines(name, text):
    results, data = [], text.encode(errors="surrogatepass")
    for by_column in (False, True):
        fields = frozenset(["a", "message", "status"])
        context = Context(fields=fields, fields_suffice=by_column, warn=len)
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


def cron(text):
    (line := Cron(text)).in_words()
    for stamp in (0, 1_774_745_999 * 10**9, 1_792_890_000 * 10**9 + 1):
        following = line.after(stamp, ZoneInfo("Europe/Berlin"))
        assert following is None or following > stamp


def redaction(text):
    redactor, event = Redactor(Finder(["token"])), {"a": 1, "token": f"CANARY{text}CANARY"}
    for line in (
        json.dumps(event),
        json.dumps({"log": json.dumps(event, ensure_ascii=False)}),
        f"a=1 token={event['token']!r}",
        f"GET /?t={quote_plus(event['token'], errors='surrogatepass')}",
    ):
        assert "CANARY" not in redactor.line(line, event), line
    assert "CANARY" not in redactor.unparsed(json.dumps(event)[:-1])


@cache
def listener(kind, options):
    limits = Limits(message_bytes=50, body_bytes=2000)
    context = Context(limits=limits, warn=len, lost=len)
    port = free_port()
    listen = f"{'tcp://' * (kind is Syslog)}127.0.0.1:{port}"
    (source := kind(options(listen=listen), context)).open()
    return source, port


def send(source, port, pieces):
    """The chunks that one connection gives."""
    chunks = []
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        source.read()
        with suppress(OSError):
            for piece in pieces:
                link.sendall(piece)
                chunks += iter(source.read, None)
            link.shutdown(socket.SHUT_WR)
        while source.connections:
            chunks += iter(source.read, None)
    return chunks


def frames(text):
    data, results = text.encode(errors="surrogatepass")[:2000], []
    for size in (2000, 7):
        pieces = [data[at : at + size] for at in range(0, len(data), size)]
        chunks = send(*listener(Syslog, ListenerOptions), pieces)
        results.append([message for chunk in chunks for message in chunk.messages])
    assert results[0] == results[1], "the messages depend on where reads fall"


def logplex(text):
    data = text.encode(errors="surrogatepass")
    with suppress(Refusal):
        found = bodies.counted_frames(data, Context(limits=Limits(message_bytes=50)), lambda: None)
        # A frame that is cut short keeps its count.
        assert all(len(each) <= len("50 ") + 50 and each in data for each in found)


_WITH_TOKEN = partial(HttpOptions, token="t")


def http(text):
    data = text.encode("latin-1", errors="replace")[:5000]
    source, port = listener(Http, _WITH_TOKEN)
    for chunk in send(source, port, [data[:90], data[90:]]):
        to_json_lines(chunk.messages or [])
    assert not source.buffered_bytes, "a body is still counted"


def export(kind, text):
    with suppress(Refusal):
        found = otlp.Export(text.encode("latin-1", errors="replace"), kind, Context())
        to_json_lines(list(found.events()))
        found.answer()


_AS_PROTOBUF = json_format.Parse(examples.OTLP, ExportLogsServiceRequest()).SerializeToString()
TARGETS = {
    "config": (config, examples.CONFIGS),
    "cron": (cron, examples.CRON),
    "seconds": (seconds, examples.DURATIONS),
    "table": (table, examples.TABLES),
    "redaction": (redaction, examples.SECRETS),
    "frames": (frames, examples.FRAMES),
    "http": (http, examples.REQUESTS),
    "otlp": (partial(export, otlp.JSON), [examples.OTLP]),
    "protobuf": (partial(export, otlp.PROTOBUF), [_AS_PROTOBUF.decode("latin-1")]),
    "init": (partial(writes_a_config, init.command, ["--from", "a.log"]), examples.LOGS),
    "learn": (partial(writes_a_config, learn.command, ["a.log"]), examples.LOGS[:3]),
    "condition": (condition, examples.CONDITIONS),
    "rule": (rule, examples.RULES + examples.CONDITIONS[:1]),
    "template": (template, examples.TEMPLATES),
    "amount": (amount, examples.AMOUNTS),
    "time-pattern": (time_pattern, examples.TIME_PATTERNS),
    "file-name": (file_name, examples.FILE_NAMES),
    "logplex": (logplex, examples.LOGPLEX),
    "use": (use, examples.USE),
    "pack": (partial(use, examples.USE[1]), [examples.PACK]),
    "pack-lines": (pack_lines, packs_lines()),
    "cases": (cases, examples.CASES),
    "orders": (orders, examples.ORDERS),
    "filter": (ui_filter, examples.FILTERS),
    "ltl": (ltl, ['G(a -> X[2](!"b c" W c)) xor F[0:2] a', "(a U b) <-> (1 M GFa) R (a || ~b)"]),
    "hoa": (hoa, [path.read_text() for path in CONF.glob("locks/*.hoa")]),
    "times": (times, examples.TIMES),
    **{name: (partial(lines, name), texts) for name, texts in examples.LINES.items()},
}
