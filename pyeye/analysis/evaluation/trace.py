"""Downsamples a stream of samples to one per tick, so that its size does not depend on the update rate."""

import numpy as np

from pyeye.samples import SAMPLE_DTYPE, Samples
from pyeye.samples.series import last_of_each_tick

TICK_US = 500  # as fine as the simulator's truth


class Trace:
    """Exact at every multiple of `TICK_US`. It takes at most 5 MB for a minute."""

    def __init__(self) -> None:
        self._bytes = bytearray()

    def add(self, samples: Samples) -> None:
        self._bytes += last_of_each_tick(samples, TICK_US).tobytes()

    def samples(self) -> Samples:
        """A view of the trace, which cannot grow while one is held."""
        return np.frombuffer(self._bytes, SAMPLE_DTYPE)
