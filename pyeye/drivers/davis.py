"""The DAVIS346's drivers: through libcaer, with the addresses of its `devices/davis.h`, or else dv-processing.

With libcaer, an idle camera stays open with its sensor off, and a start takes 0.25 s while the biases settle. Two
cameras' clocks are reset together whenever either starts, and count as synchronised once both have reported that.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

from msgspec import Meta, field
from msgspec.structs import replace

from pyeye import _native
from pyeye.drivers import libcaer
from pyeye.drivers.driver import SILENT_US, Driver, Intervals, SilentError, scaled_current
from pyeye.drivers.dv import DvCamera
from pyeye.drivers.dv_messages import DavisSettings
from pyeye.drivers.eye_camera import EyeCamera
from pyeye.drivers.inivation import USB_DELAY_STEP_US, SerialKeys, UsbCamera, udev_rule, usb_delay_us
from pyeye.errors import InputError
from pyeye.wire.camera_settings import MAX_EXPOSURE_US

# Module and parameter.
PACKET_INTERVAL = (-3, 1)
RUN = (0, 0)
RESET_CLOCK = (0, 2)
EVENTS_DROPPED = (0, 83)
BACKGROUND_FILTER = (1, 31)
EVENT_CORNERS = ((1, 41), (1, 42), (1, 43), (1, 44))
RUN_FRAMES = (2, 4)
EXPOSURE = (2, 12)
FRAME_INTERVAL = (2, 13)
AUTO_EXPOSURE = (2, 101)
RUN_UNUSED = ((3, 2), (3, 3), (3, 4), (4, 0))  # the inertial unit's three parts, and the external input
USB_DELAY = (9, 1)

BIAS_MODULE = 5
# Each one's address on a DAVIS346, and its low bits: enabled, normal, and N-type or P-type.
BIASES = {
    "diff": (10, 0xF),
    "on": (11, 0xF),
    "off": (12, 0xF),
    "photoreceptor": (14, 0xD),
    "follower": (15, 0xD),
    "refractory": (16, 0xD),
}
DV_BIAS_NAMES = {
    "diff": "Diff",
    "on": "On",
    "off": "Off",
    "photoreceptor": "Photoreceptor",
    "follower": "PhotoreceptorSourceFollower",
    "refractory": "Refractory",
}
DAVIS346_CHIPS = (4, 5, 9)
DAVIS346_SIZE = (346, 260)
RESET_WAIT_S = 1.0  # both cameras report a reset within milliseconds, unless USB stalls
RESET_POLL_S = 0.002
COUNT_DROPS_EVERY_S = 2.0

UNSYNCHRONISED = "the two cameras run separate clocks; join the left one's sync output to the right one's sync input"


CoarseFine: TypeAlias = tuple[Annotated[int, Meta(ge=0, le=7)], Annotated[int, Meta(ge=0, le=255)]]
DavisBias: TypeAlias = Literal["diff", "on", "off", "photoreceptor", "follower", "refractory"]
_THRESHOLD_BIASES: dict[DavisBias, tuple[int, int]] = {"off": (4, 1), "diff": (4, 39), "on": (5, 255)}  # libcaer's


class DavisKeys(SerialKeys, frozen=True, kw_only=True):
    library: str | None = None
    exposure_us: Annotated[int, Meta(ge=0, le=MAX_EXPOSURE_US)] = 4000
    davis_biases: dict[DavisBias, CoarseFine] = field(default_factory=dict)

    def check(self, eye_count: int) -> None:
        super().check(eye_count)
        off, diff, on = self._currents()
        if not off < diff < on:
            raise ValueError("davis_biases must keep the current of on above diff's, and diff's above off's")

    def _currents(self) -> list[int]:
        """Of off, diff and on. Each coarse step multiplies the current by about eight."""
        chosen = (self.davis_biases.get(name, default) for name, default in _THRESHOLD_BIASES.items())
        return [8**coarse * fine for coarse, fine in chosen]

    def thresholds(self, sensitivity: int) -> dict[str, Any]:
        if not sensitivity:
            return {"davis_biases": self.davis_biases}
        off, diff, on = self._currents()
        off, on = (scaled_current(current, diff, sensitivity) for current in (off, on))
        changed = {"off": _coarse_fine(off, math.floor), "on": _coarse_fine(on, math.ceil)}
        return {"davis_biases": self.davis_biases | changed}

    def with_default_thresholds(self, camera: EyeCamera) -> Self:
        """For an open camera, which may still have the thresholds of an earlier adjustment."""
        defaults = _THRESHOLD_BIASES if camera.sensor_size == DAVIS346_SIZE else {}
        return replace(self, davis_biases=defaults | self.davis_biases)


def _coarse_fine(current: int, rounded: Callable[[float], int]) -> tuple[int, int]:
    coarse = next((coarse for coarse in range(7) if current <= 255 * 8**coarse), 7)
    return coarse, min(rounded(current / 8**coarse), 255)


class DvDavis(DvCamera[DavisKeys]):
    """What `Davis.open` gives where there is no libcaer."""

    family = "DAVIS"
    library_classes = ("DAVIS",)
    silence_advice = "check its biases and its roi"

    @staticmethod
    def settings(keys: DavisKeys) -> DavisSettings:
        return DavisSettings(keys.exposure_us, {DV_BIAS_NAMES[name]: pair for name, pair in keys.davis_biases.items()})

    def adjust(self, keys: DavisKeys) -> None:
        super().adjust(keys.with_default_thresholds(self._camera))


class Davis(UsbCamera[DavisKeys]):
    usage = default_source = "davis"
    model = "davis346"
    family = "DAVIS"
    keys = DavisKeys
    config_text = """\
