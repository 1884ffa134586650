"""Finds the fixations, saccades, pursuits and blinks in a `GazeInput`, and aligns them to a grid's rows."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeye.host.exports.gaze_input import GazeInput
from pyeye.host.exports.grid import Grid
from pyeye.movements import Kind
from pyeye.movements.filters import velocity
from pyeye.movements.smoothing import FULL_RATE_HZ
from pyeye.movements.table import is_smoothed, movement_rows
from pyeye.samples import Eye, Samples


def _pupil_as_gaze(samples: Samples) -> Samples:
    """Camera pixels replace degrees."""
    samples["gaze_x"], samples["gaze_y"] = samples["pupil_x"], samples["pupil_y"]
    if is_smoothed(samples):
        samples["speed"] = abs(velocity(samples["pupil_x"] + 1j * samples["pupil_y"]))
    return samples


class GridMovement(NamedTuple):
    """A movement table row, with the times of the first and the last of the `length` grid rows that it covers."""

    row: np.void
    first: int
    last: int
    length: int

    @property
    def kind(self) -> Kind:
        return Kind(self.row["kind"])


def grid_movements(gaze: GazeInput, grid: Grid, eye: Eye) -> Iterator[GridMovement]:
    """A movement that falls between two grid rows is omitted."""
    batches = gaze.rows_of(eye, FULL_RATE_HZ)
    for rows in movement_rows(batches if gaze.has_gaze else map(_pupil_as_gaze, batches)):
        for row in rows:
            if steps := grid.steps_between(int(row["start"]), int(row["end"])):
                yield GridMovement(row, grid.time_of(steps[0]), grid.time_of(steps[-1]), len(steps))


class EdgeQueue:
    """Yields the starts and ends of one eye's movements for each block of the grid, reading ahead as needed."""

    def __init__(self, movements: Iterable[GridMovement]) -> None:
        self._edges = ((starts, movement) for movement in movements for starts in (True, False))
        self._next = next(self._edges, None)

    def take_until(self, times: NDArray[np.int64]) -> Iterator[tuple[int, bool, GridMovement]]:
        """Yields each edge up to the last time: the row that it precedes, whether it is a start, and the movement."""
        while self._next:
            starts, movement = self._next
            if (t := movement.first if starts else movement.last) > times[-1]:
                return
            yield int(np.searchsorted(times, t, "left" if starts else "right")), starts, movement
            self._next = next(self._edges, None)
