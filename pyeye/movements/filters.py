"""Zero-phase filters on an even grid of time. Positions are complex numbers, x + iy."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Series: TypeAlias = NDArray[Any]

TICK_US = 500
# Samples that are further apart are no measure of the path between them: each holds until the last moment. Evenly
# spaced ones, as from frames alone, are joined up to the second interval.
MAX_RAMP_US, MAX_EVEN_RAMP_US = 10_000, 50_000
KERNEL_SIGMAS = 3.5


def resample(t: NDArray[np.int64], values: Series, ticks: NDArray[np.int64]) -> Series:
    """The mean over time around each tick, so that a burst of samples counts only for its length."""
    times = (t - ticks[0]).astype(float)
    intervals = np.diff(times)
    is_even = np.r_[intervals[1:], np.inf][: len(intervals)] > intervals / 2
    apart = np.flatnonzero(intervals > np.where(is_even, MAX_EVEN_RAMP_US, MAX_RAMP_US))
    times, values = np.insert(times, apart + 1, times[apart + 1] - TICK_US), np.insert(values, apart + 1, values[apart])
    edges = (np.arange(len(ticks) + 1) - 0.5) * TICK_US
    order = np.argsort(knots := np.r_[times, edges], kind="stable")
    knots, path = knots[order], np.r_[values, np.interp(edges, times, values)][order]
    area = np.r_[0, np.cumsum(np.diff(knots) * (path[1:] + path[:-1]) / 2)]
    means: Series = np.diff(area[order >= len(times)]) / TICK_US
    return means


def gaussian(values: Series, sigma_us: float, slope: complex = 0) -> Series:
    """Beyond its ends the series is mirrored about a line of this slope for each tick."""
    reach = int(KERNEL_SIGMAS * sigma_us / TICK_US)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) * (TICK_US / sigma_us)) ** 2)
    line = slope * np.arange(len(values))
    padded = np.pad(values - line - values[0], reach, "symmetric")
    length = 1 << len(padded).bit_length()
    smooth = np.fft.ifft(np.fft.fft(padded, length) * np.fft.fft(kernel / kernel.sum(), length))[
        2 * reach : len(padded)
    ]
    restored: Series = (smooth if np.iscomplexobj(values) else smooth.real) + line + values[0]
    return restored


def velocity(path: Series) -> Series:
    """For each second."""
    return np.gradient(path) * (1e6 / TICK_US) if len(path) > 1 else np.zeros_like(path)


def widened(flags: NDArray[np.bool_], before_us: int, after_us: int) -> NDArray[np.bool_]:
    """True from this long before each true flag until this long after it."""
    counts, ticks = np.r_[0, np.cumsum(flags)], np.arange(len(flags))
    first, after = np.maximum(ticks - after_us // TICK_US, 0), np.minimum(ticks + before_us // TICK_US + 1, len(flags))
    near: NDArray[np.bool_] = counts[after] > counts[first]
    return near
