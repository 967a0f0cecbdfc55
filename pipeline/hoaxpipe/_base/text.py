"""Bytes to text as people really save it, and text to a terminal."""

import codecs
import re
from collections.abc import Callable

BOM = "\ufeff"

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = [
    (BOM.encode(name), name) for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
] + [(codecs.BOM_UTF8, "utf-8")]
_UNMARKED_UTF16 = {"utf-16-le": rb"(?:[\t-~]\0){2}", "utf-16-be": rb"(?:\0[\t-~]){2}"}
_STRAY = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]
_UNPRINTABLE = r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"


def _read_stray_bytes(error: UnicodeError) -> tuple[str, int]:
    # One character for each byte, so that texts which differ in such bytes stay distinct.
    assert isinstance(error, UnicodeDecodeError)
    return "".join(_STRAY[byte] for byte in error.object[error.start : error.end]), error.end


codecs.register_error("hoaxpipe.stray", _read_stray_bytes)


def detect_encoding(head: bytes) -> str | None:
    """The encoding that the first four bytes of a file show, if any."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if b"\0" in head[:2]:
        return next((name for name, form in _UNMARKED_UTF16.items() if re.match(form, head)), None)
    return None


def decode(
    data: bytes | bytearray, encoding: str, on_stray: Callable[[int], None] | None = None
) -> str:
    """Decode, reading bytes that are invalid in the encoding as Windows-1252 (or Latin-1).

    `on_stray` is told how many line feeds come before the first such byte.
    """
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if on_stray:
            on_stray(data.count("\n".encode(encoding), 0, error.start))
        return data.decode(encoding, "hoaxpipe.stray")


def utf8(text: str) -> bytes:
    """As `str.encode`, but it allows the lone surrogates that JSON can hold."""
    return text.encode(errors="surrogatepass")


def printable(text: str) -> str:
    """The text on one line, with nothing in it that a terminal would act on."""
    if text.isprintable():
        return text
    return re.sub(_UNPRINTABLE, lambda found: found[0].encode("unicode_escape").decode(), text)


def shorten(text: str, width: int = 80) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
