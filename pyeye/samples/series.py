"""Looks up one eye's samples by time. They are sorted and unevenly spaced; each holds until the next."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from pyeye.samples import SAMPLE_DTYPE, Floats, Samples, State, lost_samples

MAX_RATE_HZ = 100_000
MAX_HOLD_US = 250_000  # a still eye has a sample every 100 ms at least, so a longer interval than this is a gap


def held(samples: Samples, times: NDArray[np.int64]) -> Samples:
    """The sample in force at each time; `LOST` before the first."""
    index = np.searchsorted(samples["t"], times, side="right") - 1
    rows = np.zeros(len(times), SAMPLE_DTYPE)
    rows[index >= 0] = samples[index[index >= 0]]
    return rows


def between(samples: Samples, start: int, end: int) -> Samples:
    """The samples in force at some time from `start` to `end`."""
    # numpy's own search would first copy the whole column of times, which is not contiguous.
    first, last = (bisect_right(samples["t"], time) for time in (start, end))
    return samples[max(first - 1, 0) : last]


def grid_times(start: int, end: int, rate_hz: int) -> NDArray[np.int64]:
    """The multiples of the period from `start` until before `end`, rounded down to the microsecond."""
    seconds, steps = np.divmod(np.arange(-(-start * rate_hz // 10**6), -(-end * rate_hz // 10**6)), rate_hz)
    times: NDArray[np.int64] = seconds * 10**6 + steps * 10**6 // rate_hz
    return times


def mark_gaps_lost(batches: Iterable[Samples], max_hold_us: int) -> Iterator[Samples]:
    """Inserts a `LOST` sample where one eye's tracking pauses for longer than this."""
    last = None
    for batch in filter(len, batches):
        t, states = (np.r_[(batch[:1] if last is None else last)[name], batch[name]] for name in ("t", "state"))
        gaps = np.flatnonzero((np.diff(t) > max_hold_us + 1) & (states[:-1] == State.TRACKING))
        lost = np.repeat(lost_samples(batch["eye"][:1].tolist(), 0), len(gaps))
        lost["t"], last = t[gaps] + max_hold_us + 1, batch[-1:]
        yield np.insert(batch, gaps, lost)


def centres(samples: Samples) -> Floats:
    return np.column_stack([samples["pupil_x"], samples["pupil_y"]]).astype(float)


def last_of_each_tick(samples: Samples, tick_us: int) -> Samples:
    """The samples that are in force at some multiple of `tick_us`."""
    ticks = -(-samples["t"] // tick_us)
    rows: Samples = samples[np.diff(ticks, append=ticks[-1:] + 1) != 0]
    return rows


def stretches(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
    """A row for each run of true flags: the index of its first, and the one after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
