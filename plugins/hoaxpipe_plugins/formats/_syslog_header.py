"""Takes a syslog line apart, in any of its dialects."""

import re
from contextlib import suppress
from functools import cache

from hoaxpipe.plugin import Event, Format
from hoaxpipe_plugins.formats._columns import slot
from hoaxpipe_plugins.formats._messages import LEVELS

FIELDS = (
    *("timestamp", "host", "program", "pid", "message"),
    *("facility", "severity", "level", "msgid", "data"),
)

_NAMED = "kern user mail daemon auth syslog lpr news uucp cron authpriv ftp ntp security console"
_FACILITIES = {name: number for number, name in enumerate(_NAMED.split())}
_FACILITIES |= {f"local{number}": 16 + number for number in range(8)}
_KEYWORDS = ("emerg", "alert", "crit", "err", "warning", "notice", "info", "debug")
_SEVERITIES = {name: at for at, name in enumerate(_KEYWORDS)} | {"panic": 0, "error": 3, "warn": 4}

_SELECTOR = rf"(?:{'|'.join(_FACILITIES)})\.(?:{'|'.join(_SEVERITIES)})"
_BSD_SELECTOR = rf"<(?:{_SELECTOR}|\d\d?\.[0-7])>"  # FreeBSD's, with -v or -vv.
_PRIORITY = rf"\s*(?:<(?P<priority>\d{{1,3}})>|(?P<leading>{_BSD_SELECTOR}))?"
_CLOCK = r"\d\d:\d\d:\d\d"
_BSD_TIME = rf"[A-Z][a-z]{{2}} +\d\d? (?:\d{{4}} )?{_CLOCK}(?:\.\d+)?"
_YEARLESS = rf"[A-Z][a-z]{{2}} +\d\d? {_CLOCK}(?:\.\d+)?"
_ISO_TIME = rf"\d{{4}}-\d\d-\d\d[T ]{_CLOCK}(?:[.,]\d++|)(?:Z|[+-]\d\d:?+\d\d|)"
_TIMES = (
    _BSD_TIME,
    _ISO_TIME,
    rf"\d{{4}}:\d\d:\d\d-{_CLOCK}",  # Sophos UTM.
    rf"[A-Z][a-z]{{2}} {_BSD_TIME} \d{{4}}",  # OpenWrt.
    rf"[A-Z][a-z]{{2}} {_ISO_TIME} (?:[A-Z]{{3,5}}|[+-]\d+)",  # journalctl's short-full,
    r"\d{9,10}\.\d{6}",  # short-unix,
    r"\[ *\d+\.\d{6}(?: <[ *\d.]+>)?\]",  # and short-monotonic.
)
_PROGRAMS = (
    r'[^\s\[{"]++(?<!:)(?=\[[^\]\s]++\]:|\[\d++\](?: |\Z))',  # With a pid it may have colons,
    r'[^\s:\[{"]++(?=:)',
    r'[^\s:\[{"][^:\[\n"]{0,60}+(?=\[\d++\](?::| \())',  # or spaces.
)
_CEF = "(?:CEF|LEEF):"  # These begin a message, and only look like a tag.
# rsyslog writes no colon after the tag of a message that came by RFC 5424.
_TAG = rf"(?!{_CEF})(?P<program>{'|'.join(_PROGRAMS)})(?:\[(?P<pid>[^\]\s]++)\])?:?"
_MESSAGE = r"(?:[ \xa0]|\Z|(?<=:))(?P<message>.*)"
_LEVEL = "(?:TRACE|DEBUG|INFO|NOTICE|WARN(?:ING)?|ERROR|CRIT(?:ICAL)?|FATAL)"
_HOST = rf"(?!{_LEVEL} )\w[\w.:%@/+-]*+(?<![^:]:)|::[\w.:%]*+|\[[\da-f.]*:[\da-f.:]++\]|\(none\)|-"
_QUOTED = r'"(?:[^"\\]++|\\.)*+"'
_ZONE_NAMES = "[CEW]ES?T|(?:A[CEKW]|NZ|[CEMP])[SD]T|[BHIJK]ST|HKT|MSK|SAST"
# A host may be called WEST, so such a name is a zone only if a host and a tag follow it. An
# event's number or a PAM module is no tag.
_ZONE = (
    r"(?:UTC|GMT)?[+-]\d\d:?\d\d|UTC|GMT"
    rf"|(?:{_ZONE_NAMES})(?= (?!{_SELECTOR} )(?:{_HOST}) (?!\d++:|pam_\w++[:(])"
    rf"(?:{'|'.join(_PROGRAMS[:2])}))"
)
_NEEDS_ZONE = rf"{_CLOCK}(?:[.,]\d++)?(?: \d{{4}})?\Z"
# Host and tag are each missing in some.
_TRADITIONAL = (
    # Junos and Comware have the year between the time and the host.
    rf"{_PRIORITY}(?:(?={_YEARLESS} (?P<year>20\d\d) ++(?:{_HOST}) )|)"
    rf"(?P<timestamp>{'|'.join(_TIMES)})(?(year) \d{{4}})"
    rf"(?: (?P<zone>{_ZONE}):?(?= ))?(?: (?P<early>{_BSD_SELECTOR}))?"
    r"(?:(?<!:)[ \xa0]++"
    rf"(?!{_SELECTOR} |last message repeated )(?P<host>{_HOST})(?=[ \xa0]|\Z))?"
    rf"(?: (?P<selector>{_SELECTOR}|{_BSD_SELECTOR})(?= ))?"
    rf"(?:[ \xa0]++(?:-- )?{_TAG}| (?= )| -(?= ))?{_MESSAGE}"
)
# All that Python's SysLogHandler sends.
_BARE = rf"\s*<(?P<priority>\d{{1,3}})>(?!1 )(?:(?!(?i:{_LEVEL}):){_TAG}(?: |\Z))?(?P<message>.*)"
_ANY = r"(?:\s*<(?P<priority>\d{1,3})>)?(?P<message>.*)"
_MERAKI = rf"{_PRIORITY}1 (?P<timestamp>\d{{10}}\.\d++) (?P<host>\S++) (?P<message>.*)"
_ESXI_LEVELS = ("Em", "Al", "Cr", "Er", "Wa", "No", "In", "Db")
# In ESXi's files the number is a priority if a tag follows. A plus marks a message's later lines.
_ESXI = (
    rf"(?P<timestamp>{_ISO_TIME}) (?P<severity>{'|'.join(_ESXI_LEVELS)})"
    rf"\((?P<priority>\d{{0,3}})\)(?:\+|\[\+\])?(?: (?=\S++(?<=:)){_TAG})?{_MESSAGE}"
)
_NAME = r'[^\s\]="]++'
# Heroku leaves out the data, so a message's own `[INFO]` must not pass for an element. A real one
# has parameters or an enterprise's number.
_ELEMENTS = rf"(?=\[(?:{_NAME} |[^\s\]@]++@[\d.]++\]))(?:\[{_NAME}(?: {_NAME}={_QUOTED})*+\])++"
_RFC_5424 = (
    rf"{_PRIORITY}1 (?P<timestamp>-|{_ISO_TIME}) (?P<host>\S++)"
    + "".join(rf"(?:(?= {_CEF})| (?!{_CEF})(?P<{x}>\S++))" for x in ("program", "pid", "msgid"))
    + rf"(?: (?P<data>-|{_ELEMENTS}))?"
    # rsyslog's template keeps the space that followed a traditional tag.
    r"(?:  ?\ufeff?|\Z)(?P<message>.*)"
)
# IOS has a counter and the host before the time, and ASA the host after it.
_CISCO = (
    rf"{_PRIORITY}(?:\d*+: ){{0,2}}(?:(?P<host>[^\s:]++): )?(?:\d++: )?[*.]?"
    rf"(?P<timestamp>(?:(?:\d{{4}} )?{_BSD_TIME}|{_ISO_TIME})(?: [A-Z]{{3,5}}(?=:))?)"
    r"(?: (?P<sender>\S++) )?: (?P<message>(?P<program>%[\w-]++) ?:.*)"
)
# IOS XR has the node before the time, and a process after it.
_CISCO_XR = (
    rf"{_PRIORITY}(?:\d++: )?(?:(?P<host>[^\s:/]++):? )?(?:\w++/){{2,3}}\w++:"
    rf"(?P<timestamp>(?:\d{{4}} )?{_BSD_TIME}(?: [A-Z]{{3,5}})?) ?: {_TAG}{_MESSAGE}"
)
_UPTIME = rf"(?:{_CLOCK}|\d++[ywd]\d++[wdh]): "
_UNDATED_CISCO = (
    rf"\s*<(?P<priority>\d{{1,3}})>(?:\d++: ){{0,2}}+(?:(?!{_UPTIME})(?P<host>[\w.-]++)(?: ?:)? )?"
    rf"(?:\d++: )?(?:{_UPTIME})?:?(?P<message>(?P<program>%[\w-]+-[0-7]-\w++) ?:.*)"
)
_OTHERS = (_MERAKI, _CISCO_XR, _BARE)
_DATA = rf"\[({_NAME})| ({_NAME})=({_QUOTED})"
# What is left of a sender's line end, as it is or as rsyslog writes it.
_LINE_END = r"(?:[\r\0]|(?<! )#0(?:15|00))++\Z"
_MARKER = r"-- (?:Boot \w+|Reboot|No entries|(?:Journal|Logs) begins? at .*) --|-- cursor: \S+"

