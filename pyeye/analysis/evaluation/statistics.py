"""Reduces many values to histograms and percentiles, which are small enough to print, store and plot."""

from typing import Self

import msgspec
import numpy as np

from pyeye.samples import Floats


class UnmeasurableError(Exception):
    """The recording lacks what a measure needs. The message says what."""


class Histogram(msgspec.Struct, frozen=True):
    """`counts[i]` values lie from `edges[i]` up to `edges[i + 1]`. The end bins also take what is beyond them."""

    edges: list[float]
    counts: list[int]

    @classmethod
    def of(cls, values: Floats, edges: Floats, weights: Floats | None = None) -> Self:
        counts, _ = np.histogram(np.clip(values, edges[0], edges[-1]), edges, weights=weights)
        return cls(edges.round(6).tolist(), counts.astype(int).tolist())


class Distribution(msgspec.Struct, frozen=True):
    count: int
    mean: float
    p5: float
    median: float
    p95: float
    histogram: Histogram

    @classmethod
    def of(cls, values: Floats, edges: Floats) -> Self:
        low, median, high = np.percentile(values, [5, 50, 95]).tolist()
        return cls(len(values), float(values.mean()), low, median, high, Histogram.of(values, edges))
