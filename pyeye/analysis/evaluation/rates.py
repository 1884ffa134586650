"""Measures the update rate of a stream of samples, by counting updates in short windows of sensor time.

An update is a `TRACKING` sample that is not a `HOLD`.
"""

from collections import Counter

import msgspec
import numpy as np

from pyeye.analysis.evaluation.statistics import Histogram, UnmeasurableError
from pyeye.samples import Samples, Source, State

WINDOW_US = 10_000  # shorter than a saccade, but long enough that a few simultaneous events make no peak
FAST_HZ = 10_000  # the paper's claim
EDGES_HZ = np.array([0, *(digit * 10.0**power for power in range(2, 6) for digit in (2, 5, 10))])


class Rates(msgspec.Struct, frozen=True):
    """Updates a second. Percentiles and shares are of the time from the first sample to the last."""

    updates: int
    seconds: float
    tracking_share: float
    mean_hz: float
    median_hz: float
    p90_hz: float
    p99_hz: float
    peak_hz: float
    share_above_10_khz: float
    histogram: Histogram


class RateMeter:
    def __init__(self) -> None:
        self._windows_by_count: Counter[int] = Counter()
        self._open = np.empty(0, np.int64)  # a window number for each update in the newest window
        self._first = 0
        self._last: Samples | None = None
        self._tracking_us = 0

    def add(self, samples: Samples) -> None:
        if not len(samples):
            return
        if self._last is None:
            self._first = int(samples["t"][0])
        joined = samples if self._last is None else np.concatenate([self._last, samples])
        self._tracking_us += int(np.diff(joined["t"])[joined["state"][:-1] == State.TRACKING].sum())
        self._last = samples[-1:].copy()

        updates = samples["t"][(samples["state"] == State.TRACKING) & (samples["source"] != Source.HOLD)]
        windows = np.concatenate([self._open, updates // WINDOW_US])
        closed = windows < samples["t"][-1] // WINDOW_US
        self._windows_by_count.update(np.unique_counts(windows[closed]).counts.tolist())
        self._open = windows[~closed]

    def result(self) -> Rates:
        windows_by_count = self._windows_by_count + Counter([len(self._open)])
        updates = sum(count * windows for count, windows in windows_by_count.items())
        if self._last is None or not updates:
            raise UnmeasurableError("the pupil was never tracked")
        last = int(self._last["t"][0])
        total = last // WINDOW_US - self._first // WINDOW_US + 1
        windows_by_count[0] += total - windows_by_count.total()
        counts, windows = np.array(sorted(windows_by_count.items()), float).T
        rates = counts * 1e6 / WINDOW_US
        median, p90, p99 = rates[np.searchsorted(windows.cumsum(), np.array([0.5, 0.9, 0.99]) * total)].tolist()
        return Rates(
            updates=updates,
            seconds=(last - self._first) / 1e6,
            tracking_share=self._tracking_us / max(last - self._first, 1),
            mean_hz=updates * 1e6 / (total * WINDOW_US),
            median_hz=median,
            p90_hz=p90,
            p99_hz=p99,
            peak_hz=float(rates[-1]),
            share_above_10_khz=float(windows[rates > FAST_HZ].sum() / total),
            histogram=Histogram.of(rates, EDGES_HZ, windows),
        )