INDENTATION = re.compile(rf"\t| {{8}}| {{1,7}}(?! |$|<\d|1 (?:-|\d{{4}}-)|{'|'.join(_TIMES)})")
"""A few spaces before a header are no indentation, as a pasted log may have them."""

# It cannot be a selector, such as `auth.info`.
_USUAL_HOST = rf"(?!{_LEVEL} |(?:UTC|GMT)[ -])[0-9A-Z_a-z][-0-9A-Z_a-z]*+"
_USUAL_HOST += rf"(?:|\.(?!(?:{'|'.join(_SEVERITIES)}) )[-0-9A-Z_a-z.]*+)"
# The lines that most files have. Character ranges are faster than `\d` and `\S`, and an empty
# alternative is faster than `?`.
_USUAL_ISO_TIME = _ISO_TIME.replace(r"\d{4}", r"\d\d\d\d").replace(r"\d", "[0-9]")
_USUAL_BSD_TIME = "[A-Z][a-z][a-z] [ 0-9][0-9] " + _CLOCK.replace(r"\d", "[0-9]")
_USUAL_MESSAGE = slot(4, r".*[^ \t\n]") + r"[ \t]*+"
USUAL = (
    slot(0, f"{_USUAL_ISO_TIME}|{_USUAL_BSD_TIME}")
    + rf" {slot(1, _USUAL_HOST)} (?!1[:[]|{_CEF}){slot(2, r'[-0-9A-Z_a-z./()@]++')}"
    + rf"(?:\[{slot(3, '[0-9]++')}\]|): {_USUAL_MESSAGE}"
)
_USUAL_NAME = "[0-9A-Z_a-z][-0-9A-Z_a-z./@]*+"
_USUAL_ELEMENTS = rf'(?:\[{_USUAL_NAME}(?: {_USUAL_NAME}="[^"\\\n]*+")++\])++'
USUAL_FIELDS = (*FIELDS[:5], "msgid", "priority")


