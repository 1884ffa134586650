"""The source of real cameras. One that is missing, unplugged or silent is reported, and retried with back-off."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pyeye.config.camera import CameraConfig
from pyeye.drivers.driver import Driver, Intervals, Keys, SilentError
from pyeye.drivers.eye_camera import EyeCamera
from pyeye.errors import InputError
from pyeye.headset.cameras.source_thread import MAX_RETRY_S, MIN_RETRY_S, SourceThread

POLL_RUNNING_S = 0.5  # only for the status: the tracking thread reports a disconnection at once
POLL_IDLE_S = 2.0
STABLE_S = 5.0  # a camera that fails sooner after opening does not end the back-off


@dataclass
class _DeviceState:
    camera: EyeCamera
    address: str
    keys: Keys
    applied_keys: Keys | None = None
    driver: Driver[Any] | None = None  # None while it is not open
    intervals: Intervals | None = None  # None while it is not started
    inputs_at_start: int = 0
    opened_at: float | None = None
    retry_at: float = 0.0
    back_off_s: float = MIN_RETRY_S

    def inputs(self) -> int:
        """Events and frames so far."""
        counters = self.camera.channel.status()["counters"]
        return int(counters["events"] + counters["frames"])


class Devices(SourceThread):
    def __init__(self, cameras: Sequence[EyeCamera], driver: type[Driver[Any]], config: CameraConfig) -> None:
        super().__init__(cameras)
        self._driver_class, keys = driver, config.keys_of(driver)
        addresses = driver.addresses(config.source, keys, [camera.eye for camera in cameras])
        self._devices = [
            _DeviceState(camera, address, keys) for camera, address in zip(cameras, addresses, strict=True)
        ]

    def set_keys(self, camera: EyeCamera, keys: Keys) -> None:
        next(each for each in self._devices if each.camera is camera).keys = keys
        self.notify()

    def has_applied_keys(self) -> bool:
        return all(each.keys == each.applied_keys for each in self._devices if each.driver)

    def run(self) -> None:
        try:
            while not self.closing:
                self._open_missing()
                self._adjust()
                if self.idle:
                    self._stop()
                else:
                    self._start()
                self._poll()
                poll_s = POLL_IDLE_S if self.idle else POLL_RUNNING_S
                self.wait(min(poll_s if each.driver else each.retry_at - time.monotonic() for each in self._devices))
        finally:
            for each in self._devices:
                self._close(each)

    @contextmanager
    def _handling_failure(self, each: _DeviceState) -> Iterator[None]:
        """Closes a camera that fails, and sets the time to open it again."""
        try:
            yield
        except InputError as error:
            if each.driver and each.opened_at and time.monotonic() - each.opened_at > STABLE_S:
                each.back_off_s = MIN_RETRY_S
            self._close(each)
            each.retry_at = time.monotonic() + each.back_off_s
            each.back_off_s = min(2 * each.back_off_s, MAX_RETRY_S)
            each.camera.set_state("silent" if isinstance(error, SilentError) else "missing", str(error))

    def _close(self, each: _DeviceState) -> None:
        each.camera.channel.stop()
        if each.driver:
            each.driver.close()
        each.driver = each.intervals = None
        for camera in self.cameras:
            camera.synchronised = None

    def _open_missing(self) -> None:
        for each in self._devices:
            if not each.driver and time.monotonic() >= each.retry_at:
                with self._handling_failure(each):
                    each.applied_keys = each.keys
                    each.driver = self._driver_class.open(each.applied_keys, each.address, each.camera)
                    each.camera.reopenings += each.opened_at is not None
                    each.opened_at = time.monotonic()

    def _adjust(self) -> None:
        for each in self._devices:
            if each.driver and (keys := each.keys) != each.applied_keys:
                with self._handling_failure(each):
                    each.driver.adjust(keys)
                    each.applied_keys = keys

    def _stop(self) -> None:
        for each in self._devices:
            with self._handling_failure(each):
                if each.driver and each.intervals:
                    each.camera.channel.stop()
                    each.driver.stop()
                    each.intervals = None
                if each.driver:
                    each.camera.set_state("idle")

    def _start(self) -> None:
        intervals, restarted = self.intervals, []
        # Starting is mostly waiting for the biases to settle, so two cameras do it at once.
        with ThreadPoolExecutor() as threads:
            starts = [
                threads.submit(each.driver.start, intervals) if each.driver and not each.intervals else None
                for each in self._devices
            ]
        for each, start in zip(self._devices, starts, strict=True):
            with self._handling_failure(each):
                if start:
                    start.result()
                    restarted.append(each)
                elif each.driver and each.intervals != intervals:
                    each.driver.set_intervals(intervals)
                each.intervals = intervals if each.driver else None
        started = [each.driver for each in self._devices if each.driver]
        if restarted and len(started) > 1:
            synchronised = False
            if all(driver.can_synchronise for driver in started):
                # Both clocks start again, so the camera that was running starts afresh as well.
                restarted = self._devices
                for camera in self.cameras:
                    camera.channel.stop()
                synchronised = self._driver_class.synchronise(started)
            for camera in self.cameras:
                camera.synchronised = synchronised
        for each in restarted:
            if each.driver:
                each.inputs_at_start = each.inputs()
                each.camera.start(each.driver.source())
                if each.camera.state != "silent":
                    each.camera.set_state("running")

    def _poll(self) -> None:
        for each in self._devices:
            with self._handling_failure(each):
                if each.driver:
                    each.driver.check(running=each.intervals is not None)
                    if each.intervals and each.camera.state == "silent" and each.inputs() > each.inputs_at_start:
                        each.camera.set_state("running")
