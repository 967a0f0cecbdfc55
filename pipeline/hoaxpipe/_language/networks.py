"""`in_network`."""

import re
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import Any

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.text import shorten

_WITH_PORT = re.compile(r"\[(.+)\](?::[0-9]+)?|([0-9.]+):[0-9]+")
_LONGEST = 100


@lru_cache(maxsize=4096)
def _address(text: str) -> IPv4Address | IPv6Address | None:
    found = _WITH_PORT.fullmatch(text := text.strip())
    try:
        address = ip_address(found[1] or found[2] if found else text)
    except ValueError:
        return None
    # A socket for both versions logs an IPv4 client as ::ffff:192.0.2.1.
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address


class Networks:
    def __init__(self, written: Any) -> None:
        self.written = written if isinstance(written, list) else [written]
        self._networks = []
        for each in self.written:
            try:
                self._networks.append(
                    ip_network(each if isinstance(each, str) else "", strict=False)
                )
            except ValueError:
                cause = f'{shorten(repr(each))} is not a network such as "10.0.0.0/8"'
                raise HoaxpipeError(cause) from None

    def __contains__(self, value: Any) -> bool:
        address = _address(value) if isinstance(value, str) and len(value) < _LONGEST else None
        return address is not None and any(address in each for each in self._networks)
