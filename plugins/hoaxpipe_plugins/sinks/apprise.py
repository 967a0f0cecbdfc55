import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any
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
from hoaxpipe_plugins.sinks._secrets import without_secrets

if TYPE_CHECKING:
    from hoaxpipe_plugins.sinks._apprise_patches import Call


class AppriseOptions(Options, frozen=True):
    urls: Annotated[list[str], Meta(min_length=1)]
    timeout: Duration = Duration(30 * SECOND)
    attempts: Annotated[int, Meta(ge=1)] | None = None
    """It has no effect, since the receiver's answer says whether to try again."""


class Apprise(Sink[AppriseOptions]):
    """Sends records as mail, or to chat and paging services, through Apprise."""

    may_leave = True

    def __init__(self, options: AppriseOptions, context: Context) -> None:
        super().__init__(options, context)
        self._receivers = {
            f"{url} {target}": _Receiver(options, context, number, service)
            for number, url in enumerate(options.urls, 1)
            for target, service in _services(url, number)
        }

    def by_address(self) -> Mapping[str, Sink[Any]]:
        return self._receivers


def _services(url: str, number: int) -> Iterator[tuple[str, Any]]:
    """One for each target that is sent a message of its own, such as a mail's recipients. Or a
    target that fails would have the others sent the same alert over and over."""
    try:
        import apprise
    except ImportError:
        raise HoaxpipeError('this needs the extra `notify`: pip install ".[notify]"') from None
    from hoaxpipe_plugins.sinks._paging import gather_responders

    def services() -> list[Any]:
        found = apprise.Apprise(asset=apprise.AppriseAsset(app_id="hoaxpipe", app_desc="hoaxpipe"))
        if not found.add(url):
            raise HoaxpipeError(f"Apprise does not take URL {number} of `urls`")
        for each in found:
            gather_responders(each)
        return list(found)

    for index, service in enumerate(services()):
        name = "targets" if hasattr(service, "targets") else "channels"
        targets = getattr(service, name, None)
        if not (isinstance(targets, list) and 1 < len(targets) <= len(service)):
            yield str(index), service
            continue
        for target in targets:
            own = services()[index]
            setattr(own, name, [target])
            yield f"{index} {target}", own


class _Receiver(Sink[AppriseOptions]):
    def __init__(
        self, options: AppriseOptions, context: Context, number: int, service: Any
    ) -> None:
        from hoaxpipe_plugins.sinks._paging import Notifier

        super().__init__(options, context)
        self._number, self._notifier = number, Notifier(service, options.urls[number - 1])
        pieces = re.findall(r"[^\s/:@?&=]{3,}", options.urls[number - 1].partition(":")[2])
        self._secrets = [*pieces, *map(unquote, pieces)]
        self._overdue: Call | None = None

    def deliver(self, records: Sequence[Record]) -> None:
        call = self._call(records[0])
        if not call.is_delivered:
            failure = call.failure()
            cause = self._describe(failure)
            raise (
                TryLater(cause, failure.after) if isinstance(failure, TryLater) else Refused(cause)
            )
        for each in call.failures:
            self.context.warn(f"{self._describe(each)}; the other recipients have it")

    def _call(self, record: Record) -> "Call":
        """One that ran out of time is waited for again, as it may yet deliver."""
        from hoaxpipe_plugins.sinks._apprise_patches import Call, install

        install()
        if self._overdue and self._overdue.record["id"] == record["id"]:
            call, self._overdue = self._overdue, None
        else:
            call = Call(record, self._notifier.notify)
            call.start()
        call.join(seconds := self.options.timeout.seconds)
        if call.is_alive():
            self._overdue = call
            raise TryLater(f"URL {self._number}: timed out after {seconds:g} s")
        return call

    def _describe(self, failure: Exception) -> str:
        text = without_secrets(str(failure), self._secrets)
        return f"URL {self._number}: {printable(text[:200])}"
