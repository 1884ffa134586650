"""The Pupil Core Network API bridge: publishes batches and answers clients' requests.

Replies are immediate. Recording and calibration run on other threads.
"""

import logging
import math
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import msgspec

from pyeye.host.bridges.batches import TimedBatch
from pyeye.host.bridges.pupil_bus import PupilBus, encode, notification
from pyeye.host.bridges.pupil_calibration import PupilCalibration
from pyeye.host.bridges.pupil_data import PupilData
from pyeye.host.bridges.pupil_fixations import DISPERSION_RANGE_DEGREES, DURATION_RANGE_MS, FixationLimits
from pyeye.host.bridges.pupil_recording import PupilRecording
from pyeye.host.bridges.pupil_topics import SubscriptionCheck
from pyeye.host.client.headset import Headset
from pyeye.wire.address import Address

API_VERSION = "3.5.1"  # the Pupil Core release that is emulated; clients compare it with their own
MAX_TIME_SECONDS = 1e10  # beyond this, a float64 no longer resolves microseconds

log = logging.getLogger("pyeye")


class PupilBridge:
    def __init__(self, headset: Headset, headset_name: str, address: Address, folder: Path, surface: str) -> None:
        self._headset = headset
        self._resources = ExitStack()
        self._bus = self._resources.enter_context(closing(PupilBus(address)))
        self._recording = self._resources.enter_context(closing(PupilRecording(self._bus, headset, folder)))
        self._calibration = self._resources.enter_context(closing(PupilCalibration(self._bus, headset_name)))
        self.address = self._bus.address
        self._data = PupilData(surface)
        self._subscriptions = SubscriptionCheck(surface)
        self._is_open = True
        self._thread = threading.Thread(target=self._serve, name="pyeye-pupil", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._is_open = False
        self._thread.join()
        self._resources.close()

    def send(self, batch: TimedBatch) -> None:
        for datum in self._data.convert(batch, self._bus.offset):
            self._bus.publish(datum)

    def _serve(self) -> None:
        while self._is_open:
            self._bus.serve(self._on_request, self._on_message)
            for prefix in self._bus.subscriptions():
                self._subscriptions.check(prefix, self._headset.eyes)

    def _on_request(self, frames: list[bytes]) -> str:
        if len(frames) > 1:
            self._on_message(frames)
            return "Message forwarded."
        request = frames[0].decode(errors="replace")
        match request.strip().partition(" "):
            case "t", _, _:
                return repr(self._bus.now())
            case "T", _, text:
                return self._set_time(text)
            case "v", _, _:
                return API_VERSION
            case "SUB_PORT", _, _:
                return str(self._bus.sub_port)
            case "PUB_PORT", _, _:
                return str(self._bus.pub_port)
            case "R", _, name:
                command = notification("recording.should_start", session_name=name)
            case "r", _, _:
                command = notification("recording.should_stop")
            case "C", _, _:
                command = notification("calibration.should_start")
            case "c", _, _:
                command = notification("calibration.should_stop")
            case _:
                return "Unknown command."
        self._on_message(encode(command))
        return "OK"

    def _set_time(self, text: str) -> str:
        try:
            seconds = float(text)
        except ValueError:
            seconds = math.nan
        if not abs(seconds) <= MAX_TIME_SECONDS:
            return f"{text[:40]!r} is not a time; send seconds up to {MAX_TIME_SECONDS:g}, as in 'T 12.5'."
        self._bus.offset = seconds - time.monotonic()
        return "Timesync successful."

    def _on_message(self, frames: list[bytes]) -> None:
        """Forwards a client's message to the subscribers, and executes it if it is a command."""
        if len(frames) < 2:  # subscribers would read the next topic as this message's payload
            return
        self._bus.forward(frames)
        topic = frames[0].decode(errors="replace")
        if topic.partition(".")[0] == "annotation":
            if (fields := _decode(topic, frames[1])) is not None:
                self._recording.annotate(fields)
        elif topic == "notify.recording.should_start":
            self._recording.start(str((_decode(topic, frames[1]) or {}).get("session_name") or ""))
        elif topic == "notify.recording.should_stop":
            self._recording.stop()
        elif topic == "notify.calibration.should_start":
            self._calibration.start()
        elif topic == "notify.calibration.should_stop":
            self._calibration.stop()
        elif topic == "notify.start_plugin":
            fields = _decode(topic, frames[1]) or {}
            if fields.get("name") == "Fixation_Detector":
                self._set_fixation_limits(fields.get("args", {}))

    def _set_fixation_limits(self, arguments: object) -> None:
        ranges = DISPERSION_RANGE_DEGREES, DURATION_RANGE_MS
        if isinstance(arguments, dict):
            limits = FixationLimits()._replace(
                **{key: arguments[key] for key in FixationLimits._fields if key in arguments}
            )
            if all(
                isinstance(v, int | float) and low <= v <= high for v, (low, high) in zip(limits, ranges, strict=True)
            ):
                self._data.fixations.limits = limits
                return
        degrees, milliseconds = (f"{low:g} to {high:g}" for low, high in ranges)
        log.warning(
            "Ignored a client's settings for Fixation_Detector; "
            f"give a max_dispersion of {degrees} degrees and a min_duration of {milliseconds} ms"
        )


def _decode(topic: str, payload: bytes) -> dict[str, Any] | None:
    try:
        return msgspec.msgpack.decode(payload, type=dict[str, Any])
    except (msgspec.DecodeError, ValueError, TypeError, RecursionError):
        log.warning(f"Cannot read a client's {topic[:40]!r}; its payload must be a msgpack map with text keys")
        return None
