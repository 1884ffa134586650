"""Compares samples with a simulation's ground truth, and gives pupil error, gaze error and lag."""

import msgspec
import numpy as np
from numpy.typing import NDArray

from pyeye.analysis.evaluation.gaze import ERROR_EDGES
from pyeye.analysis.evaluation.statistics import Distribution, UnmeasurableError
from pyeye.analysis.evaluation.trace import TICK_US
from pyeye.calibration import Calibration
from pyeye.samples import Floats, Movement, Samples, State
from pyeye.samples.series import between, centres, held, stretches

MIN_SACCADE_DEGREES = 2.0  # a smaller one moves the pupil too little to be timed
SACCADE_MARGIN_US = 50_000  # the fixation on each side distinguishes a lag from a constant offset
LAGS_US = np.arange(-10_000, SACCADE_MARGIN_US + 1, 100)


class Truth(msgspec.Struct, frozen=True):
    """`tracked_share` is of the time that the eye is open. The errors cover the tracked part of that time."""

    tracked_share: float
    pupil_error_px: Distribution | None
    gaze_error_degrees: Distribution | None


class Lag(msgspec.Struct, frozen=True):
    """`lag_ms` is of those `saccades` that were tracked throughout."""

    saccades: int
    lag_ms: Distribution


def against_truth(samples: Samples, truth: NDArray[np.void], calibration: Calibration | None) -> Truth:
    is_open = truth["blink"] == 0
    if not is_open.any():
        raise UnmeasurableError("the eye is never open")
    rows = held(samples, truth["t"])
    tracked = is_open & (rows["state"] == State.TRACKING)
    if not tracked.any():
        return Truth(0.0, None, None)
    x, y = rows["pupil_x"][tracked], rows["pupil_y"][tracked]
    pupil_errors = np.hypot(x - truth["pupil_x"][tracked], y - truth["pupil_y"][tracked]).astype(float)
    gaze = None
    if calibration:
        # In pieces, as each point takes up to 21 monomials.
        pieces = zip(
            np.array_split(x, 100), np.array_split(y, 100), np.array_split(rows["pupil_a"][tracked], 100), strict=True
        )
        yaw, pitch = np.concatenate([calibration.to_gaze(*piece) for piece in pieces], axis=1)
        gaze = Distribution.of(np.hypot(yaw - truth["gaze_x"][tracked], pitch - truth["gaze_y"][tracked]), ERROR_EDGES)
    return Truth(float(tracked.sum() / is_open.sum()), Distribution.of(pupil_errors, np.linspace(0, 10, 41)), gaze)


def best_lag_us(times: NDArray[np.int64], estimate: Floats, truth: NDArray[np.void]) -> int:
    """The delay of the true path that minimises the error, ignoring a constant offset."""
    earlier = times - LAGS_US[:, None]
    residual = sum(
        (np.interp(earlier, truth["t"], truth[name]) - estimate[:, axis]).var(axis=1)
        for axis, name in enumerate(("pupil_x", "pupil_y"))
    )
    return int(LAGS_US[np.argmin(residual)])


def saccade_lag(samples: Samples, truth: NDArray[np.void]) -> Lag:
    saccades, lags = 0, []
    for first, last in stretches(truth["movement"] == Movement.SACCADE) - [0, 1]:
        amplitude = np.hypot(*(truth[name][last] - truth[name][first] for name in ("gaze_x", "gaze_y")))
        start, end = int(truth["t"][first]) - SACCADE_MARGIN_US, int(truth["t"][last]) + SACCADE_MARGIN_US
        if amplitude < MIN_SACCADE_DEGREES or between(truth, start, end)["blink"].any():
            continue
        saccades += 1
        times = np.arange(start - start % TICK_US, end, TICK_US)
        rows = held(between(samples, int(times[0]), end), times)
        if np.all(rows["state"] == State.TRACKING):
            path = between(truth, start - 2 * SACCADE_MARGIN_US, end + SACCADE_MARGIN_US)
            lags.append(best_lag_us(times, centres(rows), path) / 1_000)
    if not lags:
        raise UnmeasurableError(f"none of {saccades} saccades was tracked throughout")
    return Lag(saccades, Distribution.of(np.array(lags), np.linspace(-10, 50, 61)))
