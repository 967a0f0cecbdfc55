from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, field

from hoaxpipe.plugin import (
    SECOND,
    Context,
    Duration,
    HoaxpipeError,
    Options,
    Record,
    Sink,
    to_json_lines,
)
from hoaxpipe_plugins.sinks import _alertmanager, _slack
from hoaxpipe_plugins.sinks._body import body_maker
from hoaxpipe_plugins.sinks._http import Endpoint


class WebhookOptions(Options, frozen=True):
    url: Annotated[list[str], Meta(min_length=1)]
    style: Literal["json", "slack", "alertmanager"] = "json"
    body: Any = None
    headers: dict[str, str] = field(default_factory=dict)
    timeout: Duration = Duration(10 * SECOND)
    ca_file: Path | None = None
    resend: Duration = Duration(60 * SECOND)


class Webhook(Sink[WebhookOptions]):
    """POSTs records as JSON, as Slack messages, as Alertmanager alerts or in your shape."""

    def __init__(self, options: WebhookOptions, context: Context) -> None:
        super().__init__(options, context)
        self._endpoint, *others = endpoints = [
            Endpoint(url, options.headers, options.timeout.seconds, options.ca_file)
            for url in options.url
        ]
        if options.body is not None and options.style != "json":
            raise HoaxpipeError("give either `body` or `style`, as each is the whole request")
        self._body: Callable[[Record], Any] = (
            _slack.message if options.style == "slack" else lambda record: record
        )
        if options.body is not None:
            self._body = body_maker(options.body)
        self._cluster: _alertmanager.Cluster | None = None
        if options.style == "alertmanager":
            self.batch, self.reminders = 64, options.resend.seconds
            self.repeats_resolved = _alertmanager.RESOLVED_FOR
            self._cluster = _alertmanager.Cluster(endpoints, options.resend.seconds, context.warn)
        elif others:
            raise HoaxpipeError(
                "several urls are for the instances of one Alertmanager; give each receiver a sink"
            )

    def deliver(self, records: Sequence[Record]) -> None:
        if self._cluster:
            self._cluster.send(records)
            return
        self._endpoint.start(self._endpoint.path, to_json_lines([self._body(records[0])])).result()
