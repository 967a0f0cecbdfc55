import re
from collections.abc import Sequence
from typing import Annotated, Any
from urllib.parse import unquote

from msgspec import Meta

from hoaxpipe.plugin import (
    SECOND,
    Context,
    Duration,
    HoaxpipeError,
    Options,
    Record,
    Refused,
    Sink,
    TryLater,
    printable,
)
from hoaxpipe_plugins.sinks._wording import for_chat, kind, sentence

_TYPES = {"bad": "failure", "good": "success", "resolved": "success"}
# Apprise says why it failed only in words. These mean that the receiver never answered, or is busy.
_TRANSIENT = re.compile(r"(?i)connection|timed? ?out|socket|error=(?:5\d\d|40[78]|42[59])")


class AppriseOptions(Options, frozen=True):
    urls: Annotated[list[str], Meta(min_length=1)]
    timeout: Duration = Duration(30 * SECOND)
    attempts: Annotated[int, Meta(ge=1)] = 5


class Apprise(Sink[AppriseOptions]):
    """Sends records as mail, or to chat and paging services, through Apprise."""

    def __init__(self, options: AppriseOptions, context: Context) -> None:
        super().__init__(options, context)
        try:
            import apprise
        except ImportError:
            raise HoaxpipeError('this needs the extra `notify`: pip install ".[notify]"') from None
        asset = apprise.AppriseAsset(app_id="hoaxpipe", app_desc="hoaxpipe")
        self._receivers = [apprise.Apprise(asset=asset) for _ in options.urls]
        for number, (receiver, url) in enumerate(zip(self._receivers, options.urls, strict=True)):
            if not receiver.add(url):
                raise HoaxpipeError(f"Apprise does not take URL {number + 1} of `urls`")
        pieces = re.findall(r"[^\s/:@?&=]{3,}", " ".join(u.partition(":")[2] for u in options.urls))
        self._secrets = sorted({*pieces, *map(unquote, pieces)}, key=len, reverse=True)
        self._id, self._failures = "", 0
        self._waiting: list[Any] = []

    def deliver(self, records: Sequence[Record]) -> None:
        """A receiver that has taken the record is not sent it again for the sake of another."""
        if (record := records[0])["id"] != self._id:
            self._id, self._failures, self._waiting = record["id"], 0, self._receivers
        causes = {each: self._send(each, record) for each in self._waiting}
        self._waiting = [each for each, cause in causes.items() if cause]
        cause = "; ".join(filter(None, causes.values()))
        self._failures += bool(cause) and not _TRANSIENT.search(cause)
        if cause and self._failures < self.options.attempts:
            raise TryLater(self._without_secrets(cause))
        self._id = ""
        if cause:
            raise Refused(self._without_secrets(cause))

    def _send(self, receiver: Any, record: Record) -> str:
        """Returns the cause if it fails."""
        result = receiver.notify(
            title=sentence(record)[:200].replace("@", "@\u2060"),
            body=for_chat(record),
            notify_type=_TYPES.get(kind(record), "warning"),
            body_format="text",
            timeout=self.options.timeout.seconds,
        )
        said = " ".join(each.message for each in result.logs()) or result.status.name.lower()
        result.close()
        return "" if result else f"URL {self._receivers.index(receiver) + 1}: {said}"

    def _without_secrets(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "…")
        return printable(text[:400])
