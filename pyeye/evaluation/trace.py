"""A stream of samples cut down to one a tick, so that its size does not depend on the update rate."""

from bisect import bisect_right

import numpy as np

from pyeye.samples import SAMPLE_DTYPE, Floats, Samples

TICK_US = 500  # as fine as the simulator's truth


def centres(samples: Samples) -> Floats:
    return np.column_stack([samples["pupil_x"], samples["pupil_y"]]).astype(float)


def last_of_each_tick(samples: Samples, tick_us: int) -> Samples:
    """The samples that are in force at some multiple of `tick_us`."""
    ticks = -(-samples["t"] // tick_us)
    rows: Samples = samples[np.diff(ticks, append=ticks[-1:] + 1) != 0]
    return rows


class Trace:
    """Exact at every multiple of `TICK_US`. It takes at most 5 MB for a minute."""

    def __init__(self) -> None:
        self._bytes = bytearray()

    def add(self, samples: Samples) -> None:
        self._bytes += last_of_each_tick(samples, TICK_US).tobytes()

    def samples(self) -> Samples:
        """A view of the trace, which cannot grow while one is held."""
        return np.frombuffer(self._bytes, SAMPLE_DTYPE)


def between(samples: Samples, start: int, end: int) -> Samples:
    """The samples in force at some time from `start` to `end`."""
    # numpy's own search would first copy the whole column of times, which is not contiguous.
    first, last = (bisect_right(samples["t"], time) for time in (start, end))
    return samples[max(first - 1, 0) : last]
