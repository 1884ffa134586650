"""Finds the fixations, saccades, pursuits and blinks in a `GazeInput`, and aligns them to a grid's rows."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeye.host.exports.gaze_input import GazeInput
from pyeye.host.exports.grid import MAX_HOLD_US, Grid
from pyeye.movements import Kind, MovementTable
from pyeye.samples import Eye, Samples, State, lost_samples


def movement_rows(gaze: GazeInput, eye: Eye, pupil_as_gaze: bool = False) -> Iterator[NDArray[np.void]]:
    """One eye's movement table, in time order. With `pupil_as_gaze`, camera pixels replace degrees."""
    table = MovementTable()
    for samples in mark_gaps_lost(gaze.samples_of(eye), eye):
        if pupil_as_gaze:
            samples["gaze_x"], samples["gaze_y"] = samples["pupil_x"], samples["pupil_y"]
        yield table.feed(samples)
    yield table.finish()


def mark_gaps_lost(batches: Iterable[Samples], eye: Eye) -> Iterator[Samples]:
    """Inserts a LOST sample where tracking pauses for over MAX_HOLD_US, so that no movement spans a gap."""
    last = lost_samples([eye], 0)
    for batch in batches:
        t, states = (np.r_[last[name], batch[name]] for name in ("t", "state"))
        gaps = np.flatnonzero((np.diff(t) > MAX_HOLD_US + 1) & (states[:-1] == State.TRACKING))
        lost = np.repeat(lost_samples([eye], 0), len(gaps))
        lost["t"], last = t[gaps] + MAX_HOLD_US + 1, batch[-1:]
        yield np.insert(batch, gaps, lost)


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
    for rows in movement_rows(gaze, eye, pupil_as_gaze=not gaze.has_gaze):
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
