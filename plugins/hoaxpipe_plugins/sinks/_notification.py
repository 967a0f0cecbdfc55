"""A record as the title and the body that suit one of Apprise's services."""

from collections.abc import Callable
from typing import Any

from apprise import NotifyFormat, NotifyType, OverflowMode
from apprise.conversion import convert_between

from hoaxpipe.plugin import Record
from hoaxpipe_plugins.sinks._chat_escaping import escape_for_chat, without_mentions_or_links
from hoaxpipe_plugins.sinks._truncation import characters, in_words, title, within_limit
from hoaxpipe_plugins.sinks._wording import kind

_TYPES = {"bad": NotifyType.FAILURE, "good": NotifyType.SUCCESS, "resolved": NotifyType.SUCCESS}
# These get the text as it is. Any other service may be a chat, or may be shown in one.
_MAIL = (
    *("Email", "ACS", "Brevo", "Groundmail", "MailerSend", "Mailgun", "Office365", "Postmark"),
    *("Resend", "SendGrid", "SendPulse", "Sequenzy", "SES", "SMTP2Go", "SparkPost"),
)
_PROGRAMS = ("AMQP", "Form", "JSON", "MQTT", "PagerDuty", "RSyslog", "Splunk", "Syslog", "XML")
_LONGEST_TITLE, _LONGEST_BODY = 200, 8000


def service_name(service: Any) -> str:
    return type(service).__name__.removeprefix("Notify")


def notification(record: Record, service: Any) -> dict[str, Any]:
    """The arguments for its `notify`."""
    format = service.resolve_format(NotifyFormat.TEXT)
    is_chat = service_name(service) not in (*_MAIL, *_PROGRAMS)
    in_title: Callable[[str], str] = escape_for_chat if is_chat else str
    # Apprise escapes a body for HTML, after which a chat sees no markup in it.
    in_body = without_mentions_or_links if is_chat and format == NotifyFormat.HTML else in_title

    def size(text: str) -> int:
        in_bytes = getattr(service, "maxlen_in_bytes", False)
        return len(text.encode(errors="replace")) if in_bytes else characters(text)

    def body_size(text: str) -> int:
        converted = convert_between(NotifyFormat.TEXT, format, text)  # type: ignore[no-untyped-call]
        return max(size(converted), size(service.dialect_convert(converted, format)))

    # Where there are no titles, Apprise would put it above the body, which begins with the same.
    heading, limit = "", service.body_maxlen
    if (longest := min(service.title_maxlen, _LONGEST_TITLE)) > 0:
        heading = within_limit(lambda room: in_title(title(record, room)), longest, size)
        if service.overflow_amalgamate_title:
            limit -= size(heading) + service.overflow_buffer
    # The URL may ask for a long text to be split or attached instead.
    usual = OverflowMode.UPSTREAM, OverflowMode.TRUNCATE, type(service).overflow_mode
    is_ours_to_cut = service.overflow_mode in usual
    if not is_ours_to_cut or limit <= 0:
        limit = 4 * _LONGEST_BODY
    body = within_limit(
        lambda room: in_body(in_words(record, min(room, _LONGEST_BODY))), limit, body_size
    )
    return {
        "title": heading,
        "body": body,
        "notify_type": _TYPES.get(kind(record), NotifyType.WARNING),
        "body_format": NotifyFormat.TEXT,
        # Some services have further limits, as on the number of lines.
        "overflow": OverflowMode.TRUNCATE if is_ours_to_cut else service.overflow_mode,
    }