def usual_rfc_5424(*, with_elements: bool) -> str:
    """Its events still need `with_priority`, and have no `data`."""
    return (
        f"<{slot(6, '[0-9]{1,3}+')}>1 {slot(0, _USUAL_ISO_TIME)} {slot(1, _USUAL_NAME)} "
        f"(?!1 ){slot(2, _USUAL_NAME)} (?:-|{slot(3, _USUAL_NAME)}) (?:-|{slot(5, _USUAL_NAME)}) "
        f"(?:-|{_USUAL_ELEMENTS if with_elements else '-'})  ?+\ufeff?+{_USUAL_MESSAGE}"
    )


@cache
def _form(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.DOTALL)


def _groups(found: re.Match[str]) -> Event:
    return {name: value for name, value in found.groupdict().items() if value is not None}


def _trimmed(text: str) -> str:
    text = Format.without_colours(text, "#033").rstrip(" \t")  # As rsyslog writes ESC.
    if text.endswith(("#015", "#000", "\r", "\0")):
        text = (text[:-16] + _form(_LINE_END).sub("", text[-16:])).rstrip(" \t")
    return text


def parse_message(text: str) -> Event:
    """What a sender has sent is a message, even if it has no header."""
    with suppress(ValueError):
        if event := parse_line(text):
            return event
    found = _form(_ANY).match(_trimmed(text))
    assert found
    return with_priority(_groups(found))


