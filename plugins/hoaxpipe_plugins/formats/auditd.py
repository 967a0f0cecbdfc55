import re
from contextlib import suppress
from functools import partial
from ipaddress import IPv4Address, IPv6Address

from hoaxpipe.plugin import Decoder, Event, Format, Lines, Options, Parsed
from hoaxpipe_plugins.formats._columns import most_match, parse_lines

_HEADER = re.compile(
    r"\s*(?:node=(?P<node>\S++) )?type=(?P<type>\S++) (?:msg=)?"
    r"audit\((?P<timestamp>[^)]+):(?P<serial>[0-9]{1,18})\) ?:"
)
_PAIR = re.compile(r"""([^\s="'{}()]++)=(?:"([^"]*+)"|(?!")(\S*+))|(\S++)""")
# The kernel writes these in hexadecimal, unquoted, if they have a space, a quote or non-ASCII.
_ENCODED = frozenset(
    (
        *("acct", "cmd", "comm", "cwd", "data", "dir", "exe", "file", "grp", "key", "name"),
        *("new_group", "ocomm", "path", "proctitle", "watch", "vm", "device", "cgroup", "sw"),
        *("invalid_context", "root_dir", "apparmor", "operation", "denied_mask", "requested_mask"),
        *("info", "profile"),
        *(f"{a}-{b}" for a in ("old", "new") for b in ("chardev", "disk", "fs", "net", "rng")),
    )
)
# Nearly all records are like this, and can be cut at their spaces and `=`.
_PLAIN_PAIRS = re.compile(r'(?: [-0-9A-Z_a-z]++=(?:"[!#-<>-z|~]*+"|[!#-<>-z|~]*+))++')
_ARGUMENT = re.compile(r"a[0-9]+(?:\[[0-9]+\])?")
_BRACES = re.compile(r"\b\w++=\{|\}")
_OLD_PAM = re.compile(r"\((hostname=[^\s,(]*+), (addr=[^\s,(]*+), (terminal=[^()]*+)\)")
_BETWEEN_EVENTS = re.compile("----|time->.*")


def _decoded(value: str, decoder: Decoder) -> str:
    try:
        data = bytes.fromhex(value)
    except ValueError:
        return value
    return decoder.decode(data).replace("\0", " ") if value == value.upper() else value


def _add_pairs(text: str, event: Event, words: list[str], decoder: Decoder) -> None:
    for key, quoted, bare, word in _PAIR.findall(text):
        if word.count('"') % 2:
            raise ValueError(f"a quote is never closed in {word[:40]!r}")
        if word:
            words.append(word)
        elif key not in event:  # What the kernel says comes first, and a process cannot replace it.
            is_encoded = key in _ENCODED or (event["type"] == "EXECVE" and _ARGUMENT.fullmatch(key))
            event[key] = quoted or (_decoded(bare, decoder) if is_encoded else bare)


def _with_plain_pairs(text: str, header: Event, decoder: Decoder) -> Event | None:
    """As `_add_pairs`, with no Python for each pair. None unless all are plain and new."""
    if not _PLAIN_PAIRS.fullmatch(text):
        return None
    pieces = text.replace('"', "").replace("=", " ").split(" ")
    event, each = header.copy(), iter(pieces)
    next(each)
    event.update(zip(each, each))  # noqa: B905
    if len(event) != len(header) + len(pieces) // 2:
        return None
    encoded = _ENCODED.intersection(event)
    if header["type"] == "EXECVE":
        encoded |= {*filter(_ARGUMENT.fullmatch, event)}
    for key in encoded:
        if f' {key}="' not in text:
            event[key] = _decoded(event[key], decoder)
    return event


def _address(saddr: str, decoder: Decoder) -> Event:
    """A `struct sockaddr`, under the names that enriched records use."""
    with suppress(ValueError):
        data = bytes.fromhex(saddr)
        family, port = max(data[:2]), str(int.from_bytes(data[2:4]))  # In either byte order.
        if family == 1:
            path = decoder.decode(data[2:].strip(b"\0").partition(b"\0")[0])
            return {"saddr_fam": "local", "path": path}
        if family == 2:
            return {"saddr_fam": "inet", "laddr": str(IPv4Address(data[4:8])), "lport": port}
        if family == 10:
            return {"saddr_fam": "inet6", "laddr": str(IPv6Address(data[8:24])), "lport": port}
    return {}


def _fields(decoder: Decoder, text: str) -> Event | None:
    if not (header := _HEADER.match(text)):
        if _BETWEEN_EVENTS.fullmatch(text.strip()):  # As ausearch prints.
            return None
        raise ValueError("not an audit record: it does not begin with `type=… msg=audit(…):`")
    node, kind, timestamp, serial = header.groups()
    if " " in timestamp:
        raise ValueError("`ausearch -i` leaves the ends of values unmarked; use `ausearch --raw`")
    event: Event = {"type": kind, "timestamp": timestamp, "serial": int(serial)}
    if node:
        event = {"node": node} | event
    raw, _, enriched = text[header.end() :].partition("\x1d")
    outer, has_inner, rest = raw.partition(" msg='")
    inner, is_closed, after = rest.rpartition("'")
    if has_inner and not is_closed:
        raise ValueError("the quote of msg='…' is never closed")
    words: list[str] = []
    together = f"{outer}{after and ' ' + after}{enriched and ' ' + enriched}{inner and ' ' + inner}"
    if plain := _with_plain_pairs(together, event, decoder):
        event = plain
    else:
        for part in (outer, after, _BRACES.sub(" ", enriched), _OLD_PAM.sub(r"\1 \2 \3", inner)):
            _add_pairs(part, event, words, decoder)
    if "\x01" in event.get("key", ""):
        event["key"] = event["key"].split("\x01")
    if event["type"] == "SOCKADDR":
        address = _address(event.get("saddr", ""), decoder)
        event |= {name: value for name, value in address.items() if name not in event}
    if words:
        event.setdefault("message", " ".join(words))
    return event


class Auditd(Format[Options]):
    """Linux audit records, raw or enriched."""

    gives_timestamp = True

    def parse(self, lines: Lines, into: Parsed) -> None:
        decoder = Decoder(self.context.encoding)
        parse_lines(lines, None, partial(_fields, decoder), into, decoder)

    @classmethod
    def resembles(cls, texts: list[str]) -> bool:
        return most_match(_HEADER, [each for each in texts if not _BETWEEN_EVENTS.fullmatch(each)])
