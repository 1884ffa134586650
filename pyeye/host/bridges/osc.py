"""The OSC bridge: batches in, VRChat's eye-tracking messages out, with one direction and one eyelid for both eyes."""

import logging
import socket

from pyeye.errors import InputError, cause_of, import_extra
from pyeye.host.bridges.batches import TimedBatch, is_blink
from pyeye.host.client.binocular import Binocular
from pyeye.samples.thinning import note_states
from pyeye.wire.address import Address

RATE_HZ = 120  # about a VR display's frame rate

log = logging.getLogger("pyeye")


class OscBridge:
    def __init__(self, address: Address) -> None:
        self._build = import_extra("pythonosc.osc_message_builder", "--osc").build_msg
        try:
            family, kind, _, _, destination = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_DGRAM)[0]
        except socket.gaierror as error:
            raise InputError(f"cannot find {address.host} ({cause_of(error)}); give --osc an IP address") from None
        self._socket = socket.socket(family, kind)
        self._socket.setblocking(False)
        self._address, self._destination = address, destination
        self._binocular = Binocular()
        self._states: dict[int, int] = {}
        self._is_failing = False

    def close(self) -> None:
        self._socket.close()

    def send(self, batch: TimedBatch) -> None:
        note_states(batch.samples, self._states)
        gaze = self._binocular.combine(batch.samples)[-1]
        self._send("EyesClosedAmount", float(is_blink(self._states)))
        if gaze["eyes"]:
            self._send("CenterPitchYaw", -float(gaze["gaze_y"]), float(gaze["gaze_x"]))  # OSC: down is positive

    def _send(self, name: str, *values: float) -> None:
        try:
            self._socket.sendto(self._build(f"/tracking/eye/{name}", list(values)).dgram, self._destination)
            self._is_failing = False
        except OSError as error:
            if not self._is_failing:
                log.warning(f"Cannot send OSC to {self._address} ({cause_of(error)}); still trying")
            self._is_failing = True
