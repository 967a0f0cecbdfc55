import re
from functools import partial

from hoaxpipe.plugin import Context, Decoder, Event, Format, Lines, Options, Parsed
from hoaxpipe_plugins.formats._columns import Shape, most_match, parse_lines, slot, wanted_fields
from hoaxpipe_plugins.formats._escapes import BYTES

_FIELDS = (
    *("client", "user", "timestamp", "method", "path", "protocol"),
    *("status", "bytes", "referer", "agent", "vhost", "request", "rest"),
)
_QUOTED = r'(?:[^"\\]++|\\.)*+'
# The client chooses the user's name. It can have anything but a bare quote, so the time is found
# from the first of those, and Apache writes an empty name as two.
_LINE = re.compile(
    r'(?P<head>(?:[^"\\]++|\\.|""(?= \[))++)(?<=\] )'
    rf'"(?P<request>{_QUOTED})" (?P<status>[0-9]{{1,3}}|-) '
    rf'(?P<bytes>[0-9]{{1,18}}|-)(?: "(?P<referer>{_QUOTED})" "(?P<agent>{_QUOTED})")?'
    rf'(?: (?P<rest>(?:[^"\\]++|\\.?+|"{_QUOTED}")++))?\s*',
    re.DOTALL,
)
_HEAD = re.compile(
    r"\s*+(?:(?P<vhost>(?:[^\s:]++|\[[^\s\]]++\]):\d++|(?![\d.]++ )[-\w.]++(?= \S++ - )) (?!- ))?"
    # A further address before the identity would otherwise pass for a user with spaces.
    r"(?P<client>[!-~]++)(?<!,) (?:- |\S++ (?!- [^\[])|(?=\S++ \[[^\[\]]++\] \Z))(?P<user>.*) "
    r"\[(?P<timestamp>[^\[\]]++)\] ",
    re.DOTALL,
)
_REQUEST = re.compile(r"([A-Z][A-Z_-]*+) (.+?)(?: (HTTP/[0-9.]++))?", re.DOTALL)
_ESCAPE = re.compile(rf"{BYTES}|\\(.)", re.DOTALL)
_LETTERS = {"n": "\n", "r": "\r", "t": "\t", "b": "\b", "v": "\v", '"': '"', "\\": "\\"}
_USUAL = (
    rf"{slot(0, '[!#-~]++')}(?<!,) - (?:-|{slot(1, '[-.0-9@A-Z_a-z]++')}) "
    + rf"""\[{slot(2, '[^]["]++')}\] """
    + f'"{slot(3, "[A-Z]++")} {slot(4, "[!#-~]++")} {slot(5, "HTTP/[0-9.]++")}" '
    + f"{slot(6, '[0-9][0-9][0-9]')} {slot(7, '[0-9]{1,18}+')}"
    + '(?: "(?:-"|'
    + slot(8, '[^"]*+')
    + '") "(?:-"|'
    + slot(9, '[^"]*+')
    + '")(?: '
    + slot(12, '"[^"]*+"')
    + "|)|)"
)


def _unescaped(text: str, decoder: Decoder) -> str:
    def meaning(found: re.Match[str]) -> str:
        return _LETTERS.get(found[1], found[0]) if found[1] else decoder.unescape(found[0])

    return Format.without_colours(_ESCAPE.sub(meaning, text)) if "\\" in text else text


def _fields(decoder: Decoder, text: str) -> Event:
    if not ((found := _LINE.fullmatch(text.rstrip())) and (head := _HEAD.fullmatch(found["head"]))):
        raise ValueError(
            'not an access log line such as `client - - [time] "GET / HTTP/1.1" 200 5`'
        )
    parts = found.groupdict() | head.groupdict()
    if request := _REQUEST.fullmatch(parts["request"]):
        parts |= zip(
            ("method", "path", "protocol", "request"), (*request.groups(), None), strict=True
        )
    parts["bytes"] = parts["bytes"].replace("-", "0")
    event: Event = {}
    for name in _FIELDS:
        if (value := parts.get(name)) and value != "-":
            event[name] = int(value) if name in ("status", "bytes") else _unescaped(value, decoder)
    return event


class Access(Format[Options]):
    """The common and combined logs of nginx and Apache."""

    produces = _FIELDS
    gives_timestamp = dates_by_start = True

    def __init__(self, options: Options, context: Context) -> None:
        super().__init__(options, context)
        self._decoder = Decoder(context.encoding)
        self._shape = None
        if (wanted := wanted_fields(context)) is not None:
            self._shape = Shape(
                f"(?!- ){_USUAL}",
                _FIELDS,
                wanted,
                optional=("user", "referer", "agent", "rest"),
                numbers=("status", "bytes"),
                unusual=["\\"],
            )

    def gives_only_ascii(self, lines: Lines) -> bool:
        return lines.are_ascii("\\x")

    def parse(self, lines: Lines, into: Parsed) -> None:
        parse_lines(lines, self._shape, partial(_fields, self._decoder), into, self._decoder)

    @classmethod
    def resembles(cls, texts: list[str]) -> bool:
        return most_match(r'\s*\S+ [^"]*(?:"" )?\[[^][]+\] ".*" (?:[0-9]{3}|-) [-0-9]', texts)
