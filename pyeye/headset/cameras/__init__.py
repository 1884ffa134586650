"""Runs the headset's cameras and trackers on their own threads, and gives their samples, events and previews.

docs/cameras.md describes each source.
"""

from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from msgspec.structs import asdict, replace
from numpy.typing import NDArray

from pyeye import _native
from pyeye.calibration.orientation import Orientation
from pyeye.config.camera import CameraConfig
from pyeye.drivers import driver_for
from pyeye.drivers.driver import Intervals
from pyeye.drivers.eye_camera import EyeCamera
from pyeye.errors import InputError
from pyeye.headset.cameras.advice import orientation_advice
from pyeye.headset.cameras.sources import source_thread_for
from pyeye.samples import SAMPLE_DTYPE, Eye, Samples
from pyeye.tracking.settings import Settings
from pyeye.tracking.tracker import METHODS, Model, model_from
from pyeye.wire.camera_settings import CameraSettings
from pyeye.wire.status import CameraStatus, SensorProfileStatus

if TYPE_CHECKING:
    from pyeye.calibration import Calibration

__all__ = ["Cameras", "Preview"]

MAX_FRAME_INTERVAL_US = 8_000_000  # about what a DAVIS can be set to
MIN_REGION_PX, MAX_SIDE_PX = 16, 2048  # the tracker's limits


class Preview(NamedTuple):
    t: int
    image: NDArray[np.uint8]
    from_events: bool
    model: Model


