"""Combines both eyes' samples into one gaze signal: the mean of each eye's latest value (zero-order hold)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeye.samples import Eye, Samples

GAZE_DTYPE = np.dtype([("t", "<i8"), ("gaze_x", "<f4"), ("gaze_y", "<f4"), ("eyes", "u1")])
FRAME_ROWS = 500  # beyond this, most of numpy lets go of the GIL anyway


class Binocular:
    """Returns one row for each sample. `eyes` counts the eyes that have gaze; with none, gaze is NaN."""

    def __init__(self) -> None:
        self._held = {eye: np.full(1, np.nan, np.complex64) for eye in Eye}
        self._newest = np.iinfo(np.int64).min

    def combine(self, samples: Samples) -> NDArray[np.void]:
        samples = samples[_time_order(samples["t"])]
        gaze = np.empty(len(samples), np.complex64)  # numpy keeps the GIL while it indexes a short array of one axis
        gaze.real, gaze.imag = samples["gaze_x"], samples["gaze_y"]
        rows, total = np.zeros(len(samples), GAZE_DTYPE), np.zeros_like(gaze)
        for eye in Eye:
            own = samples["eye"] == eye
            history = np.concatenate([self._held[eye], gaze[own]])
            held, self._held[eye] = history[np.cumsum(own)], history[-1:]
            has_gaze = np.isfinite(held)
            rows["eyes"] += has_gaze
            total += np.where(has_gaze, held, 0)
        count = np.where(rows["eyes"], rows["eyes"], np.nan)
        rows["gaze_x"], rows["gaze_y"] = total.real / count, total.imag / count
        # One camera's packet can arrive after the other's, and times must not decrease.
        rows["t"] = np.maximum(samples["t"], self._newest)
        self._newest = int(rows["t"].max(initial=self._newest))
        return rows


def _time_order(times: NDArray[np.int64]) -> NDArray[np.intp]:
    """`argsort` lets go of the GIL even for two rows, and a frame loop would then wait for the link's thread."""
    if len(times) > FRAME_ROWS:
        return np.argsort(times, kind="stable")
    return np.array(sorted(range(len(times)), key=times.tolist().__getitem__), np.intp)


class Gaze(NamedTuple):
    """As a row of `Binocular.combine`. Before the first sample, `t` is None."""

    t: int | None
    gaze_x: float
    gaze_y: float
    eyes: int


class NewestGaze:
    """One thread updates it and any may read it. Reading takes no lock and calls no numpy, so it keeps the GIL."""

    def __init__(self) -> None:
        self._held: dict[int, tuple[int, float, float]] = {}

    def update(self, samples: Samples) -> None:
        eyes, held = samples["eye"].tobytes(), self._held.copy()
        for eye in (0, 1):
            if (last := eyes.rfind(eye)) >= 0:
                held[eye] = samples["t"].item(last), samples["gaze_x"].item(last), samples["gaze_y"].item(last)
        self._held = held

    def read(self) -> Gaze:
        held = self._held.values()
        newest = max((t for t, _, _ in held), default=None)
        if seen := [(x, y) for _, x, y in held if math.isfinite(x + y)]:
            xs, ys = zip(*seen, strict=True)
            return Gaze(newest, sum(xs) / len(seen), sum(ys) / len(seen), len(seen))
        return Gaze(newest, math.nan, math.nan, 0)
