"""The base class of a plain table of events, whatever it is stored in."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from pyeye.errors import InputError
from pyeye.recordings.sensors import Size
from pyeye.recordings.stream import Progress
from pyeye.samples import Eye, Floats


class EventTable(ABC):
    """A row is t, x, y, p, whatever the file's order. The attributes are what the file says of itself."""

    path: Path
    format: str
    time_unit: str | None = None
    size: Size | None = None
    eyes: tuple[Eye, ...] = ()
    counts_rows_from_bottom = False
    has_inverted_polarity = False

    @abstractmethod
    def rows(self, progress: Progress) -> Iterator[Floats]:
        """Blocks that are not empty."""

    @cached_property
    def head(self) -> Floats:
        """The first block."""
        with warnings.catch_warnings(action="ignore"):  # the iteration will give them
            head = next(self.rows(lambda _: None), None)
        if head is None:
            raise InputError(f"{self.path} has no complete row of t, x, y, p; check that it is the right file")
        return head
