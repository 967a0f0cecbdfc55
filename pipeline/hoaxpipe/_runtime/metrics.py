"""Serves Prometheus metrics and a health check."""

import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any

from msgspec import Struct
from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from hoaxpipe._automata.traps import VERDICTS
from hoaxpipe._base.errors import HoaxpipeError, reason
from hoaxpipe._base.text import printable
from hoaxpipe._config.model import MetricsEntry
from hoaxpipe._runtime.delivery.backlogs import Backlog
from hoaxpipe._runtime.job import Job
from hoaxpipe._runtime.summary.statistics import Statistics

_STUCK_AFTER = 30.0
_LISTENER_METRICS = {
    "connections": "Connections open now.",
    "accepted": "Syslog messages or HTTP requests accepted.",
    "refused": "Senders or requests turned away.",
    "dropped": "Messages that are lost for good.",
}


class Probes(Struct, frozen=True, kw_only=True):
    """What the server's threads may ask of a run."""

    statistics: Statistics
    job: Callable[[], Job]
    backlogs: Callable[[], dict[str, Backlog]]
    cannot_save: Callable[[], bool]
    reload_failed: Callable[[], bool]
    last_beat: Callable[[], float]


class _RunCollector(Collector):
    """Reads the run's own counts at each scrape, so that metrics cost nothing per event."""

    def __init__(self, probes: Probes) -> None:
        self._probes = probes

    def collect(self) -> Iterator[Metric]:
        probes, counts, job = self._probes, self._probes.statistics, self._probes.job()
        counter, gauge = CounterMetricFamily, GaugeMetricFamily
        yield counter("hoaxpipe_events", "Events accepted.", counts.events)
        yield counter("hoaxpipe_rejected_lines", "Lines rejected.", counts.rejected)
        yield counter(
            "hoaxpipe_unmatched_lines", "Lines that matched no pattern.", counts.unmatched
        )
        yield counter("hoaxpipe_late_events", "Events older than the clock.", counts.times.late)
        ahead = counts.times.put_right
        yield counter("hoaxpipe_ahead_events", "Events whose time lay ahead of the clock.", ahead)
        yield counter("hoaxpipe_input_gaps", "Times that input was lost for good.", counts.gaps)
        verdicts = counter("hoaxpipe_verdicts", "Verdicts given.", labels=["monitor", "verdict"])
        for verdict in VERDICTS:
            for monitor, count in counts.by_monitor(verdict).items():
                verdicts.add_metric([printable(monitor), verdict], count)
        yield verdicts
        yield _by(
            "monitor", counter, "evictions", "Instances evicted.", counts.by_monitor("evicted")
        )
        yield _by("monitor", gauge, "live_instances", "Instances open now.", counts.live())
        yield _by(
            "monitor", gauge, "open_incidents", "Incidents open now.", counts.open_incidents()
        )
        yield _by("monitor", counter, "muted", "Verdicts muted.", counts.by_monitor("muted"))
        failed = int(probes.reload_failed())
        yield gauge("hoaxpipe_reload_failed", "1 if the last reload left the old config.", failed)
        yield gauge("hoaxpipe_behind_bytes", "Input known to be unread.", job.behind())
        tables = {each.lookup.written: each for each in job.tables}
        rows = {name: len(each.lookup.rows) for name, each in tables.items()}
        yield _by("table", gauge, "table_rows", "Rows in use.", rows)
        stale = {name: int(each.is_stale) for name, each in tables.items()}
        yield _by("table", gauge, "table_stale", "1 if its changed file cannot be read.", stale)
        listeners = list(filter(None, (each.source.status() for each in job.inputs)))
        for name, meaning in _LISTENER_METRICS.items():
            family = gauge if name == "connections" else counter
            values = {each["source"]: each[name] for each in listeners}
            yield _by("listen", family, f"listener_{name}", meaning, values)
        queues = probes.backlogs()
        queued = {name: each.records for name, each in queues.items()}
        backlogs = dict.fromkeys(queued, 0)
        yield _by("sink", gauge, "sink_backlog", "Records waiting for a sink.", queued)
        orphaned = {name: int(each.is_orphaned) for name, each in queues.items()}
        yield _by("sink", gauge, "sink_orphaned", "1 if no sink takes this queue.", orphaned)
        failing = {name: int(each.error is not None) for name, each in queues.items()}
        yield _by("sink", gauge, "sink_failing", "1 if its last try failed.", failing)
        errors = gauge("hoaxpipe_sink_last_error", "Why it failed.", labels=["sink", "error"])
        for name, each in queues.items():
            if each.error is not None:
                errors.add_metric([printable(name), printable(each.error)], 1)
        yield errors
        refused = backlogs | dict(counts.abandoned)
        yield _by("sink", counter, "sink_refused", "Records that a sink refused.", refused)
        held = backlogs | dict(counts.held_back)
        yield _by("sink", counter, "sink_held_back", "Records past the rate limit.", held)


def _by(label: str, family: Any, name: str, meaning: str, values: Mapping[str, int]) -> Metric:
    metric = family(f"hoaxpipe_{name}", meaning, labels=[label])
    for key, value in values.items():
        metric.add_metric([printable(key)], value)
    assert isinstance(metric, Metric)
    return metric


def _trouble(probes: Probes) -> str | None:
    if probes.cannot_save():
        return "the state cannot be saved"
    if time.monotonic() - probes.last_beat() > _STUCK_AFTER:
        return "the processing loop is stuck"
    return None


@contextmanager
def serve_metrics(entry: MetricsEntry, probes: Probes) -> Iterator[None]:
    registry = CollectorRegistry()
    registry.register(_RunCollector(probes))
    ProcessCollector(registry=registry)

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            status, kind, body = 404, "text/plain", b"try /metrics or /healthz\n"
            match self.path.partition("?")[0]:
                case "/metrics":
                    encode, kind = choose_encoder(self.headers.get("Accept", ""))
                    status, body = 200, encode(registry)
                case "/healthz":
                    trouble = _trouble(probes)
                    status, body = 503 if trouble else 200, f"{trouble or 'ok'}\n".encode()
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            pass

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in entry.address()[0] else socket.AF_INET

        def server_bind(self) -> None:
            TCPServer.server_bind(self)  # HTTPServer's would look the host up in DNS.

        def handle_error(self, request: Any, client_address: Any) -> None:
            pass  # A scraper that hangs up is not worth a traceback.

    try:
        server = Server(entry.address(), Handler)
    except OSError as error:
        cause = f"cannot listen on {entry.listen}: {reason(error)}"
        raise HoaxpipeError(cause, entry.where("listen")) from None
    threading.Thread(target=server.serve_forever, name="metrics", daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
