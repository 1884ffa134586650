"""Runs the tracker's causal movement detector on gaze from any source. Times and angles in, labels out."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyeye import _native
from pyeye.errors import InputError
from pyeye.samples import LABEL_FIELDS, Movement, Samples, State

LABEL_DTYPE = np.dtype(LABEL_FIELDS)
# Half of int64's range, so that no difference of two times overflows.
_MAX_TIME_US = 2**62
_CHECKED_SAMPLES = 50
# Shorter steps mean another unit. Even ones may be an export's grid; an event camera's are whole and uneven.
_MIN_FRACTIONAL_STEP_US, _MIN_EVEN_STEP_US = 50, 10


class Movements:
    """Labels one eye's gaze from its past alone, and learns that eye's noise and saccades."""

    def __init__(self) -> None:
        self._core = _native.Movements()
        self._last_t = -_MAX_TIME_US
        self._first_times: list[float] | None = []  # None once their unit is checked

    def feed(self, t: ArrayLike, x: ArrayLike, y: ArrayLike) -> NDArray[np.void]:
        """Takes microseconds and degrees, NaN where lost. Gives `movement` and the landing fields of each sample.

        How the input is split across calls does not change the output. `landing_t` is when the label will end, which
        for uneven samples is some milliseconds after the eye stops.
        """
        times, right, up = _column("t", t), _column("x", x), _column("y", y)
        if not len(times) == len(right) == len(up):
            raise InputError(f"t, x and y must be equally long, not {len(times)}, {len(right)} and {len(up)}")
        if not len(times):
            return np.empty(0, LABEL_DTYPE)
        if not -_MAX_TIME_US < times.min().item() <= times.max().item() < _MAX_TIME_US:
            raise InputError("t must be finite microseconds; mark a lost sample by NaN in x and y")
        whole = np.concatenate([[self._last_t], (times.round() if times.dtype.kind == "f" else times).astype(np.int64)])
        if len(back := np.flatnonzero(whole[1:] < whole[:-1])):
            raise InputError(
                f"t goes back from {whole[back[0]]} to {whole[back[0] + 1]} at index {back[0]}; "
                "sort the samples, and use a new Movements() for each eye and recording"
            )
        self._last_t = int(whole[-1])
        self._check_unit(times)
        with np.errstate(over="ignore"):
            return self._core.feed(whole[1:], right.astype(np.float32), up.astype(np.float32)).view(LABEL_DTYPE)

    def _check_unit(self, times: NDArray[np.int64 | np.float64]) -> None:
        if self._first_times is None:
            return
        self._first_times += times[: _CHECKED_SAMPLES - len(self._first_times)].tolist()
        steps = np.diff(self._first_times)
        is_complete = len(self._first_times) == _CHECKED_SAMPLES
        is_even = is_complete and steps.min() > 0 and np.ptp(steps) <= 1
        least = _MIN_FRACTIONAL_STEP_US if (steps % 1).any() else _MIN_EVEN_STEP_US if is_even else 0
        if len(steps) > 1 and np.median(steps) < least:
            self._first_times = None
            warnings.warn(
                f"t must be in microseconds, and it rises by only {np.median(steps):g} a sample; "
                "multiply seconds by 1e6, or milliseconds by 1e3",
                stacklevel=3,
            )
        elif is_complete:
            self._first_times = None


def labelled(batches: Iterable[Samples]) -> Iterator[Samples]:
    """One eye's samples, with a `movement` from their gaze wherever they have none."""
    movements = Movements()
    for samples in batches:
        x = np.where(samples["state"] == State.TRACKING, samples["gaze_x"], np.nan)
        labels = movements.feed(samples["t"], x, samples["gaze_y"])["movement"]
        samples["movement"] = np.where(samples["movement"] == Movement.UNKNOWN, labels, samples["movement"])
        yield samples


def _column(name: str, values: ArrayLike) -> NDArray[np.int64 | np.float64]:
    try:
        column = np.atleast_1d(values)
        if column.dtype.kind == "O":
            column = column.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a row of numbers") from None
    if column.ndim != 1 or column.dtype.kind not in "iuf":
        raise InputError(f"{name} must be a row of numbers, not {column.dtype} of shape {column.shape}")
    return np.ma.filled(column.astype(float), np.nan) if np.ma.is_masked(column) else column
