from collections.abc import Callable, Mapping, Sequence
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
from hoaxpipe_plugins.sinks import _alertmanager
from hoaxpipe_plugins.sinks._body import Body, slack_message
from hoaxpipe_plugins.sinks._http import Endpoint


class WebhookOptions(Options, frozen=True):
    url: Annotated[list[str], Meta(min_length=1)]
    style: Literal["json", "slack", "alertmanager"] = "json"
    body: Any = None
    resolved_body: Any = None
    verbatim: bool = False
    headers: dict[str, str] = field(default_factory=dict)
    timeout: Duration = Duration(10 * SECOND)
    ca_file: Path | None = None
    resend: Duration = Duration(60 * SECOND)


class Webhook(Sink[WebhookOptions]):
    """POSTs records as JSON, as Slack messages, as Alertmanager alerts or in your shape."""

    may_leave = True

    def __init__(self, options: WebhookOptions, context: Context) -> None:
        super().__init__(options, context)
        self._endpoint, *others = endpoints = [
            Endpoint(url, options.headers, options.timeout.seconds, options.ca_file)
            for url in options.url
        ]
        shapes = options.body, options.resolved_body
        body, resolved = (None if e is None else Body(e, verbatim=options.verbatim) for e in shapes)
        if (body or resolved) and options.style != "json":
            raise HoaxpipeError("give either `body` or `style`, as each is the whole request")
        self._body: Callable[[Record], Any] = (
            slack_message if options.style == "slack" else lambda record: record
        )
        if body:
            self._body = body.make
        self._resolved_body = resolved.make if resolved else self._body
        self.shows_evidence = any(each.names_evidence for each in (body, resolved) if each)
        if options.verbatim and not (body or resolved):
            raise HoaxpipeError("`verbatim` is for the placeholders of a `body`")
        self._instances: dict[str, Sink[Any]] = {}
        if options.style == "alertmanager":
            self._instances = {
                url: _alertmanager.AlertmanagerSink(endpoint, options.resend.seconds, context)
                for url, endpoint in zip(options.url, endpoints, strict=True)
            }
        elif others:
            raise HoaxpipeError(
                "several urls are for the instances of one Alertmanager; give each receiver a sink"
            )

    def by_address(self) -> Mapping[str, Sink[Any]]:
        return self._instances or {self.options.url[0]: self}

    def deliver(self, records: Sequence[Record]) -> None:
        make = self._resolved_body if records[0].get("notice") == "resolved" else self._body
        self._endpoint.request(self._endpoint.path, to_json_lines([make(records[0])]))
