"""Reports a fixation while it lasts, by the rule and the defaults of Pupil Capture's online detector.

The rule is a limit on dispersion in a sliding window. The samples' own labels would not do for dwell selection,
because each microsaccade ends their fixation.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from pyeye.host.bridges.pupil_bus import Datum
from pyeye.samples import Floats

MIN_CONFIDENCE = 0.6  # Pupil's default
REPORT_SECONDS = 1 / 30  # Pupil reports once for each frame of its scene camera
MAX_GAP_SECONDS = 0.5  # a blink does not end a fixation, but a longer loss does
# The ranges of Pupil's own controls.
DISPERSION_RANGE_DEGREES = (0.01, 5.0)
DURATION_RANGE_MS = (10.0, 4000.0)
# The widest of these projections is within 0.5% of the largest distance between two points.
_ANGLES = np.linspace(0, math.pi, 16, endpoint=False)


class FixationLimits(NamedTuple):
    """In degrees and milliseconds, named as the arguments of Pupil's plug-in."""

    max_dispersion: float = 3.0
    min_duration: float = 300.0


class _Point(NamedTuple):
    seconds: float
    topic: str
    values: tuple[float, ...]  # `norm_pos`, `gaze_point_3d` and the confidence


class FixationDetector:
    """Keeps host time, so that a client that sets Pupil time does not disturb it. Any thread may set `limits`."""

    def __init__(self) -> None:
        self.limits = FixationLimits()
        self._window: deque[_Point] = deque()
        self._next_report = -math.inf
        self._id = -1
        self._is_fixating = False

    def add(self, gaze: Datum, seconds: float, offset: float) -> Datum | None:
        """`seconds` is the gaze's host time, which must not decrease. `offset` is Pupil time minus host time."""
        if not gaze["confidence"] >= MIN_CONFIDENCE:
            return None
        window, limits = self._window, self.limits
        if window and seconds - window[-1].seconds > MAX_GAP_SECONDS:
            window.clear()
            self._is_fixating = False
        window.append(_Point(seconds, gaze["topic"], (*gaze["norm_pos"], *gaze["gaze_point_3d"], gaze["confidence"])))
        start = seconds - limits.min_duration / 1e3
        while len(window) > 1 and window[1].seconds <= start:
            window.popleft()
        if seconds < self._next_report:
            return None
        self._next_report = seconds + REPORT_SECONDS

        values = np.array([point.values for point in window])
        dispersion = _dispersion(values[:, 2:5])
        was_fixating = self._is_fixating
        self._is_fixating = window[0].seconds <= start and dispersion < limits.max_dispersion
        if not self._is_fixating:
            return None
        self._id += not was_fixating
        mean = values.mean(axis=0).tolist()
        return {
            "topic": "fixations",
            "id": self._id,
            "timestamp": window[0].seconds + offset,
            "duration": (seconds - window[0].seconds) * 1e3,
            "norm_pos": mean[:2],
            "gaze_point_3d": mean[2:5],
            "confidence": mean[5],
            "dispersion": dispersion,
            "method": "3d gaze",
            "base_data": [(point.topic, point.seconds + offset) for point in window],
        }


def _dispersion(points: Floats) -> float:
    """The largest angle between two of the points, in degrees, in time proportional to their number."""
    right, down, ahead = points.T
    yaw, pitch = np.arctan2(right, ahead), np.arctan2(down, np.hypot(right, ahead))
    projections = np.outer(np.cos(_ANGLES), yaw * math.cos(pitch.mean())) + np.outer(np.sin(_ANGLES), pitch)
    return math.degrees(np.ptp(projections, axis=1).max())
