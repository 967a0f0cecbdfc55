"""Network addresses as a user writes them."""

import re


def host_and_port(text: str) -> tuple[str, int] | None:
    """None unless it is HOST:PORT. An IPv6 host may be in brackets."""
    found = re.fullmatch(r"\[?(.+?)\]?:([0-9]{1,5})", text)
    return (found[1], int(found[2])) if found and int(found[2]) < 65536 else None
