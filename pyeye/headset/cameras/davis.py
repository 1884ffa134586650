"""Sets up a DAVIS through libcaer. The addresses are those of its `devices/davis.h`."""

import time
from collections.abc import Sequence

from pyeye import _native
from pyeye.config.camera import CameraConfig
from pyeye.errors import InputError
from pyeye.headset.cameras import libcaer
from pyeye.headset.cameras.devices import SILENT_US, WATCH_IDLE_S, Device, SilentError
from pyeye.headset.cameras.keeper import Pace, Slot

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
DAVIS346_CHIPS = (4, 5, 9)
USB_DELAY_STEP_US = 125
LONGEST_USB_DELAY_US = 1000  # libcaer's default
RESET_WAIT_S = 1.0  # both cameras report a reset within milliseconds, unless USB stalls
RESET_POLL_S = 0.002

UNSYNCHRONISED = "the two cameras keep separate clocks; join the left one's sync output to the right one's sync input"


class Davis(Device):
    def __init__(self, config: CameraConfig, index: int, slot: Slot) -> None:
        self._slot = slot
        self._dropped: int | None = None
        self._asked_at = 0.0
        serial = config.serials[index] if config.serials else None
        self._name = f"the DAVIS {serial}" if serial else "the DAVIS"
        library = libcaer.load(config.library)
        try:
            self._device = _native.Davis(library, serial, slot.channel)
        except ValueError as error:
            raise InputError(f"{self._name} {error}") from None
        try:
            self._configure(config)
        except InputError:
            self.close()
            raise

    def _gone(self) -> InputError:
        return InputError(f"{self._name} was unplugged or has stopped answering; check its cable and its power")

    def _set(self, address: tuple[int, int], value: int) -> None:
        if not self._device.set(*address, value):
            raise self._gone()

    def _configure(self, config: CameraConfig) -> None:
        self._slot.serial, chip, (width, height) = self._device.info()
        self._slot.set_size(width, height)
        if config.davis_biases and chip not in DAVIS346_CHIPS:
            raise InputError(f"{self._name} is no DAVIS346, and has its biases elsewhere; remove `davis_biases`")
        for name, (coarse, fine) in config.davis_biases.items():
            parameter, flags = BIASES[name]
            self._set((BIAS_MODULE, parameter), coarse << 12 | fine << 4 | flags)
        self._set(AUTO_EXPOSURE, config.exposure_us == 0)
        if config.exposure_us:
            self._set(EXPOSURE, config.exposure_us)
        # A drifting eye makes lone events, which the tracker uses. Not every camera has this filter, or the next.
        self._device.set(*BACKGROUND_FILTER, 0)
        if config.roi:
            size = self._slot.orientation.size(width, height)
            left, top, columns, rows = self._slot.orientation.sensor_region(config.roi, size)
            if min(left, top) < 0 or left + columns > width or top + rows > height:
                raise InputError(f"roi reaches off the {size[0]}x{size[1]} picture; make it smaller")
            corners = (left, top, left + columns - 1, top + rows - 1)
            for address, value in zip(EVENT_CORNERS, corners, strict=True):
                self._device.set(*address, value)
            if not self._device.set_frame_region(corners):
                raise self._gone()

    def start(self, pace: Pace) -> None:
        if not self._device.start():
            raise self._gone()
        for address in RUN_UNUSED:
            self._set(address, 0)
        self.set_pace(pace)

    def source(self) -> _native.PacketSource:
        return self._device.source()

    def set_pace(self, pace: Pace) -> None:
        self._set(PACKET_INTERVAL, pace.packet_interval_us)
        self._set(USB_DELAY, max(min(pace.packet_interval_us, LONGEST_USB_DELAY_US) // USB_DELAY_STEP_US, 1))
        if pace.frame_interval_us is not None:
            self._set(FRAME_INTERVAL, pace.frame_interval_us)
        self._set(RUN_FRAMES, pace.frame_interval_us is not None)

    def stop(self) -> None:
        self._device.stop()

    def check(self, running: bool) -> None:
        if self._device.is_disconnected() or (not running and self._device.get(*RUN) is None):
            raise self._gone()
        if running and self._slot.channel.silent_us() > SILENT_US:
            raise SilentError(f"{self._name} sends nothing; check its biases and its roi, or plug it in again")
        if running and time.monotonic() - self._asked_at > WATCH_IDLE_S:
            self._asked_at, dropped = time.monotonic(), self._device.count(*EVENTS_DROPPED)
            if dropped is not None and self._dropped is not None:
                self._slot.events_lost += max(dropped - self._dropped, 0)
            self._dropped = dropped

    def close(self) -> None:
        self._device.close()

    @staticmethod
    def synchronise(cameras: Sequence["Davis"]) -> bool:
        """A camera turns slave by itself when it sees the other's clock. The master's reset then reaches both."""
        devices = [camera._device for camera in cameras]
        masters = [device for device in devices if device.is_master()]
        before = [device.clock_resets() for device in devices]
        joined = len(masters) == 1 and masters[0].set(*RESET_CLOCK, 1)
        deadline = time.monotonic() + RESET_WAIT_S
        while joined and any(device.clock_resets() == count for device, count in zip(devices, before, strict=True)):
            time.sleep(RESET_POLL_S)
            joined = time.monotonic() < deadline
        for camera in cameras:
            camera._slot.advice = () if joined or camera is cameras[0] else (UNSYNCHRONISED,)
        return joined
