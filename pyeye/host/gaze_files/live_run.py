"""Reads from a gaze recording what a replay of its raw packets needs.

A recentre or a slip correction is not stored as such. Every sample has both the pupil and the gaze, and the correction
is whatever takes the one to the other. That also gives corrections from before the recording began.
"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from pyeye import _native
from pyeye.analysis.offline.replay import Change, LiveRun
from pyeye.host.gaze_files.reader import CalibrationChange, GazeRecording, read_samples
from pyeye.samples import Eye, Samples

_COLUMNS = ("pupil_x", "pupil_y", "pupil_a", "gaze_x", "gaze_y")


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
                for index, found in _native.find_shifts(calibration, rows, shift):
                    yield Change(int(own["t"][index]), calibration, shift := found)