# DAVIS346
serials = []                # a serial number for each of eyes; empty takes what is plugged in
# library = "/usr/local/lib/libcaer.so.3"
exposure_us = 4000
# roi = [40, 30, 260, 200]  # left, top, width and height of the pixels to read
davis_biases = {}           # name = [coarse, fine]
"""
    board_settings: ClassVar[Mapping[str, Mapping[str, object]]] = {
        "pi4": {"profiles.full.packet_interval_us": 500},  # half the wake-ups of the default
        # Its cores are slow, and frames share USB 2 with the events.
        "zero2w": {"profiles.full.packet_interval_us": 1000, "profiles.full.frame_rate_hz": 15.0},
    }
    udev_rules = udev_rule("DAVIS cameras (FX3 and FX2)", "841[ab]")
    overload_advice = "narrow camera.roi"
    extras = ("libcaer", "dv")
    can_synchronise = True

    @classmethod
    def lacks(cls, camera: EyeCamera) -> tuple[str, ...]:
        """Other models have their biases at other addresses."""
        return () if camera.sensor_size in (None, DAVIS346_SIZE) else ("sensitivity",)

    @classmethod
    def open(cls, keys: DavisKeys, serial: str, camera: EyeCamera) -> Driver[DavisKeys]:
        if keys.library or libcaer.find():
            return cls(keys, serial, camera)
        return DvDavis(keys, serial, camera)

    def __init__(self, keys: DavisKeys, serial: str, camera: EyeCamera) -> None:
        super().__init__(serial)
        self._camera = camera
        library = libcaer.load(keys.library) if keys.library else libcaer.find()
        assert library
        try:
            self._device = _native.Davis(library, serial or None, camera.channel)
        except ValueError as error:
            raise InputError(f"{self._name} {error}") from None
        try:
            self._configure(keys)
        except InputError:
            self.close()
            raise

    def _set(self, address: tuple[int, int], value: int) -> None:
        if not self._device.set(*address, value):
            raise self._disconnected()

    def _configure(self, keys: DavisKeys) -> None:
        self._camera.serial, chip, (width, height) = self._device.info()
        self._camera.set_size(width, height)
        if keys.davis_biases and chip not in DAVIS346_CHIPS:
            raise InputError(f"{self._name} is not a DAVIS346, so its biases differ; remove `davis_biases`")
        self._set_biases_and_exposure(keys)
        # A drifting eye makes isolated events, which the tracker uses. Not every camera has this filter, or the next.
        self._device.set(*BACKGROUND_FILTER, 0)
        if roi := keys.sensor_roi(self._camera):
            left, top, columns, rows = roi
            corners = (left, top, left + columns - 1, top + rows - 1)
            for address, value in zip(EVENT_CORNERS, corners, strict=True):
                self._device.set(*address, value)
            if not self._device.set_frame_region(corners):
                raise self._disconnected()

    def _set_biases_and_exposure(self, keys: DavisKeys) -> None:
        for name, (coarse, fine) in keys.davis_biases.items():
            parameter, flags = BIASES[name]
            self._set((BIAS_MODULE, parameter), coarse << 12 | fine << 4 | flags)
        self._set(AUTO_EXPOSURE, keys.exposure_us == 0)
        if keys.exposure_us:
            self._set(EXPOSURE, keys.exposure_us)

    def adjust(self, keys: DavisKeys) -> None:
        self._set_biases_and_exposure(keys.with_default_thresholds(self._camera))

    def start(self, intervals: Intervals) -> None:
        # libcaer plans each packet's end at its start, so the first would have the last run's interval.
        self._set(PACKET_INTERVAL, intervals.packet_interval_us)
        if not self._device.start():
            raise self._disconnected()
        for address in RUN_UNUSED:
            self._set(address, 0)
        self.set_intervals(intervals)
        self._drops_read_at, self._dropped = time.monotonic(), self._device.count(*EVENTS_DROPPED)

    def source(self) -> _native.PacketSource:
        return self._device.source()

    def set_intervals(self, intervals: Intervals) -> None:
        self._set(PACKET_INTERVAL, intervals.packet_interval_us)
        self._set(USB_DELAY, usb_delay_us(intervals.packet_interval_us) // USB_DELAY_STEP_US)
        if intervals.frame_interval_us is not None:
            self._set(FRAME_INTERVAL, intervals.frame_interval_us)
        self._set(RUN_FRAMES, intervals.frame_interval_us is not None)

    def stop(self) -> None:
        self._device.stop()

    def check(self, running: bool) -> None:
        if self._device.is_disconnected() or (not running and self._device.get(*RUN) is None):
            raise self._disconnected()
        if running and self._camera.channel.silent_us() > SILENT_US:
            raise SilentError(f"{self._name} sends nothing; check its biases and its roi, or plug it in again")
        if running and time.monotonic() - self._drops_read_at > COUNT_DROPS_EVERY_S:
            self._drops_read_at, dropped = time.monotonic(), self._device.count(*EVENTS_DROPPED)
            if dropped is not None and self._dropped is not None:
                self._camera.events_lost += max(dropped - self._dropped, 0)
            self._dropped = dropped

    def close(self) -> None:
        self._device.close()

    @classmethod
    def synchronise(cls, cameras: Sequence[Self]) -> bool:
        """A camera becomes the slave when it detects the other's clock. The master's reset then reaches both."""
        devices = [each._device for each in cameras]
        masters = [device for device in devices if device.is_master()]
        before = [device.clock_resets() for device in devices]
        joined = len(masters) == 1 and masters[0].set(*RESET_CLOCK, 1)
        deadline = time.monotonic() + RESET_WAIT_S
        while joined and any(device.clock_resets() == count for device, count in zip(devices, before, strict=True)):
            time.sleep(RESET_POLL_S)
            joined = time.monotonic() < deadline
        for each in cameras:
            each._camera.advice = () if joined or each is cameras[0] else (UNSYNCHRONISED,)
        return joined
