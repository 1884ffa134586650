"""Splits a path into saccades and the slow movement between them, and smooths each part by itself.

So a fixation can be smoothed strongly with none of a saccade leaking into it. Paths are on the grid of `filters`.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pyeye.movements.filters import TICK_US, Series, gaussian, velocity, widened
from pyeye.movements.saccades import BACKDATE_US
from pyeye.samples import Movement
from pyeye.samples.series import stretches

# The deviation of the Gaussian kernel in a saccade, for a pupil of this radius or more. It is longer for a smaller one,
# whose outline has fewer events.
FAST_SIGMA_US, FINE_RADIUS_PX = 2_300, 20.0
# Between saccades it is long, or short where that leaves the path by more than these degrees, as in a turn of pursuit.
SLOW_SIGMA_US, TURNING_SIGMA_US = 130_000, 25_000
TURNING_DEGREES = 0.2
# Whatever its live label, the eye has made a saccade if it goes this many degrees in this time.
SURE_DEGREES = 1.0
SURE_US = 16_000
# A saccade lasts while its speed along its direction is over this share of its peak, and over the second value.
EDGE_SHARE = 0.05
EDGE_DEGREES_PER_SECOND = 5.0
MIN_SACCADE_DEGREES = 0.1
# Pursuit keeps this speed for at least this distance. Drift is under 1 degree a second.
PURSUIT_DEGREES_PER_SECOND = 1.5
MIN_PURSUIT_DEGREES = 0.5

Span = tuple[int, int]  # the first tick, and the one after the last


def fast_sigma_us(radius_px: float) -> float:
    return FAST_SIGMA_US * float(np.sqrt(np.clip(FINE_RADIUS_PX / radius_px, 1, 4)))


def find_saccades(degrees: Series, flagged: NDArray[np.bool_], sigma_us: float) -> list[Span]:
    """In order, with at least a tick between two. `flagged` are the ticks that were labelled as a saccade."""
    path, reach = gaussian(degrees, sigma_us), SURE_US // TICK_US // 2
    padded = np.pad(path, reach, "edge")
    fast = abs(padded[2 * reach :] - padded[: -2 * reach]) > SURE_DEGREES
    moving, speeds = widened(flagged | fast, BACKDATE_US, BACKDATE_US // 2), velocity(path)
    return [
        span
        for first, after in stretches(moving)
        for span in _saccades_within(path, speeds, first, after, MIN_SACCADE_DEGREES)
    ]


def _saccades_within(path: Series, speeds: Series, first: int, after: int, least_degrees: float) -> Iterator[Span]:
    steps = path[first : max(first, after)] - path[min(first, len(path) - 1)]
    if len(steps) < 2 or not abs(step := steps[np.argmax(abs(steps))]) > least_degrees:
        return
    forward = (speeds[first:after] * np.conj(step / abs(step))).real
    forward -= max(min(forward[0], forward[-1]), 0)  # the pursuit that it may interrupt
    peak = int(np.argmax(forward))
    slow = np.flatnonzero(forward < max(EDGE_SHARE * forward[peak], EDGE_DEGREES_PER_SECOND))
    if peak not in slow:
        start, end = (
            first + max(slow[slow < peak], default=-1) + 1,
            first + min(slow[slow > peak], default=len(forward)),
        )
        # What is left over is the pupil's oscillation, unless it is large.
        yield from _saccades_within(path, speeds, first, start - 1, SURE_DEGREES)
        if abs(path[end - 1] - path[start]) > MIN_SACCADE_DEGREES:
            yield start, end
        yield from _saccades_within(path, speeds, end + 1, after, SURE_DEGREES)


def between(saccades: list[Span], length: int) -> list[Span]:
    """The spans before, between and after the saccades; the first and the last may be empty."""
    return list(pairwise([0, *(tick for span in saccades for tick in span), length]))[::2]


def smooth_path(path: Series, saccades: list[Span], degrees_per_unit: float, sigma_us: float) -> Series:
    smooth = gaussian(path, sigma_us)
    fast = smooth.copy()
    for first, after in between(saccades, len(path)):
        if after > first:
            smooth[first:after] = _smooth_slow(path[first:after] * degrees_per_unit) / degrees_per_unit
    # Each saccade is stretched to join its neighbours, whose places are known better than its own ends.
    for first, after in saccades:
        before, last = max(first - 1, 0), min(after, len(path) - 1)
        progress = np.cumsum(abs(np.diff(fast[before : last + 1], prepend=fast[before])))
        errors = (smooth - fast)[[before, last]]
        smooth[before : last + 1] = fast[before : last + 1] + np.interp(progress, [0, progress[-1]], errors)
    return smooth


def _smooth_slow(degrees: Series) -> Series:
    slope = _pursuit_slope(degrees)
    slow, close = (gaussian(degrees, sigma_us, slope) for sigma_us in (SLOW_SIGMA_US, TURNING_SIGMA_US))
    turning = np.clip(abs(close - slow) / TURNING_DEGREES - 1, 0, 1)
    return slow + (close - slow) * gaussian(turning, TURNING_SIGMA_US) if turning.any() else slow


def _pursuit_slope(degrees: Series) -> complex:
    """The least-squares slope, shrunk to nothing at the speed of drift, which is no better known than noise."""
    ticks = np.arange(len(degrees)) - (len(degrees) - 1) / 2
    slope = complex(ticks @ degrees / max(ticks @ ticks, 1))
    speed = min(
        abs(slope) * 1e6 / TICK_US / PURSUIT_DEGREES_PER_SECOND, abs(slope) * len(degrees) / MIN_PURSUIT_DEGREES
    )
    return slope * speed**4 / (1 + speed**4)


def label(smooth_degrees: Series, saccades: list[Span]) -> NDArray[np.uint8]:
    labels = np.full(len(smooth_degrees), Movement.SACCADE, np.uint8)
    for first, after in between(saccades, len(labels)):
        part, path = labels[first:after], smooth_degrees[first:after]
        part[:] = Movement.FIXATION
        for start, end in stretches(abs(velocity(path)) > PURSUIT_DEGREES_PER_SECOND):
            if abs(path[start:end] - path[start]).max() > MIN_PURSUIT_DEGREES:
                part[start:end] = Movement.PURSUIT
    return labels
