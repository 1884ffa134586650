"""The headset's cameras, tracked on threads of their own. docs/cameras.md describes each source."""

import math
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pyeye import _native
from pyeye.camera_status import CameraStatus
from pyeye.config.camera import CameraConfig
from pyeye.errors import InputError
from pyeye.headset.cameras.advice import orientation_advice
from pyeye.headset.cameras.keeper import Pace, Slot
from pyeye.headset.cameras.playback import Injected, Simulated
from pyeye.headset.cameras.sources import keeper_for
from pyeye.samples import SAMPLE_DTYPE, Eye, Samples
from pyeye.settings import Settings
from pyeye.simulation import Simulation
from pyeye.tracker import METHODS, Model, model_from

if TYPE_CHECKING:
    from pyeye.calibration import Calibration

__all__ = ["Cameras", "Preview"]

LONGEST_FRAME_INTERVAL_US = 8_000_000  # about what a DAVIS can be set to


class Preview(NamedTuple):
    t: int
    image: NDArray[np.uint8]
    from_events: bool
    model: Model


class Cameras:
    """Making it checks the settings and opens no device; `start` or `with` opens them, idle.

    Once made, only `close` waits for anything, and `recentre` for a moment.
    """

    def __init__(self, camera: CameraConfig, method: str, settings: Settings) -> None:
        if method not in METHODS:
            raise InputError(f"method must be {' or '.join(map(repr, METHODS))}, not {method!r}")
        orientations = camera.orientations()
        self.eyes = tuple(orientations)
        self._camera = camera
        channels = [(eye == Eye.RIGHT, orientation) for eye, orientation in orientations.items()]
        self._core = core = _native.Acquisition(channels, method == "paper", settings)
        self._slots = {
            eye: Slot(eye, orientations[eye], core.channel(index), core.notify) for index, eye in enumerate(self.eyes)
        }
        self._calibrations: dict[Eye, Calibration | None] = {}
        self._events_lost = dict.fromkeys(self.eyes, 0)
        try:
            self._keeper = keeper_for(camera, list(self._slots.values()))
        except BaseException:
            core.close()
            raise

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self) -> None:
        self._keeper.begin()

    def close(self) -> None:
        self._keeper.close()
        self._core.close()

    def is_released(self) -> bool:
        """False after `close` if a driver hangs, and so still holds its device."""
        return not self._keeper.is_running()

    def fileno(self) -> int:
        """Readable when samples or wanted events wait, or a camera's state has changed. `take` clears it."""
        return self._core.fileno()

    def take(self) -> Samples:
        """All samples since the last call: one eye's in order of time, then the other's."""
        return self._core.take().view(SAMPLE_DTYPE)

    def problems(self) -> list[str | None]:
        """Each camera's fault, if any. Unlike `status` it is cheap enough to ask at every wake-up."""
        return [slot.problem for slot in self._slots.values()]

    def now(self) -> int | None:
        """The present on the samples' timeline, or None until a sensor has spoken."""
        return self._core.now()

    def clock_offset(self, eye: Eye) -> int | None:
        """The timeline less the sensor's own time, while the camera runs."""
        return self._slots[eye].channel.clock_offset()

    def size(self, eye: Eye) -> tuple[int, int] | None:
        """Of the upright picture. It is known from when the camera is first opened."""
        return self._slots[eye].size

    def channel(self, eye: Eye) -> _native.EyeChannel:
        """For the raw recording, which takes the packets."""
        return self._slots[eye].channel

    def calibrate(self, eye: Eye, calibration: "Calibration | None") -> None:
        """It applies whenever the eye's sensor has the calibration's size."""
        if calibration and calibration.eye != eye:
            raise InputError(f"the calibration is not for the {eye.name.lower()} eye; calibrate again")
        try:
            self._slots[eye].channel.calibrate(calibration)
        except ValueError as error:
            raise InputError(f"{error}; calibrate again") from None
        self._calibrations[eye] = calibration

    def recentre(self, eye: Eye, yaw: float, pitch: float) -> None:
        """The eye has been resting there. The correction outlasts idling and reopening, until the next `calibrate`."""
        try:
            self._slots[eye].channel.recentre(yaw, pitch)
        except ValueError as error:
            raise InputError(str(error)) from None

    def want_events(self, wanted: bool) -> None:
        for slot in self._slots.values():
            slot.channel.enable_events(wanted)
        if not wanted:
            self.take_events()

    def take_events(self) -> list[tuple[Eye, bytes]]:
        """Each eye's polarity packets since the last call, end to end, with their times on the timeline."""
        taken = []
        for eye, slot in self._slots.items():
            packets, lost = slot.channel.take_events()
            self._events_lost[eye] += lost
            if packets:
                taken.append((eye, packets))
        return taken

    def want_preview(self, wanted: bool) -> None:
        for slot in self._slots.values():
            slot.channel.enable_preview(wanted)

    def preview(self, eye: Eye) -> Preview | None:
        """None unless it is wanted and the camera runs."""
        channel = self._slots[eye].channel
        if (picture := channel.preview()) is None:
            return None
        return Preview(*picture, model_from(*channel.model()))

    def pace(self, frame_rate_hz: float, packet_interval_us: int) -> None:
        """0 Hz means no frames. A recording's frames can only be thinned."""
        frame_us = min(round(1e6 / frame_rate_hz), LONGEST_FRAME_INTERVAL_US) if frame_rate_hz > 0 else None
        self._keeper.pace = pace = Pace(frame_us, max(packet_interval_us, 1))
        for slot in self._slots.values():
            slot.channel.set_intervals(*pace)
        self._keeper.notify()

    def idle(self, idle: bool) -> None:
        """Stops a device's streams, or pauses a recording or the simulator."""
        self._keeper.idle = idle
        self._keeper.notify()

    def show_target(self, yaw: float | None, pitch: float | None) -> None:
        """The simulated wearer looks there, as far as an eye turns, until told None. A real one is not told."""
        if isinstance(self._keeper, Simulated):
            if yaw is None or pitch is None or not math.isfinite(yaw + pitch):
                self._keeper.target = None
            else:
                self._keeper.target = (min(max(yaw, -60), 60), min(max(pitch, -45), 45))

    def simulation(self, eye: Eye) -> Simulation | None:
        """It may last an hour, so ask for `truth(seconds)`. That is in the sensor's own time; see `clock_offset`."""
        return self._keeper.simulations[self.eyes.index(eye)] if isinstance(self._keeper, Simulated) else None

    def inject(self, eye: Eye, packets: bytes) -> None:
        """With the source `inject:WIDTHxHEIGHT`: whole packets arrive now, as if from a camera."""
        if not isinstance(self._keeper, Injected):
            raise InputError("packets can be injected only into the source inject:WIDTHxHEIGHT")
        self._keeper.queues[eye].push(packets)

    def is_alive(self) -> bool:
        """Whether every thread is at work or waiting for some, with or without a camera."""
        return self._core.is_alive() and self._keeper.is_alive()

    def status(self) -> list[CameraStatus]:
        return [self._status(slot) for slot in self._slots.values()]

    def _status(self, slot: Slot) -> CameraStatus:
        report, problem, calibration = slot.channel.status(), slot.problem, self._calibrations.get(slot.eye)
        report["counters"]["skipped_bytes"] = slot.skipped_bytes
        width, height = slot.size or (None, None)
        advice = orientation_advice(self._camera, slot.eye, *slot.channel.orientation_error(), calibration)
        if not problem and calibration and slot.size not in (None, (calibration.width, calibration.height)):
            problem = (
                f"the calibration is for a {calibration.width}x{calibration.height} sensor and this one is "
                f"{width}x{height}, so there is no gaze; run `pyeye calibrate`"
            )
        return CameraStatus(
            eye="right" if slot.eye == Eye.RIGHT else "left",
            source=self._camera.source,
            state=slot.state,
            problem=problem,
            width=width,
            height=height,
            serial=slot.serial,
            synchronised=slot.synchronised,
            events_lost=self._events_lost[slot.eye] + slot.events_lost,
            reopenings=slot.reopenings,
            advice=(*slot.advice, *advice),
            **report,
        )
