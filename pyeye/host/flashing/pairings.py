"""Finds, names and updates the host's pairings for the headsets that it flashes."""

from contextlib import suppress

from pyeye.errors import HeadsetError, InputError
from pyeye.host.client.connection import RefusedError
from pyeye.host.client.pairing import Pairing, find_pairing, pairing_path, pairings_folder, save_pairing
from pyeye.host.flashing.ssh import Console, Remote, service_log
from pyeye.wire.address import Address, parse_address

DEFAULT_NAME = "glasses"


def flashed() -> dict[str, Pairing]:
    found = {}
    for path in sorted(pairings_folder().glob("*.json")):
        with suppress(InputError):
            found[path.stem] = find_pairing(path.stem)
    return {name: pairing for name, pairing in found.items() if pairing.ssh}


def names_of(remote: Remote, certificate: str) -> list[str]:
    """The pairings with this headset, matched by certificate or by ssh destination and options."""
    login = remote.destination, remote.options
    return [
        name
        for name, pairing in flashed().items()
        if (certificate and pairing.certificate == certificate) or (pairing.ssh, pairing.ssh_options) == login
    ]


def choose_names(remote: Remote, certificate: str, requested: str | None) -> list[str]:
    """Every name to save the headset under, the primary one first."""
    known = names_of(remote, certificate)
    name = requested or next(iter(known), DEFAULT_NAME)
    if name not in known and pairing_path(name).exists():
        raise InputError(f"another headset is paired as {name!r}; give --name NAME, or delete {pairing_path(name)}")
    return [name, *(other for other in known if other != name)]


def pair(names: list[str], remote: Remote, access: dict[str, str], console: Console) -> Pairing:
    listening, host = parse_address(access["listen"]), remote.host_name()
    address = Address(host, listening.port)
    if listening.is_loopback and not address.is_loopback:
        console.warn(f"the headset listens only on {listening}; set stream.listen to 0.0.0.0:{listening.port}")
    pairing = Pairing(str(address), access["token"], access["certificate"], remote.destination, remote.options)
    saved = flashed()
    for name in names:
        if saved.get(name) != pairing:
            save_pairing(name, pairing)
    return pairing


def log_if_down(headset: str | Pairing, error: HeadsetError) -> str | None:
    """The service's log, if the error may mean that it is down and the pairing has an ssh destination."""
    pairing = headset if isinstance(headset, Pairing) else find_pairing(headset)
    if not pairing.ssh or isinstance(error, RefusedError):
        return None
    return service_log(pairing.ssh, pairing.ssh_options)
