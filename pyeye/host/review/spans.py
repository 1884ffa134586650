"""One eye's fixations, saccades, pursuits and blinks, and the stretches in which it was lost."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pyeye.host.review.spool import Spool
from pyeye.movements import TABLE_DTYPE, Kind, MovementTable
from pyeye.samples import Floats, Samples, State
from pyeye.samples.series import stretches

_LOSS = np.dtype([("start", "i8"), ("end", "i8")])
_ROWS_AT_ONCE = 1 << 15


class Spans:
    def __init__(self) -> None:
        self._table = MovementTable()
        self._movements, self._losses = Spool(TABLE_DTYPE, "end"), Spool(_LOSS, "end")
        self._lost_since: int | None = None
        self._end = 0

    def close(self) -> None:
        self._movements.close()
        self._losses.close()

    def add(self, samples: Samples) -> None:
        self._movements.append(self._table.feed(samples))
        t = np.r_[self._lost_since or 0, samples["t"]]
        lost = np.r_[self._lost_since is not None, samples["state"] == State.LOST]
        first, after = stretches(lost).T
        self._lost_since, self._end = int(t[first[-1]]) if lost[-1] else None, int(t[-1])
        self._losses.append(np.rec.fromarrays([t[first[after < len(t)]], t[after[after < len(t)]]], _LOSS))

    def finish(self) -> None:
        self._movements.append(self._table.finish())
        if self._lost_since is not None:
            self._losses.append(np.array([(self._lost_since, self._end)], _LOSS))

    def movement_at(self, t: int) -> np.void | None:
        rows = self._movements.rows(number := self._movements.count_until(t), number + 1)
        return rows[0] if len(rows) and rows["start"][0] <= t else None

    def fixations(self, start: int, end: int, limit: int) -> NDArray[np.void]:
        """Those that overlap this time, or none if there are more than `limit`."""
        found = np.empty(0, TABLE_DTYPE)
        for rows in _overlapping(self._movements, start, end):
            if len(found := np.concatenate([found, rows[rows["kind"] == Kind.FIXATION]])) > limit:
                return found[:0]
        return found

    def shares(self, edges: NDArray[np.int64]) -> dict[str, Floats]:
        """For each kind of movement, and for "lost", its share of the time between each two edges."""
        times = {name: np.zeros(len(edges) - 1) for name in (*(kind.name.lower() for kind in Kind), "lost")}
        for rows in _overlapping(self._movements, int(edges[0]), int(edges[-1])):
            for kind in Kind:
                times[kind.name.lower()] += _time_between(rows[["start", "end"]][rows["kind"] == kind], edges)
        for rows in _overlapping(self._losses, int(edges[0]), int(edges[-1])):
            times["lost"] += _time_between(rows, edges)
        return {name: time / np.diff(edges) for name, time in times.items()}


def _overlapping(spool: Spool, start: int, end: int) -> Iterator[NDArray[np.void]]:
    after = spool.count_until(end) + 1
    for first in range(spool.count_until(start), after, _ROWS_AT_ONCE):
        rows = spool.rows(first, min(first + _ROWS_AT_ONCE, after))
        yield rows[rows["start"] < end]


def _time_between(spans: NDArray[np.void], edges: NDArray[np.int64]) -> Floats | float:
    if not len(spans):
        return 0.0
    lengths = spans["end"] - spans["start"]
    times = np.column_stack([spans["start"], spans["end"]]) - edges[0]
    totals = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)])
    return np.asarray(np.diff(np.interp(edges - edges[0], times.ravel(), totals.ravel())))
