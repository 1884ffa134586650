"""The input of every bridge: reads a headset's samples and yields them with host times, sensor sizes and screens."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from pyeye.calibration.screen import Screen
from pyeye.errors import HeadsetError
from pyeye.host.client.clock import NonDecreasingTimes
from pyeye.host.client.connection import RefusedError
from pyeye.host.client.diagnosis import parse_status
from pyeye.host.client.headset import CALIBRATION_TOPICS, Headset
from pyeye.samples import Eye, Floats, Samples, State

POLL_SECONDS = 0.2  # so that notices are read even when no samples arrive

log = logging.getLogger("pyeye")


class TimedBatch(NamedTuple):
    """`seconds` are capture times on `time.monotonic()`. Only calibrated eyes are in `screens`."""

    samples: Samples
    seconds: Floats
    sensors: dict[Eye, tuple[int, int]]
    screens: dict[Eye, Screen | None]


class BatchReader:
    """Iterates until stopped, across disconnections. `logs_changes` logs notices and missing calibrations."""

    def __init__(self, headset: Headset, logs_changes: bool) -> None:
        self._headset, self._logs_changes = headset, logs_changes
        self._sensors: dict[Eye, tuple[int, int]] = {}
        self._screens: dict[Eye, Screen | None] = {}
        self._uncalibrated: list[Eye] = []
        self._times = NonDecreasingTimes()
        self._is_stale = True
        self._is_open = True

    def stop(self) -> None:
        self._is_open = False

    def __iter__(self) -> Iterator[TimedBatch]:
        while self._is_open:
            samples = next(self._headset.samples(POLL_SECONDS), None)
            for notice in self._headset.notices(timeout=0):
                if notice.topic in CALIBRATION_TOPICS:
                    self._is_stale = True
                    self._log(f"Headset: {notice.text}")
            try:
                # A camera has no size until it has opened.
                is_new = samples is not None and not self._sensors.keys() >= set(samples["eye"].tobytes())
                if (self._is_stale or is_new) and self._headset.connected:
                    self._refresh()
            except RefusedError:
                raise
            except HeadsetError:
                pass  # disconnected again; the refresh is retried after reconnecting
            if samples is not None and (seconds := self._host_times(samples)) is not None:
                yield TimedBatch(samples, seconds, self._sensors, self._screens)

    def _log(self, text: str) -> None:
        if self._logs_changes:
            log.info(text)

    def _refresh(self) -> None:
        status = parse_status(self._headset.status())
        self._sensors = self._sensors | {
            Eye.parse(camera.eye): (camera.width, camera.height)
            for camera in status.cameras
            if camera.width and camera.height
        }
        calibrations = [self._headset.calibration(item.eye) for item in status.calibrations]
        self._screens = {item.eye: item.screen for item in calibrations if item}
        self._is_stale = False
        uncalibrated = [eye for eye in self._headset.eyes if eye not in self._screens]
        if uncalibrated and uncalibrated != self._uncalibrated:
            names = " or ".join(eye.name.lower() for eye in uncalibrated)
            self._log(f"No calibration for the {names} eye, so pupil data only, no gaze; run `pyeye calibrate`")
        self._uncalibrated = uncalibrated

    def _host_times(self, samples: Samples) -> Floats | None:
        try:
            seconds = self._headset.host_time(samples["t"])
        except HeadsetError:  # disconnected before the first clock reading
            return None
        return self._times.clamp(samples, seconds)


def is_blink(states: dict[int, int]) -> bool:
    """For protocols with one blink state for both eyes. A wink is not a blink, and a lost eye is ignored."""
    return State.BLINK in states.values() and State.TRACKING not in states.values()
