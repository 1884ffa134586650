"""The Lab Streaming Layer bridge: batches in, one Gaze stream for each eye out, each sample at its capture time."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeye.calibration.screen import Screen
from pyeye.errors import MissingExtraError, import_extra
from pyeye.host.bridges.batches import TimedBatch
from pyeye.host.client.clock import NonDecreasingTimes
from pyeye.samples import Eye, Samples

MAX_QUEUED = 300_000  # samples for each inlet: over 10 s of a full stream
# Label, type, unit and coordinate system. XDF's Gaze types have no angles and no state, so those three are our own.
# The object of the angles' `object-space` is the head.
CHANNELS = (
    ("gaze_x", "Yaw", "degrees", "object-space"),
    ("gaze_y", "Pitch", "degrees", "object-space"),
    ("screen_x", "ScreenX", "pixels", "image-space"),
    ("screen_y", "ScreenY", "pixels", "image-space"),
    ("pupil_x", "PupilX", "pixels", "image-space"),
    ("pupil_y", "PupilY", "pixels", "image-space"),
    ("diameter", "Diameter", "pixels", "image-space"),
    ("confidence", "Confidence", "normalized", None),
    ("state", "State", "code", None),
)


class LslBridge:
    def __init__(self, headset_name: str, eyes: Sequence[Eye]) -> None:
        try:
            self._lsl = import_extra("pylsl", "--lsl")
        except RuntimeError:
            raise MissingExtraError("--lsl needs liblsl: install it, and name its file in PYLSL_LIB") from None
        self._headset_name = headset_name
        self._times = NonDecreasingTimes()
        self._outlets = {eye: self._open(eye) for eye in eyes}

    def close(self) -> None:
        self._outlets.clear()  # pylsl closes an outlet with its last reference

    def send(self, batch: TimedBatch) -> None:
        # Each reading of the offset differs a little, and a stream's times must not decrease.
        seconds = self._times.clamp(batch.samples, batch.seconds + self._clock_offset())
        for eye in Eye:
            if (own := batch.samples["eye"] == eye).any():
                if eye not in self._outlets:
                    self._outlets[eye] = self._open(eye)
                rows = _rows(batch.samples[own], batch.screens.get(eye))
                self._outlets[eye].push_chunk(rows, seconds[own].tolist())

    def _open(self, eye: Eye) -> Any:
        side = eye.name.lower()
        # A constant source id lets a recorder resume the stream after the bridge restarts.
        source_id = f"pyeye-{self._headset_name}-{side}"
        info = self._lsl.StreamInfo(
            f"pyeye {side}", "Gaze", len(CHANNELS), self._lsl.IRREGULAR_RATE, "float32", source_id
        )
        channels = info.desc().append_child("channels")
        for label, kind, unit, system in CHANNELS:
            channel = channels.append_child("channel")
            metadata = {"label": label, "eye": side, "type": kind, "unit": unit, "coordinate_system": system}
            for key, value in metadata.items():
                if value:
                    channel.append_child_value(key, value)
        info.desc().append_child("acquisition").append_child_value("model", "pyeye")
        return self._lsl.StreamOutlet(info, max_buffered=MAX_QUEUED // 100)  # in hundreds of samples

    def _clock_offset(self) -> float:
        """LSL's clock minus `time.monotonic()`. Uses the fastest of three readings, in case the thread is preempted."""
        readings = [(time.monotonic(), self._lsl.local_clock(), time.monotonic()) for _ in range(3)]
        before, reading, after = min(readings, key=lambda times: times[2] - times[0])
        return float(reading - (before + after) / 2)


def _rows(samples: Samples, screen: Screen | None) -> NDArray[np.float32]:
    gaze = samples["gaze_x"], samples["gaze_y"]
    on_screen = screen.to_pixels(*gaze) if screen else np.full((2, len(samples)), np.nan)
    pupil = samples["pupil_x"], samples["pupil_y"], 2 * samples["pupil_a"]
    return np.column_stack([*gaze, *on_screen, *pupil, samples["confidence"], samples["state"]]).astype(np.float32)
