"""Turns a stream of samples into rows of finished fixations, saccades, pursuits and blinks, in bounded memory.

A row comes about 40 ms after its end; one that a saccade ends comes with that saccade.
"""

from collections.abc import Iterable, Iterator
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from pyeye.movements.saccades import BACKDATE_US, onsets, peak_velocities
from pyeye.samples import SAMPLE_DTYPE, Eye, Floats, Movement, Samples, State
from pyeye.samples.series import stretches
from pyeye.samples.thinning import join


class Kind(IntEnum):
    FIXATION = Movement.FIXATION
    SACCADE = Movement.SACCADE
    PURSUIT = Movement.PURSUIT
    BLINK = 5


_POSITIONS = ("mean_x", "mean_y", "start_x", "start_y", "end_x", "end_y")
TABLE_DTYPE = np.dtype(
    [
        ("eye", "u1"),
        ("kind", "u1"),
        *((name, "<i8") for name in ("start", "end", "duration")),
        *((name, "<f4") for name in (*_POSITIONS, "amplitude", "peak_velocity", "dispersion", "pupil_size")),
        ("pupil_size_mm", "<f4"),
    ]
)

# A lid distorts the pupil's outline for about this long before it hides it, and after.
BLINK_EDGE_US = 40_000
# A shorter fixation or pursuit is only the transition between two other movements.
MIN_FIXATION_OR_PURSUIT_US = 40_000
# Longer than any saccade. It bounds the samples that wait.
MAX_SACCADE_US = 500_000
# A saccade's last sample holds no longer: the eye has stopped, and so have its samples.
LAST_HOLD_US = 4_000

# A stretch of one kind, in a form that can be joined with the next. `sums` are of x, y and pupil sizes over time.
_RUN = np.dtype(
    [("kind", "u1"), ("start", "i8"), ("end", "i8"), ("peak", "f8"), ("sums", "f8", 4), ("weights", "f8", 4)]
    + [(name, "f8", 2) for name in ("first", "last", "low", "high")]
)

Rows = NDArray[np.void]


class MovementTable:
    """Rows are in order of time for each eye. How the samples are split across calls does not change them."""

    def __init__(self) -> None:
        self._eyes = [_EyeTable(eye) for eye in Eye]

    def feed(self, samples: Samples) -> Rows:
        return _in_order([table.feed(samples[samples["eye"] == table.eye]) for table in self._eyes])

    def finish(self) -> Rows:
        """The rows that are still open, ended at the last sample. The table is then as new."""
        tables, self._eyes = self._eyes, [_EyeTable(eye) for eye in Eye]
        return _in_order([table.finish() for table in tables])


def movement_rows(batches: Iterable[Samples]) -> Iterator[Rows]:
    table = MovementTable()
    yield from map(table.feed, batches)
    yield table.finish()


def pupil_diameters(samples: Samples) -> Floats:
    """In pixels: the smoother's, or else the long axis."""
    return samples["pupil_diameter"].astype(float) if is_smoothed(samples) else 2 * samples["pupil_a"].astype(float)


def is_smoothed(samples: Samples) -> bool:
    """The smoother's rows have their saccades' true edges, the speed and the pupil's diameter."""
    return "speed" in (samples.dtype.names or ())


def _in_order(parts: list[Rows]) -> Rows:
    rows = np.concatenate(parts)
    return rows[np.argsort(rows["start"], kind="stable")]


class _EyeTable:
    def __init__(self, eye: Eye) -> None:
        self.eye = eye
        self._waiting: Samples = np.empty(0, SAMPLE_DTYPE)
        self._done = 0  # this many of the waiting samples are already processed, and kept only as history
        self._open = np.empty(0, _RUN)

    def feed(self, samples: Samples) -> Rows:
        if not len(samples):
            return np.empty(0, TABLE_DTYPE)
        self._waiting = join([self._waiting, samples]) if len(self._waiting) else samples.copy()
        runs = self._final_runs(final=False)
        self._open = runs[-1:]
        return _rows(self.eye, runs[:-1])

    def finish(self) -> Rows:
        return _rows(self.eye, self._final_runs(final=True) if len(self._waiting) else self._open)

    def _final_runs(self, final: bool) -> Rows:
        """The open run and those after it, as far as no later sample can change them."""
        samples = self._waiting
        t = np.ascontiguousarray(samples["t"])
        kinds = np.where(samples["state"] == State.TRACKING, samples["movement"], Movement.UNKNOWN).astype("u1")
        kinds[samples["state"] == State.BLINK] = Kind.BLINK
        first, after = stretches(kinds == Kind.SACCADE).T
        cut = len(t) if final else self._cut(t, first, after)
        if cut <= self._done:
            return self._open

        now = (after > self._done) & (first < cut)
        first, after = first[now], after[now]
        valid = _are_valid(t, samples["state"], first, after) & (first >= self._done)
        kinds[_within(first[~valid], after[~valid], len(t))] = Movement.UNKNOWN
        first, after = first[valid], after[valid]
        peaks = np.full(len(t), np.nan)
        if is_smoothed(samples):
            peaks[first] = np.maximum.reduceat(np.r_[samples["speed"], 0], np.column_stack([first, after]).ravel())[::2]
        elif len(first):
            # A start goes back over fixation and pursuit alone, and leaves one sample of them.
            smooth = np.isin(kinds, (Kind.FIXATION, Kind.PURSUIT))
            earliest = np.maximum.accumulate(np.where(smooth, 0, np.arange(len(t)) + 2))[np.maximum(first - 1, 0)]
            earliest = np.maximum(earliest, self._done)
            first = np.clip(onsets(samples, first, after), earliest, first)
            kinds[_within(first, after, len(t))] = Kind.SACCADE
            peaks[first] = peak_velocities(samples, first, after)
        runs = _merge(np.concatenate([self._open, _runs(samples, kinds, peaks, self._done, cut)]))

        # The sample that held at the start of the look back is kept too.
        kept = max(int(np.searchsorted(t, t[cut - 1] - BLINK_EDGE_US)) - 1, 0)
        self._waiting, self._done = samples[kept:].copy(), cut - kept
        return runs

    @staticmethod
    def _cut(t: NDArray[np.int64], first: NDArray[np.intp], after: NDArray[np.intp]) -> int:
        """The first sample that is not final: a saccade may yet include it, or a blink invalidate its saccade."""
        cut = int(np.searchsorted(t, t[-1] - BLINK_EDGE_US))
        for begins, ends in zip(first[::-1], after[::-1], strict=True):
            if ends < cut:
                break
            if t[ends - 1] - t[begins] <= MAX_SACCADE_US:
                cut = min(cut, int(np.searchsorted(t, t[begins] - BACKDATE_US)))
        return cut


