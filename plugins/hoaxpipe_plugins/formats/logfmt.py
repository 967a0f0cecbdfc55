import re
from functools import lru_cache, partial

from hoaxpipe.plugin import Context, Decoder, Event, Format, Lines, Options, Parsed
from hoaxpipe_plugins.formats._columns import Shape, most_match, parse_lines, slot, wanted_fields
from hoaxpipe_plugins.formats._escapes import BYTES

# In single quotes an apostrophe needs no escape. One that never closes is part of a bare value.
_PAIR = re.compile(
    r'([^\s="\x1b]++)(?:(=)(?:"((?:[^"\\]++|\\.)*+)"'
    r"|'((?:[^'\\]++|\\.|(?<!=)'(?=[^ \t\n]))*+)'(?=[ \t\n]|\Z)"
    r'|(?!")([^ \t\n]*+)))?+(?=[ \t\n]|\Z)|([^ \t\n]++)',
    re.DOTALL | re.ASCII,
)
_ESCAPE = re.compile(rf"\\u([0-9a-fA-F]{{4}})|({BYTES})|\\(.)", re.DOTALL)
_AUDIT = re.compile(r"\s*(?:node=\S+ )?type=\S+ (?:msg=)?audit\(")
_MOST_FIELDS = 16
_LETTERS = {"n": "\n", "r": "\r", "t": "\t", '"': '"', "\\": "\\"}


def _unescaped(text: str, decoder: Decoder) -> str:
    def meaning(found: re.Match[str]) -> str:
        if found[1]:
            return chr(int(found[1], 16))
        return decoder.unescape(found[2]) if found[2] else _LETTERS.get(found[3], found[0])

    text = Format.without_colours(_ESCAPE.sub(meaning, text))
    # Two escapes for the halves of one character are that character, as they are in JSON.
    return text.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "surrogatepass")


def _fields(decoder: Decoder, text: str) -> Event:
    if _AUDIT.match(text):
        raise ValueError("this is an audit record, which logfmt would misread; use format auditd")
    event: Event = {}
    any_value = False
    for key, equals, in_double, in_single, bare, junk in _PAIR.findall(text):
        quoted = in_double or in_single.replace("\\'", "'")
        if junk:
            raise ValueError(f"not logfmt at {junk[:40]!r}: an unclosed quote or a bad key")
        if equals:
            any_value = True
            event[key] = _unescaped(quoted, decoder) if "\\" in quoted else quoted or bare
        else:
            event.setdefault(key, True)  # A word of an unquoted message must not replace a field.
    if not any_value:
        raise ValueError("not logfmt: there is no key=value")
    return event


@lru_cache(maxsize=16)
def _shape(wanted: frozenset[str], has_escapes: bool) -> Shape:
    """Only the values that are not wanted may have escapes. To allow for them is slower."""
    plain = r'[^"\\]' if has_escapes else '[^"]'
    quoted = rf'"{plain}*+(?:\\[^\n]{plain}*+)*+"' if has_escapes else f'"{plain}*+"'
    fields = sorted(name for name in wanted if re.fullmatch(r"[\w./@-]+", name, re.ASCII))
    names = list(map(re.escape, fields))
    # One place for both kinds of value, so that a key's last pair is the one that counts.
    value = rf'(?<="){plain}++(?=" )|(?<==)(?!")[^ ]++'
    pairs = [f'{name}="?+{slot(at, value)}"?+' for at, name in enumerate(names)]
    other = f'(?!(?:{"|".join(names)})=)[-./0-9@A-Z_a-z]++=(?:{quoted}|(?!")[^ ]*+)'
    return Shape(
        f"(?:(?:{'|'.join([*pairs, other])}) )+",
        fields,
        wanted,
        optional=fields,
        line_end=" ",
        unusual=["\\x", "\t", "audit(", "='"],
    )


class Logfmt(Format[Options]):
    """`key=value` pairs. Values are text, and a key alone is true."""

    def __init__(self, options: Options, context: Context) -> None:
        super().__init__(options, context)
        self._decoder = Decoder(context.encoding)
        wanted = wanted_fields(context)
        self._wanted = None if wanted is None or len(wanted) > _MOST_FIELDS else wanted

    def gives_only_ascii(self, lines: Lines) -> bool:
        return lines.are_ascii("\\u", "\\x")

    def parse(self, lines: Lines, into: Parsed) -> None:
        shape = None if self._wanted is None else _shape(self._wanted, "\\" in lines.block)
        parse_lines(lines, shape, partial(_fields, self._decoder), into, self._decoder)

    @classmethod
    def resembles(cls, texts: list[str]) -> bool:
        return most_match(r"\s*[\w.-]+=", texts)
