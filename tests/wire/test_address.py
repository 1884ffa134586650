"""Parsing and printing addresses."""

import pytest

from pyeye.errors import InputError
from pyeye.wire.address import Address, parse_address


@pytest.mark.parametrize(
    ("text", "host", "port", "loopback"),
    [
        ("127.0.0.1:0", "127.0.0.1", 0, True),
        (" 127.8.0.1 ", "127.8.0.1", 7878, True),
        ("LocalHost:65535", "LocalHost", 65535, True),
        ("[::1]:80", "::1", 80, True),
        ("::1", "::1", 7878, True),
        ("[::]", "::", 7878, False),
        ("[fe80::1%usb0]:1", "fe80::1%usb0", 1, False),
        ("0.0.0.0:7878", "0.0.0.0", 7878, False),
        ("glasses.local", "glasses.local", 7878, False),
        ("127.0.0.1.example", "127.0.0.1.example", 7878, False),
        ("localhost.example", "localhost.example", 7878, False),
    ],
)
def test_addresses_are_read_and_written_back(text, host, port, loopback):
    address = parse_address(text)
    assert address == Address(host, port) == parse_address(str(address))
    assert address.is_loopback is loopback


@pytest.mark.parametrize(
    "text", ["", ":80", "7878", "a:", "a:65536", "a:-1", "a:b", "[a]:1", "[::1", "ws://a:1", "a b", "1.2.3.400", "a..b"]
)
def test_what_is_no_address_is_refused(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        parse_address(text)