def _are_valid(
    t: NDArray[np.int64], states: NDArray[np.uint8], first: NDArray[np.intp], after: NDArray[np.intp]
) -> NDArray[np.bool_]:
    """Whether each saccade is clear of blinks, and was seen to its end."""
    blinks = np.r_[0, np.cumsum(states == State.BLINK)]
    since = np.maximum(np.searchsorted(t, t[first] - BLINK_EDGE_US) - 1, 0)
    until = np.maximum(np.searchsorted(t, t[after - 1] + BLINK_EDGE_US), np.minimum(after + 1, len(t)))
    landed = states[np.minimum(after, len(t) - 1)] == State.TRACKING
    valid: NDArray[np.bool_] = (blinks[since] == blinks[until]) & landed
    return valid & (t[after - 1] - t[first] <= MAX_SACCADE_US)


def _within(first: NDArray[np.intp], after: NDArray[np.intp], length: int) -> NDArray[np.bool_]:
    steps = np.bincount(first, minlength=length + 1) - np.bincount(after, minlength=length + 1)
    return np.cumsum(steps[:length]) > 0


def _runs(samples: Samples, kinds: NDArray[np.uint8], peaks: NDArray[np.float64], begin: int, end: int) -> Rows:
    t = samples["t"]
    mm = samples["pupil_diameter_mm"] if is_smoothed(samples) else np.full(len(t), np.nan)
    values = np.column_stack([samples["gaze_x"], samples["gaze_y"], pupil_diameters(samples), mm])
    first = begin + np.flatnonzero(np.r_[True, np.diff(kinds[begin:end]) != 0])
    after = np.r_[first[1:], end]
    following = np.minimum(after, len(t) - 1)
    held = np.diff(t, append=t[-1])[:end, None] * np.isfinite(values[:end])
    saccade = kinds[first] == Kind.SACCADE

    runs = np.zeros(len(first), _RUN)
    runs["kind"], runs["start"], runs["peak"] = kinds[first], t[first], peaks[first]
    runs["end"] = np.where(saccade, np.minimum(t[following], t[after - 1] + LAST_HOLD_US), t[following])
    runs["sums"] = np.add.reduceat(np.nan_to_num(values[:end]) * held, first)
    runs["weights"] = np.add.reduceat(held, first)
    runs["low"], runs["high"] = (extreme.reduceat(values[:end, :2], first) for extreme in (np.fmin, np.fmax))
    # A saccade goes from rest to rest, which in a thinned stream are the samples on either side of it.
    before = np.maximum(first - 1, 0)
    runs["first"] = values[np.where(saccade & np.isfinite(values[before, 0]), before, first), :2]
    runs["last"] = values[np.where(saccade, following, after - 1), :2]
    return runs


def _merge(runs: Rows) -> Rows:
    first = np.flatnonzero(np.r_[True, np.diff(runs["kind"]) != 0])
    last = np.r_[first[1:], len(runs)] - 1
    merged = runs[first]
    merged["end"], merged["last"] = runs["end"][last], runs["last"][last]
    for name, combine in {"sums": np.add, "weights": np.add, "low": np.fmin, "high": np.fmax}.items():
        merged[name] = combine.reduceat(runs[name], first)
    return merged


def _rows(eye: Eye, runs: Rows) -> Rows:
    min_us = np.where(np.isin(runs["kind"], (Kind.FIXATION, Kind.PURSUIT)), MIN_FIXATION_OR_PURSUIT_US, 1)
    runs = runs[np.isin(runs["kind"], list(Kind)) & (runs["end"] - runs["start"] >= min_us)]
    rows = np.zeros(len(runs), TABLE_DTYPE)
    rows["eye"], rows["kind"], rows["start"], rows["end"] = eye, runs["kind"], runs["start"], runs["end"]
    rows["duration"], rows["peak_velocity"] = runs["end"] - runs["start"], runs["peak"]
    means = runs["sums"] / np.where(runs["weights"] > 0, runs["weights"], np.nan)
    rows["mean_x"], rows["mean_y"], rows["pupil_size"], rows["pupil_size_mm"] = means.T
    (rows["start_x"], rows["start_y"]), (rows["end_x"], rows["end_y"]) = runs["first"].T, runs["last"].T
    rows["amplitude"] = np.hypot(*(runs["last"] - runs["first"]).T)
    rows["dispersion"] = np.hypot(*(runs["high"] - runs["low"]).T)
    return rows
