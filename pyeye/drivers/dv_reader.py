"""The process that runs dv-processing for one camera: requests in, libcaer packets out. `dv.py` starts it.

It ends when its parent closes the socket of requests, or when its open camera is unplugged.
"""

import re
import select
import signal
import socket
import sys
import time
from contextlib import suppress
from datetime import timedelta
from typing import Any

import dv_processing
import msgspec
import numpy as np

from pyeye import _native
from pyeye.drivers.driver import Intervals
from pyeye.drivers.dv_messages import Adjust, Close, DavisSettings, Open, Reply, Request, SetIntervals, Settings
from pyeye.drivers.inivation import usb_delay_us
from pyeye.errors import InputError

MICROSECOND = timedelta(microseconds=1)
QUEUE_PACKETS = 256  # the library keeps this many, and drops older ones without a word
MIN_INTERVAL_US = 1000  # so that its queue lasts a quarter of a second, and polling stays cheap
ASK_AFTER_S = 0.02  # of silence; asking whether a camera still runs takes USB requests
MAX_FRAME_INTERVAL_US = 8_000_000  # it refuses 2**23 and more

cameras = dv_processing.io.camera


class Camera:
    """An open camera. The library closes it when the last reference goes."""

    def __init__(self, request: Open) -> None:
        quiet = cameras.USBDevice.LogLevel.LVL_NONE  # it would log a stack trace for each word that is out of order
        self._device = device = getattr(cameras, request.library_class)(request.serial, quiet)
        self.size: tuple[int, int] = device.getEventResolution()
        self._origin_us: int | None = None
        device.setImuRunningAccelerometer(False)
        device.setImuRunningGyroscope(False)
        device.setImuRunningTemperature(False)
        if not isinstance(device, cameras.DVXplorerM):
            device.setDetectorRunning(False)
        self.adjust(request.settings)
        if isinstance(request.settings, DavisSettings):
            _configure_davis(device, request.roi)
        elif request.roi:
            device.setCropArea(request.roi)
        self.set_intervals(request.intervals)
        self.read()  # what came before the settings

    def adjust(self, settings: Settings) -> None:
        if isinstance(settings, DavisSettings):
            _adjust_davis(self._device, settings)
        else:
            self._device.setContrastThresholdOn(settings.thresholds[0])
            self._device.setContrastThresholdOff(settings.thresholds[1])

    def set_intervals(self, intervals: Intervals) -> None:
        device, interval_us = self._device, max(intervals.packet_interval_us, MIN_INTERVAL_US)
        self.poll_s = interval_us / 1e6
        device.setTimeInterval(interval_us * MICROSECOND)
        set_delay = device.setMIPITimeoutValue if isinstance(device, cameras.DVXplorerM) else None
        (set_delay or device.setUSBEarlyPacketDelay)(usb_delay_us(intervals.packet_interval_us) * MICROSECOND)
        if isinstance(device, cameras.DAVIS):
            if intervals.frame_interval_us is not None:
                device.setFrameInterval(min(intervals.frame_interval_us, MAX_FRAME_INTERVAL_US) * MICROSECOND)
            device.setFramesRunning(intervals.frame_interval_us is not None)

    def is_connected(self) -> bool:
        try:
            return bool(self._device.isRunningAny())
        except RuntimeError:
            return False

    def read(self) -> tuple[bytes, bool]:
        """The packets that have come, and whether the library's queue was full."""
        events = list(iter(self._device.getNextEventPacket, None))
        packets = [self._encode_events(each.numpy()) for each in events]
        packets += map(self._encode_frame, iter(self._device.getNextFrame, None))
        return b"".join(packets), len(events) >= QUEUE_PACKETS

    def _origin(self) -> int:
        """The library adds the date to the camera's clock. A Micro has it only once data has come."""
        if self._origin_us is None:
            self._origin_us = self._device.getTimestampOffset() // MICROSECOND
        return self._origin_us

    def _encode_events(self, events: Any) -> bytes:
        x, y, on = events["x"].view(np.uint16), events["y"].view(np.uint16), events["polarity"].view(np.bool)
        return _native.encode_events(events["timestamp"] - self._origin(), x, y, on)

    def _encode_frame(self, frame: Any) -> bytes:
        start = max(frame.timestamp - self._origin(), 0)
        end = start + frame.exposure // MICROSECOND
        return _native.encode_frame(start, end, frame.image, frame.positionX, frame.positionY)


