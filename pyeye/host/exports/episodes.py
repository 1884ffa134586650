"""Runs of a grid's rows that are one event, such as a blink, followed from block to block."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyeye.samples import Samples, State

# Which rows belong to each kind of episode.
KINDS: dict[str, Callable[[Samples], NDArray[np.bool_]]] = {
    "blink": lambda rows: rows["state"] == State.BLINK,
}


@dataclass
class Episode:
    """What is kept of a run, however long: its first and last row, and how many it has."""

    kind: str
    first: np.void
    last: np.void
    count: int = 0

    def extend(self, rows: Samples) -> None:
        self.last = rows[-1].copy()
        self.count += len(rows)


class Episodes:
    """Follows one eye."""

    def __init__(self) -> None:
        self._open: dict[str, Episode] = {}

    def feed(self, rows: Samples, is_last: bool) -> Iterator[tuple[int, bool, Episode]]:
        """For each start and end: the row before which it lies, whether it is a start, and the episode."""
        for kind, belongs in KINDS.items():
            inside = belongs(rows)
            if kind in self._open and not inside[0]:
                yield 0, False, self._open.pop(kind)
            edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
            for start, end in edges.reshape(-1, 2).tolist():
                if kind not in self._open:
                    self._open[kind] = Episode(kind, rows[start].copy(), rows[start].copy())
                    yield start, True, self._open[kind]
                self._open[kind].extend(rows[start:end])
                if end < len(rows) or is_last:
                    yield end, False, self._open.pop(kind)
