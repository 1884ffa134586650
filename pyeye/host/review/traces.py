"""One eye's samples, with min/max summaries, so that a view of any width reads about as many rows as it has columns."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeye.analysis.offline.frames import PUPIL_FIELDS
from pyeye.host.review.spool import Spool
from pyeye.samples import SAMPLE_DTYPE, Samples

CHANNELS = ("gaze_x", "gaze_y", "pupil_x", "pupil_y", "pupil_a")
# Each summary has a row for every bin of this many microseconds in which there is a sample.
BINS_US = (1 << 10, 1 << 14, 1 << 17, 1 << 20)

_KEPT = ["t", "state", "movement", "gaze_x", "gaze_y", *PUPIL_FIELDS]
_SAMPLE = np.dtype([(name, SAMPLE_DTYPE[name]) for name in _KEPT])
_STATISTICS = ("low", "high", "last")
_BIN = np.dtype([("t", "i8"), *((name, "f4", len(CHANNELS)) for name in _STATISTICS)])


class Bins(NamedTuple):
    """Each bin's start, and its least, greatest and last value in every channel. NaN where the eye is not tracked."""

    t: NDArray[np.int64]
    low: NDArray[np.float32]
    high: NDArray[np.float32]
    last: NDArray[np.float32]

    @classmethod
    def of_samples(cls, samples: Samples) -> "Bins":
        values = np.stack([samples[name] for name in CHANNELS]).T
        return cls(samples["t"], values, values, values)

    def merged(self, bin_us: int) -> "Bins":
        if not len(self.t):
            return self
        numbers = self.t // bin_us
        first = np.flatnonzero(np.r_[True, numbers[1:] != numbers[:-1]])
        low, high = np.fmin.reduceat(self.low, first), np.fmax.reduceat(self.high, first)
        return Bins(numbers[first] * bin_us, low, high, self.last[np.r_[first[1:], len(numbers)] - 1])


class Traces:
    def __init__(self) -> None:
        self._samples = Spool(_SAMPLE)
        self._summaries = {bin_us: Spool(_BIN) for bin_us in BINS_US}

    def close(self) -> None:
        for spool in (self._samples, *self._summaries.values()):
            spool.close()

    def add(self, samples: Samples) -> None:
        """A bin that two calls share gets two rows, which `columns` merges."""
        self._samples.append(samples[_KEPT].astype(_SAMPLE))
        bins = Bins.of_samples(samples)
        for bin_us, spool in self._summaries.items():
            bins = bins.merged(bin_us)
            rows = np.empty(len(bins.t), _BIN)
            rows["t"], rows["low"], rows["high"], rows["last"] = bins
            spool.append(rows)

    def sample_at(self, t: int) -> np.void | None:
        return self._samples.at(t)

    def columns(self, start: int, end: int, column_us: int) -> Bins:
        """The columns from `start` until before `end` that have samples, after the one that holds at `start`.

        `column_us` is a power of two, and both times are multiples of it.
        """
        bin_us = max((each for each in BINS_US if each <= column_us), default=0)
        spool = self._summaries.get(bin_us, self._samples)
        rows = spool.rows(spool.count_until(start - 1) - 1, spool.count_until(end - 1))
        return (Bins(*(rows[name] for name in Bins._fields)) if bin_us else Bins.of_samples(rows)).merged(column_us)