class Cameras:
    """The constructor checks the settings and opens no device; `start` or `with` opens them, idle.

    After that only `close` blocks, and `recentre` briefly.
    """

    def __init__(self, config: CameraConfig, method: str, settings: Settings) -> None:
        if method not in METHODS:
            raise InputError(f"method must be {' or '.join(map(repr, METHODS))}, not {method!r}")
        orientations = config.orientations()
        self.eyes = tuple(orientations)
        self.config, self.settings = config, settings  # as adjusted; the region is the first eye's
        self._driver = driver_for(config.source)
        self._keys = config.keys_of(self._driver) if self._driver else None
        # Each eye's exposure and sensitivity.
        self._levels: dict[Eye, tuple[int | None, int]] = dict.fromkeys(
            self.eyes, (getattr(self._keys, "exposure_us", None), 0)
        )
        channels = [(eye == Eye.RIGHT, orientation) for eye, orientation in orientations.items()]
        self._core = core = _native.Acquisition(channels, method == "paper", settings)
        self._cameras = {
            eye: EyeCamera(eye, orientations[eye], orientations[eye], settings, core.channel(index), core.notify)
            for index, eye in enumerate(self.eyes)
        }
        self._calibrations: dict[Eye, Calibration | None] = {}
        self._events_lost = dict.fromkeys(self.eyes, 0)
        try:
            self.source = source_thread_for(config, list(self._cameras.values()))
        except BaseException:
            core.close()
            raise

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self) -> None:
        self.source.start()

    def close(self) -> None:
        self.source.close()
        self._core.close()

    def is_released(self) -> bool:
        """False after `close` if a driver hangs, and so still holds its device."""
        return not self.source.is_running()

    def fileno(self) -> int:
        """Readable when samples or wanted events wait, or a camera's state has changed. `take` clears it."""
        return self._core.fileno()

    def take(self) -> Samples:
        """All samples since the last call: one eye's in order of time, then the other's."""
        return self._core.take().view(SAMPLE_DTYPE)

    def problems(self) -> list[str | None]:
        """Each camera's fault, if any. Unlike `status` it is cheap enough to ask at every wake-up."""
        return [camera.problem for camera in self._cameras.values()]

    def now(self) -> int | None:
        """The current time on the samples' timeline, or None until a sensor has sent something."""
        return self._core.now()

    def clock_offset(self, eye: Eye) -> int | None:
        """The timeline minus the sensor's own time, while the camera runs."""
        return self._cameras[eye].channel.clock_offset()

    def size(self, eye: Eye) -> tuple[int, int] | None:
        """Of the upright picture. It is known from when the camera is first opened."""
        return self._cameras[eye].size

    def channel(self, eye: Eye) -> _native.EyeChannel:
        """For the raw recording, which takes the packets."""
        return self._cameras[eye].channel

    def calibrate(self, eye: Eye, calibration: "Calibration | None") -> None:
        """It applies whenever the eye's sensor has the calibration's size."""
        if calibration and calibration.eye != eye:
            raise InputError(f"the calibration is not for the {eye.name.lower()} eye; calibrate again")
        try:
            self._cameras[eye].channel.calibrate(calibration)
        except ValueError as error:
            raise InputError(f"{error}; calibrate again") from None
        self._calibrations[eye] = calibration

    def recentre(self, eye: Eye, yaw: float, pitch: float) -> None:
        """Takes the eye to be fixating there. The correction survives idling and reopening, until `calibrate`."""
        try:
            self._cameras[eye].channel.recentre(yaw, pitch)
        except ValueError as error:
            raise InputError(str(error)) from None

    @property
    def is_reoriented(self) -> bool:
        return any(camera.orientation != Orientation() for camera in self._cameras.values())

    def camera_settings(self, eye: Eye) -> CameraSettings:
        camera, (exposure_us, sensitivity) = self._cameras[eye], self._levels[eye]
        lacks = self._driver.lacks(camera) if self._driver else ("exposure_us", "sensitivity")
        return CameraSettings(
            eye="right" if eye == Eye.RIGHT else "left",
            **asdict(camera.orientation),
            region=camera.settings.region,
            exposure_us=exposure_us,
            sensitivity=None if "sensitivity" in lacks else sensitivity,
            thresholds=self._keys.thresholds(sensitivity) if self._keys else {},
            roi=getattr(self._keys, "roi", None),
            lacks=lacks,
        )

    def check_adjustment(self, eye: Eye, settings: CameraSettings) -> None:
        """Raises InputError unless the region suits the rotated picture, as far as its size is known."""
        if not settings.region:
            return
        (left, top, width, height), sensor_size = settings.region, self._cameras[eye].sensor_size
        if min(width, height) < MIN_REGION_PX:
            raise InputError(f"the region is {width}x{height}; make it at least {MIN_REGION_PX} pixels each way")
        columns, rows = Orientation(settings.rotation).size(*sensor_size or (MAX_SIDE_PX, MAX_SIDE_PX))
        if min(left, top) < 0 or left + width > columns or top + height > rows:
            raise InputError(f"the region reaches off the {columns}x{rows} picture; make it smaller")

    def adjust(self, eye: Eye, settings: CameraSettings) -> None:
        """Applies the four adjustable settings, once checked. A new rotation removes the eye's calibration."""
        camera = self._cameras[eye]
        if settings.rotation != camera.orientation.rotation:
            self.calibrate(eye, None)
        if (settings.rotation, settings.region) != (camera.orientation.rotation, camera.settings.region):
            camera.orientation = replace(camera.orientation, rotation=settings.rotation)
            camera.settings = replace(camera.settings, region=settings.region)
            camera.channel.set_up(camera.orientation, camera.settings)
            self.settings = self._cameras[self.eyes[0]].settings
            rotations = tuple(each.orientation.rotation for each in self._cameras.values())
            self.config = replace(self.config, rotation=rotations if len(rotations) > 1 else rotations[0])
        if self._keys:
            self._levels[eye] = exposure_us, sensitivity = settings.exposure_us, settings.sensitivity or 0
            exposure = {"exposure_us": exposure_us} if hasattr(self._keys, "exposure_us") else {}
            self.source.set_keys(camera, replace(self._keys, **exposure, **self._keys.thresholds(sensitivity)))

    def want_events(self, wanted: bool) -> None:
        for camera in self._cameras.values():
            camera.channel.enable_events(wanted)
        if not wanted:
            self.take_events()

    def take_events(self) -> list[tuple[Eye, bytes]]:
        """Each eye's polarity packets since the last call, end to end, with their times on the timeline."""
        taken = []
        for eye, camera in self._cameras.items():
            packets, lost = camera.channel.take_events()
            self._events_lost[eye] += lost
            if packets:
                taken.append((eye, packets))
        return taken

    def want_preview(self, wanted: bool) -> None:
        for camera in self._cameras.values():
            camera.channel.enable_preview(wanted)

    def preview(self, eye: Eye) -> Preview | None:
        """None unless it is wanted and the camera runs."""
        channel = self._cameras[eye].channel
        if (picture := channel.preview()) is None:
            return None
        return Preview(*picture, model_from(*channel.model()))

    def set_rates(self, frame_rate_hz: float, packet_interval_us: int) -> None:
        """0 Hz means no frames. A recording's frames can only be thinned."""
        frame_us = min(round(1e6 / frame_rate_hz), MAX_FRAME_INTERVAL_US) if frame_rate_hz > 0 else None
        self.source.intervals = intervals = Intervals(frame_us, max(packet_interval_us, 1))
        for camera in self._cameras.values():
            camera.channel.set_intervals(*intervals)
        self.source.notify()

    def set_still_batch(self, milliseconds: int) -> None:
        """How long a still eye's packets and samples may wait."""
        for camera in self._cameras.values():
            camera.channel.set_still_batch(1000 * milliseconds)

    def idle(self, idle: bool) -> None:
        """Stops a device's streams, or pauses a recording or the simulator."""
        self.source.idle = idle
        self.source.notify()

    def show_target(self, yaw: float | None, pitch: float | None) -> None:
        """A simulated wearer looks there until it is called with None. Other sources ignore it."""
        self.source.show_target(yaw, pitch)

    def look_at(self, direction: tuple[float, float] | None) -> None:
        """A simulated wearer looks at this yaw and pitch whenever no target is shown. Other sources refuse."""
        self.source.look_at(direction)

    @property
    def is_simulated(self) -> bool:
        return self.config.source == "sim"

    def is_alive(self) -> bool:
        """Whether every thread is working or waiting for work, with or without a camera."""
        return self._core.is_alive() and self.source.is_alive()

    def status(self) -> list[CameraStatus]:
        return [self._status(camera) for camera in self._cameras.values()]

    def _status(self, camera: EyeCamera) -> CameraStatus:
        report, problem, calibration = camera.channel.status(), camera.problem, self._calibrations.get(camera.eye)
        report["counters"]["skipped_bytes"] = camera.skipped_bytes
        report["profile"] = SensorProfileStatus(**report["profile"])
        width, height = camera.size or (None, None)
        errors = {eye: each.channel.orientation_error() for eye, each in self._cameras.items()}
        advice = orientation_advice(self.config, camera.eye, errors, calibration)
        if not problem and calibration and camera.size not in (None, (calibration.width, calibration.height)):
            problem = (
                f"the calibration is for a {calibration.width}x{calibration.height} sensor and this one is "
                f"{width}x{height}, so there is no gaze; run `pyeye calibrate`"
            )
        return CameraStatus(
            eye="right" if camera.eye == Eye.RIGHT else "left",
            source=self.config.source,
            state=camera.state,
            problem=problem,
            width=width,
            height=height,
            serial=camera.serial,
            synchronised=camera.synchronised,
            events_lost=self._events_lost[camera.eye] + camera.events_lost,
            reopenings=camera.reopenings,
            buffers_lost=camera.buffers_lost,
            delivery_period_us=camera.delivery_period_us,
            advice=(*camera.advice, *advice),
            **report,
        )
