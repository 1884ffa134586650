"""Scores samples against a recording's pupil labels: by our own measures, and by those of the data set's paper.

The papers' networks give a position at every label. For their measures, a tracker that has no pupil repeats its last
one, or gives the sensor's middle if it has had none yet.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from pyeye import _native
from pyeye.analysis.evaluation.statistics import Distribution, UnmeasurableError
from pyeye.recordings.labels import DataSet, Labels
from pyeye.recordings.sensors import Size
from pyeye.samples import Floats, Samples, State
from pyeye.samples.series import centres

TOLERANCES_PX = (1, 3, 5, 10, 15)
RIGHT_SHARE_OF_SIDE = 1 / 32  # 20 px of 640; wrong is twice as far
_MARGIN_US = 1_000_000  # a still eye may give no events for a while at either end


class _Protocol(NamedTuple):
    name: str
    downsampling: int
    label_step: int = 1


# From calculate_metrics.ipynb of the 3ET+ challenge, and the loader and the logger of pbonazzi/retina.
# Retina scores interpolated labels in chosen windows, whereas every label is scored here.
_PROTOCOLS: dict[DataSet, list[_Protocol]] = {
    "3ET+": [_Protocol("3ET+, 80x60, 20 Hz", 8, 5), _Protocol("3ET+, 80x60, 100 Hz", 8)],
    "Ini-30": [_Protocol("Ini-30, 64x64", 8)],
    "table": [_Protocol("sensor's pixels", 1)],
}


class Benchmark(msgspec.Struct, frozen=True):
    """In the pixels that `name` gives, closed eyes included. `p_accuracy["p5"]` is the share nearer than 5 of them."""

    name: str
    labels: int
    mean_euclidean_px: float
    mean_manhattan_px: float
    p_accuracy: dict[str, float]


class LabelScores(msgspec.Struct, frozen=True, kw_only=True):
    """The shares are of the `open_labels`, in the sensor's pixels. `error_px` is of those that were tracked."""

    data_set: str
    open_labels: int
    labels_outside_recording: int
    tracked_share: float
    right_px: float
    right_share: float
    wrong_px: float
    wrong_share: float
    error_px: Distribution | None
    benchmarks: list[Benchmark]


class LabelMeter:
    """Keeps, for each label, what a reader of the stream held at its time."""

    def __init__(self, labels: Labels, size: Size) -> None:
        self._labels, self._size = labels, size
        self._estimates = np.empty((len(labels.t), 2))
        self._is_tracked = np.empty(len(labels.t), bool)
        self._done = 0
        self._last_centre, self._last_is_tracked = np.subtract(size, 1) / 2, False
        self._span: list[int] = []

    def add(self, packets: bytes, samples: Samples) -> None:
        for t in _native.decode_events(packets)[0], samples["t"]:
            if len(t):
                ends = [*self._span, int(t.min()), int(t.max())]
                self._span = [min(ends), max(ends)]
        if not len(samples):
            return
        end = max(self._done, int(self._labels.t.searchsorted(samples["t"][-1])))
        times, is_tracked = self._labels.t[self._done : end], samples["state"] == State.TRACKING
        states = np.r_[self._last_is_tracked, is_tracked]
        path = np.vstack([self._last_centre, centres(samples)[is_tracked]])
        self._is_tracked[self._done : end] = states[samples["t"].searchsorted(times, "right")]
        self._estimates[self._done : end] = path[samples["t"][is_tracked].searchsorted(times, "right")]
        self._done, self._last_centre, self._last_is_tracked = end, path[-1], bool(states[-1])

    def result(self) -> LabelScores:
        labels = self._labels
        self._estimates[self._done :], self._is_tracked[self._done :] = self._last_centre, self._last_is_tracked
        if not self._span:
            raise UnmeasurableError("the recording is empty")
        first, last = self._span
        inside = (labels.t >= first - _MARGIN_US) & (labels.t <= last + _MARGIN_US)
        is_open = inside & ~labels.is_closed
        if not is_open.any():
            raise UnmeasurableError(
                f"no label of an open eye is within the recording's {first / 1e6:.3f} to {last / 1e6:.3f} s; "
                f"they run from {labels.t[0] / 1e6:.3f} to {labels.t[-1] / 1e6:.3f} s, so check their clock and unit"
            )
        offsets = np.where(inside[:, None], self._estimates - labels.centres, np.nan)
        errors, count = np.hypot(*offsets[is_open & self._is_tracked].T), int(is_open.sum())
        right_px = RIGHT_SHARE_OF_SIDE * max(self._size)
        benchmarks = (
            _benchmark(protocol.name, offsets[:: protocol.label_step] / protocol.downsampling)
            for protocol in _PROTOCOLS[labels.data_set]
        )
        return LabelScores(
            data_set=labels.data_set,
            open_labels=count,
            labels_outside_recording=int((~inside).sum()),
            tracked_share=len(errors) / count,
            right_px=right_px,
            right_share=int((errors <= right_px).sum()) / count,
            wrong_px=2 * right_px,
            wrong_share=int((errors > 2 * right_px).sum()) / count,
            error_px=Distribution.of(errors, np.linspace(0, 50, 51)) if len(errors) else None,
            benchmarks=list(filter(None, benchmarks)),
        )


def _benchmark(name: str, offsets: Floats) -> Benchmark | None:
    offsets = offsets[np.isfinite(offsets).all(axis=1)]
    if not len(offsets):
        return None
    distances = np.hypot(*offsets.T)
    shares = {f"p{limit}": float(np.mean(distances < limit)) for limit in TOLERANCES_PX}
    return Benchmark(name, len(offsets), float(distances.mean()), float(abs(offsets).sum(axis=1).mean()), shares)


def pool(scores: Sequence[LabelScores]) -> LabelScores | None:
    """Every label counts once, as in the papers. None unless all were scored alike."""
    if len({(each.data_set, each.right_px, len(each.benchmarks)) for each in scores}) != 1:
        return None
    counts = [each.open_labels for each in scores]
    shares = np.average([(each.tracked_share, each.right_share, each.wrong_share) for each in scores], 0, counts)
    return msgspec.structs.replace(
        scores[0],
        open_labels=sum(counts),
        labels_outside_recording=sum(each.labels_outside_recording for each in scores),
        **dict(zip(("tracked_share", "right_share", "wrong_share"), shares.tolist(), strict=True)),
        error_px=None,
        benchmarks=[_pool_benchmarks(same) for same in zip(*(each.benchmarks for each in scores), strict=True)],
    )


def _pool_benchmarks(same: Sequence[Benchmark]) -> Benchmark:
    counts = [each.labels for each in same]
    values = [(each.mean_euclidean_px, each.mean_manhattan_px, *each.p_accuracy.values()) for each in same]
    euclidean, manhattan, *shares = np.average(values, 0, counts).tolist()
    return Benchmark(
        same[0].name, sum(counts), euclidean, manhattan, dict(zip(same[0].p_accuracy, shares, strict=True))
    )
