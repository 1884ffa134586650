"""Parses "HOST:PORT" text into an `Address`."""

import ipaddress
import re
from typing import NamedTuple

from pyeye.errors import InputError

DEFAULT_PORT = 7878

_FORM = re.compile(r"(?:\[(?P<bracketed>[^\]]+)\]|(?P<plain>[^:\[\]]+))(?::(?P<port>[0-9]{1,5}))?")
_NAME = re.compile(r"(?:\w[\w-]{0,62}\.)*\w[\w-]{0,62}\.?", re.ASCII)


class Address(NamedTuple):
    host: str
    port: int

    @property
    def is_loopback(self) -> bool:
        """Whether it can only be this machine. No name is looked up, so only "localhost" counts."""
        number = _ip_address(self.host)
        return number.is_loopback if number else self.host.lower() == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str) -> Address:
    """Reads "HOST:PORT", "[IPv6]:PORT" or "HOST". Port 0 asks a listener to take any free port."""
    text = text.strip()
    if _ip_address(text):
        return Address(text, DEFAULT_PORT)
    if match := _FORM.fullmatch(text):
        host, port = match["bracketed"] or match["plain"], int(match["port"] or DEFAULT_PORT)
        # A number alone is a port without its host, which the resolver would read as an IPv4 address.
        is_name = match["plain"] and _NAME.fullmatch(host) and not host.replace(".", "").isdigit()
        if port <= 65535 and (is_name or _ip_address(host)):
            return Address(host, port)
    raise InputError(
        f"{text[:80]!r} is not an address; write HOST or HOST:PORT with a port up to 65535, "
        f"such as 127.0.0.1:{DEFAULT_PORT} or [::1]:{DEFAULT_PORT}"
    )


def _ip_address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None
