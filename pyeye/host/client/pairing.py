"""Loads and saves pairings: each headset's address, token and pinned certificate, under a name that the user chose."""

import re
import ssl
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from pyeye.errors import InputError, require
from pyeye.storage import load_document, read_text, save_document, user_folder
from pyeye.wire.address import Address, parse_address

if TYPE_CHECKING:
    from pyeye.config import Config

VERSION = 1
NAME = re.compile(r"\w[\w.-]{0,62}")


class Pairing(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """`certificate` is PEM text; `ssh` is the destination that the headset was flashed through."""

    address: str
    token: str = ""
    certificate: str = ""
    ssh: str = ""
    ssh_options: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"Pairing({self.address!r})"

    @lru_cache(maxsize=8)  # noqa: B019  loading a certificate holds the GIL for a millisecond, at each try to reconnect
    def tls_context(self) -> ssl.SSLContext | None:
        """Trusts the pinned certificate and no other, whatever name the headset is reached by."""
        if not self.certificate:
            return None
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.minimum_version = False, ssl.TLSVersion.TLSv1_3
        context.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
        try:
            context.load_verify_locations(cadata=self.certificate)
        except (ssl.SSLError, TypeError):
            raise InputError(f"the certificate for {self.address} is not PEM text; pair again") from None
        return context


def pairings_folder() -> Path:
    return user_folder("config") / "headsets"


def pairing_path(name: str) -> Path:
    if not NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot name a headset; use letters, digits, dots, dashes and underscores")
    return pairings_folder() / f"{name}.json"


def save_pairing(name: str, pairing: Pairing) -> None:
    path = pairing_path(name)
    path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    save_document(path, "pairing", VERSION, pairing, 0o600)


def find_pairing(headset: str) -> Pairing:
    """`headset` is a paired headset's name or a loopback address."""
    require("headset", headset, str, 'a paired name or an address, such as "127.0.0.1:7878"')
    if NAME.fullmatch(headset) and pairing_path(headset).exists():
        return load_document(pairing_path(headset), "pairing", VERSION, Pairing)
    try:
        if parse_address(headset).is_loopback:
            return Pairing(headset)
    except InputError:
        if ":" in headset:
            raise
    known = ", ".join(sorted(path.stem for path in pairings_folder().glob("*.json")))
    choice = f"choose one of {known}" if known else "give 127.0.0.1:PORT for a local `pyeye serve`"
    raise InputError(f"no headset is paired as {headset!r}; {choice}, or pair it with `pyeye flash`")


def local_pairing(config: "Config") -> Pairing:
    """A pairing for the service that this config describes, for use on the same machine."""
    stream = config.stream
    host, port = parse_address(stream.listen)
    token, certificate = (
        read_text(Path(name)).strip() if name else "" for name in (stream.token_file, stream.certificate_file)
    )
    return Pairing(str(Address({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port)), token, certificate)
