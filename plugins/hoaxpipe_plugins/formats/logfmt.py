import re

from hoaxpipe.plugin import Event, Format, Lines, Options, Parsed

_PAIR = re.compile(
    r'([^\s="\x1b]++)(?:(=)(?:"((?:[^"\\]++|\\.)*+)"|(?!")([^ \t\n]*+)))?+(?=[ \t\n]|\Z)'
    r"|([^ \t\n]++)",
    re.DOTALL | re.ASCII,
)
_ESCAPE = re.compile(r"\\(?:u([0-9a-fA-F]{4})|x([0-9a-fA-F]{2})|(.))", re.DOTALL)
_LETTERS = {"n": "\n", "r": "\r", "t": "\t", '"': '"', "\\": "\\"}


def _unescape(found: re.Match[str]) -> str:
    if digits := found[1] or found[2]:
        return chr(int(digits, 16))
    return _LETTERS.get(found[3], found[0])


def _unescaped(text: str) -> str:
    text = _ESCAPE.sub(_unescape, text)
    # Two escapes for the halves of one character are that character, as they are in JSON.
    return text.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "surrogatepass")


def _fields(text: str) -> Event:
    event: Event = {}
    any_value = False
    for key, equals, quoted, bare, junk in _PAIR.findall(text):
        if junk:
            raise ValueError(
                f"not logfmt at {junk[:40]!r}: an unclosed quote, a bad key or colour codes"
            )
        if equals:
            any_value = True
            event[key] = _unescaped(quoted) if "\\" in quoted else quoted or bare
        else:
            event.setdefault(key, True)  # A word of an unquoted message must not replace a field.
    if not any_value:
        raise ValueError("not logfmt: there is no key=value")
    return event


class Logfmt(Format[Options]):
    """`key=value` pairs. Values are text, and a key alone is true."""

    def parse(self, lines: Lines, into: Parsed) -> None:
        for number, text in lines:
            if text and not text.isspace():
                try:
                    into.add(number, _fields(text))
                except ValueError as error:
                    into.reject(number, text, str(error))

    @classmethod
    def resembles(cls, texts: list[str]) -> bool:
        return 2 * sum(bool(re.match(r"\s*[\w.-]+=", text)) for text in texts) > len(texts)