def continuation(previous: Event, text: str) -> Event:
    """An indented line as a message of its own, with the header of the one that it continues."""
    return previous | {"message": _trimmed(text).lstrip(" \t")}


def parse_line(text: str) -> Event | None:
    """None for the lines that journalctl puts between entries. Raises ValueError."""
    text = _trimmed(text)
    if "%" in text and (found := _form(_CISCO).match(text) or _form(_UNDATED_CISCO).match(text)):
        event = _groups(found)
        if "sender" in event:
            event["host"] = event.pop("sender")
    elif "Z " in text and (found := _form(_ESXI).match(text)):
        event = _esxi(found)
    elif found := _form(_TRADITIONAL).match(text):
        event = _traditional(found)
    elif found := _form(_RFC_5424).match(text):
        event = _rfc_5424(found)
    elif found := next(filter(None, (_form(each).match(text) for each in _OTHERS)), None):
        event = _groups(found)
    elif _form(_MARKER).fullmatch(text):
        return None
    else:
        raise ValueError("not a syslog line: it does not begin with a time")
    # On its local socket, rsyslog takes a header of RFC 5424 for the start of the message.
    inner = {"1": "1 ", None: ""}.get(event.get("program")) if "1 " in text else None
    found = None if inner is None else _form(_RFC_5424).match(inner + event["message"])
    if found and found["data"]:
        outer = {name: value for name, value in event.items() if name not in FIELDS[2:5]}
        event = _rfc_5424(found) | outer
    return with_priority(event)


def with_priority(event: Event) -> Event:
    if "priority" in event:
        event["facility"], event["severity"] = divmod(int(event.pop("priority")), 8)
    for name in event.keys() & {"leading", "early", "selector"}:
        facility, level = event.pop(name).strip("<>").split(".")
        event["facility"] = int(_FACILITIES.get(facility, facility))
        event["severity"] = int(_SEVERITIES.get(level, level))
    if "severity" in event:
        event["level"] = LEVELS[event["severity"]]
    return event


def _esxi(found: re.Match[str]) -> Event:
    event = _groups(found) | {"severity": _ESXI_LEVELS.index(found["severity"])}
    if (priority := event.pop("priority")) and "program" in event:
        event["facility"] = int(priority) // 8
    return event


def _traditional(found: re.Match[str]) -> Event:
    event = _groups(found)
    if year := event.pop("year", None):
        date, _, clock = event["timestamp"].rpartition(" ")
        event["timestamp"] = f"{date} {year} {clock}"
    if (zone := event.pop("zone", None)) and _form(_NEEDS_ZONE).search(event["timestamp"]):
        event["timestamp"] += f" {zone}"
    host, message = event.get("host", ""), event["message"]
    is_bare = len(event.keys() - {"priority"}) == 3 and not message.startswith(("last mess", "--"))
    if is_bare and host.isalpha() and host.istitle() and message[:1].islower():
        # With no tag after it, this is likelier the first word of a sentence.
        event["message"] = found.string[found.start("host") :]
        del event["host"]
    elif host == "-":
        del event["host"]
    if event["timestamp"][0] == "[":
        event["timestamp"] = found["timestamp"][1:-1].split()[0]
    if "\n" in message:  # journalctl indents further lines as far as the first.
        event["message"] = event["message"].replace("\n" + " " * found.start("message"), "\n")
    return event


def _rfc_5424(found: re.Match[str]) -> Event:
    event = {name: value for name, value in _groups(found).items() if value != "-"}
    event["message"] = found["message"]
    if event.get("program", "").startswith("{"):  # rsyslog has taken the start of JSON for a tag.
        event["message"] = f"{event.pop('program')}: {event['message']}"
    if "data" in event:
        event["data"] = _structured_data(event["data"])
    return event


def _structured_data(text: str) -> Event:
    elements: Event = {}
    parameters: Event = {}
    for element, name, quoted in _form(_DATA).findall(text):
        value = re.sub(r'\\(["\\\]])', r"\1", quoted[1:-1])
        if element:
            parameters = elements.setdefault(element, {})
        elif name not in parameters:
            parameters[name] = value
        elif isinstance(parameters[name], list):
            parameters[name].append(value)
        else:
            parameters[name] = [parameters[name], value]
    return elements
