"""Reads from a gaze recording what a replay of its raw packets needs.

A recentre or a slip correction is not stored as such. Every sample has both the pupil and the gaze, and the correction
is whatever takes the one to the other. That also gives corrections from before the recording began.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from pyeye import _native
from pyeye.analysis.offline.replay import Change, LiveRun
from pyeye.calibration import Calibration
from pyeye.host.gaze_files.reader import CalibrationChange, GazeRecording, read_samples
from pyeye.samples import Eye, Samples

_COLUMNS = ("pupil_x", "pupil_y", "pupil_a", "gaze_x", "gaze_y")
_ROUNDING = 0.015  # pixels or degrees: a step of 0.01 on each of two axes
_MIN_DEGREES_PER_PIXEL = 0.05


def read_live_run(path: Path, notes: GazeRecording) -> LiveRun:
    changes = {}
    for eye in Eye:
        calibrations = sorted((each for each in notes.calibrations if each.eye == eye), key=lambda each: each.t)
        changes[eye] = list(_changes((samples[samples["eye"] == eye] for samples in read_samples(path)), calibrations))
    return LiveRun(changes, notes.markers)


def _changes(batches: Iterable[Samples], calibrations: Sequence[CalibrationChange]) -> Iterator[Change]:
    """The first calibration is noted as the recording starts, and so also holds for any samples before its time."""
    starts = [each.t for each in calibrations[1:]]
    in_use: int | None = None
    shift: Sequence[float] | None = None
    for samples in batches if calibrations else ():
        tracked = samples[np.isfinite(samples["pupil_x"])]
        numbers = np.where(np.isfinite(tracked["gaze_x"]), np.searchsorted(starts, tracked["t"], "right"), -1)
        cuts = np.flatnonzero(np.diff(numbers, prepend=-2))
        for number, own in zip(numbers[cuts].tolist(), np.split(tracked, cuts)[1:], strict=True):
            calibration = calibrations[number].calibration if number >= 0 else None
            if number != in_use:
                in_use, shift = number, None
                if calibration is None:
                    yield Change(int(own["t"][0]), None)
            if calibration:
                rows = np.column_stack([own[name] for name in _COLUMNS])
                noise = _rounding_noise(calibration)
                for index, found in _native.find_shifts(calibration, rows, shift):
                    if shift is None or math.dist(found, shift) > noise:
                        yield Change(int(own["t"][index]), calibration, shift := found)


def _rounding_noise(calibration: Calibration) -> float:
    """How far apart, in pixels, the rounding of packed samples can put two readings of one correction."""
    x, y = calibration.centre
    yaw, pitch = calibration.to_gaze([x, x + 1, x], [y, y, y + 1])
    degrees_per_pixel = max(float(np.hypot(yaw[1:] - yaw[0], pitch[1:] - pitch[0]).min()), _MIN_DEGREES_PER_PIXEL)
    return _ROUNDING * (1 + 1 / degrees_per_pixel)
