"""Markers, and their places among blocks of rows, so that a writer can interleave the two."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Marker(NamedTuple):
    t: int
    text: str


class MarkerQueue:
    """Takes markers in order of time."""

    def __init__(self, markers: Iterable[Marker]) -> None:
        self.remaining = deque(markers)

    def take_until(self, times: NDArray[np.int64]) -> Iterator[tuple[int, Marker]]:
        """Yields the markers up to the latest of `times`, each with the index of the row that it precedes."""
        rising = np.maximum.accumulate(times)  # two eyes' samples are only nearly in order
        while self.remaining and self.remaining[0].t <= rising[-1]:
            marker = self.remaining.popleft()
            yield int(np.searchsorted(rising, marker.t)), marker
