"""Reads plain tables of t, x, y, p, as text or .npy. If the sensor's size is not given, an extra pass finds it."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pyeye.errors import InputError
from pyeye.recordings.columns import ambiguous_unit, guess_time_unit
from pyeye.recordings.npy_table import NpyTable
from pyeye.recordings.options import MICROSECONDS_IN, Options
from pyeye.recordings.recording import Recording
from pyeye.recordings.sensors import MAX_SIDE_PX, Size, smallest_holding
from pyeye.recordings.stream import MAX_TIME_US, Events, Progress
from pyeye.recordings.text_table import TextTable
from pyeye.samples import Floats

_MAX_TIME = 1e100  # too large in any unit, and small enough to compute with
_OTHER_ORDER = "if the columns are in another order, give it with --columns, such as --columns x,y,p,t"


class Table(Recording):
    def __init__(self, path: Path, options: Options) -> None:
        with path.open("rb") as file:
            is_npy = file.read(len(np.lib.format.MAGIC_PREFIX)) == np.lib.format.MAGIC_PREFIX
        self.format = "NumPy table" if is_npy else "text table"
        self._table = NpyTable(path, options.columns) if is_npy else TextTable(path, options.columns)
        _check_values(path, self._table.head, 0)
        times = self._table.head[:, 0]
        if np.count_nonzero(np.diff(times) < 0) > max(2, len(times) // 4):
            raise InputError(f"{path}: its times do not rise; sort the rows by time, or {_OTHER_ORDER}")
        stated_unit = options.time_unit or self._table.time_unit
        self._unit = stated_unit or guess_time_unit(path, times)
        self._whole_times = not stated_unit and self._unit == "us"
        super().__init__(path, options, options.size or self._find_size())

    def _events(self, progress: Progress) -> Iterator[Events]:
        return read_events(self._table, self._unit, progress, whole_times=self._whole_times)

    def _find_size(self) -> Size:
        with warnings.catch_warnings(action="ignore"):  # the iteration will give them
            x, y = np.max([(events.x.max(), events.y.max()) for events in self._events(lambda _: None)], axis=0)
        if max(x, y) >= MAX_SIDE_PX:
            raise InputError(
                f"{self._table.path}: x reaches {x} and y {y}, and the limit is {MAX_SIDE_PX} pixels; "
                f"give the sensor's size with --size, or {_OTHER_ORDER}"
            )
        return smallest_holding(int(x) + 1, int(y) + 1)

    def _read(self) -> Iterator[bytes]:
        outside = 0
        for events in self._events(self._report_progress):
            outside += int(np.count_nonzero((events.x >= self.width) | (events.y >= self.height)))
            yield events.encode()
        if outside:
            size = f"{self.width}x{self.height}"
            warnings.warn(f"{self.path}: events off the {size} sensor: {outside}; check --size", stacklevel=2)


def read_events(
    table: TextTable | NpyTable, unit: str, progress: Progress, whole_times: bool = False
) -> Iterator[Events]:
    """`whole_times` says that the unit was guessed from the first times being whole numbers, so all must be."""
    count = 0
    for rows in table.rows(progress):
        _check_values(table.path, rows, count)
        count += len(rows)
        t, x, y, p = rows.T
        if whole_times and (t != np.rint(t)).any():
            raise ambiguous_unit(table.path, t)
        if t.max() >= MAX_TIME_US / MICROSECONDS_IN[unit] / 2:
            raise InputError(f"{table.path}: a time of {t.max():g} {unit} is too large; check --time-unit")
        x, y = (np.minimum(coordinate, np.iinfo(np.uint16).max).astype(np.uint16) for coordinate in (x, y))
        yield Events(np.rint(t * MICROSECONDS_IN[unit]).astype(np.int64), x, y, p > 0)


def _check_values(path: Path, rows: Floats, rows_before: int) -> None:
    t, x, y, p = rows.T
    for name, values, valid, expected in (
        ("p", p, (p == 0) | (abs(p) == 1), "1, 0 or -1"),
        ("x", x, (x >= 0) & (x == np.rint(x)), "a whole number from 0 up"),
        ("y", y, (y >= 0) & (y == np.rint(y)), "a whole number from 0 up"),
        ("t", t, (t >= 0) & (t < _MAX_TIME), "a time from 0 up"),
    ):
        if not valid.all():
            row = int(valid.argmin())
            raise InputError(
                f"{path}, event {rows_before + row + 1}: expected {name} to be {expected}, got {values[row]:.16g}; "
                f"fix it, or {_OTHER_ORDER}"
            )