def _adjust_davis(device: Any, settings: DavisSettings) -> None:
    if settings.biases and device.getSensorModel() != cameras.DAVIS.SensorModel.DAVIS346:
        raise InputError("is not a DAVIS346, so its biases differ; remove `davis_biases`")
    for name, (coarse, fine) in settings.biases.items():
        device.setDavis346BiasCoarseFine(getattr(cameras.DAVIS.Davis346BiasCF, name), coarse, fine)
    device.setAutoExposure(settings.exposure_us == 0)
    if settings.exposure_us:
        device.setExposureDuration(settings.exposure_us * MICROSECOND)


def _configure_davis(device: Any, roi: tuple[int, int, int, int] | None) -> None:
    device.setColorMode(cameras.DAVIS.ColorMode.GRAYSCALE)
    # A drifting eye makes isolated events, which the tracker uses. Not every camera has this filter, or the next.
    with suppress(RuntimeError):
        device.setBackgroundActivityFilter(0)
    if roi:
        with suppress(RuntimeError):
            device.setCropAreaEvents(roi)
        device.setCropAreaFrames(roi)


def explain(error: Exception) -> str:
    """The library's errors have a place in its source, a line with the cause, and a stack trace."""
    if isinstance(error, InputError):
        return str(error)
    cause = str(error).partition("\nStacktrace")[0].strip().rpartition("\n")[2].split(": ", 1)[-1]
    if versions := re.match(r"Device ([\w ]+) incorrect\. (You have .* is required)", cause):
        return f"has the wrong {versions[1]} for dv-processing ({versions[2]}); update it with iniVation's Flashy"
    if "another running program" in cause:
        return "cannot be opened; close other programs that use it, and check the udev rules"
    return f"does not answer ({cause.rstrip('.')}); plug it in again, or try another cable"


def forward(camera: Camera, data: socket.socket, control: socket.socket) -> bool:
    """Sends the camera's packets until a request comes. False if the camera went away first."""
    heard_at = time.monotonic()
    while not select.select([control], [], [], camera.poll_s)[0]:
        packets, overflowed = camera.read()
        if overflowed:
            data.sendall(bytes(4))
        if packets:
            data.sendall(len(packets).to_bytes(4, "little") + packets)
        elif time.monotonic() - heard_at < ASK_AFTER_S:
            continue
        elif not camera.is_connected():
            return False
        heard_at = time.monotonic()
    return True


def serve(control: socket.socket, data: socket.socket) -> None:
    requests, camera = control.makefile("rb"), None
    while True:
        if camera and not forward(camera, data, control):
            data.shutdown(socket.SHUT_WR)  # at once, as closing the camera takes long
            return
        if not (line := requests.readline()):
            return
        try:
            match msgspec.json.decode(line, type=Request):
                case Open() as request:
                    camera = Camera(request)
                case SetIntervals(intervals) if camera:
                    camera.set_intervals(intervals)
                case Adjust(settings) if camera:
                    camera.adjust(settings)
                case Close():
                    camera = None
            reply = Reply(camera.size) if camera else Reply()
        except (RuntimeError, IndexError, InputError) as error:  # an IndexError is the library's for no camera
            reply = Reply(problem=explain(error))
        control.sendall(msgspec.json.encode(reply) + b"\n")


if __name__ == "__main__":
    # systemd and a terminal signal the parent too, which then lets the camera be switched off in order.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    with suppress(ConnectionError):
        serve(*(socket.socket(fileno=int(descriptor)) for descriptor in sys.argv[1:]))
