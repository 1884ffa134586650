"""Reads rows of t, x, y, p from a .npy file: an array with named fields, or a plain one with an event in each row."""

import tokenize
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pyeye.errors import InputError
from pyeye.recordings.columns import find_layout
from pyeye.recordings.recording import warn_cut_off
from pyeye.recordings.stream import BLOCK_EVENTS, Progress
from pyeye.samples import Floats


class NpyTable:
    """`head` is the first block of rows. A row is t, x, y, p, whatever the file's order."""

    def __init__(self, path: Path, columns: Sequence[str] | None) -> None:
        self.path = path
        with path.open("rb") as file:
            try:
                is_first_version = np.lib.format.read_magic(file) == (1, 0)
                read = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
                shape, by_column, self._dtype = read(file)
            except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
                raise InputError(f"{path} has a damaged .npy header; save the array again") from None
            self._offset = file.tell()
        names = self._dtype.names
        if len(shape) != (1 if names else 2) or min(shape) <= 0 or self._dtype.hasobject:
            raise InputError(f"{path} holds {self._dtype} in shape {shape}; save numbers with t, x, y, p in each row")
        if not names and shape[0] == 4 < shape[1] and not (columns and len(columns) == shape[1]):
            shape, by_column = shape[::-1], not by_column
        self._length, self._width = shape[0], 1 if names else shape[1]
        self._by_column = by_column and not names
        self._places, self.time_unit = find_layout(path, len(names) if names else self._width, names, columns)
        types = [self._dtype[place] for place in self._places] if names else [self._dtype]
        if any(each.kind not in "biuf" for each in types):
            raise InputError(f"{path} holds {self._dtype}; save t, x, y and p as numbers")
        stored = (path.stat().st_size - self._offset) // self._dtype.itemsize
        whole = stored - (self._width - 1) * self._length if self._by_column else stored // self._width
        self._whole = min(whole, self._length)
        if self._whole <= 0:
            raise InputError(f"{path} is cut off before its first whole event; restore it from a copy")
        self.head = self._block(0)

    def rows(self, progress: Progress) -> Iterator[Floats]:
        """Blocks that are not empty."""
        for start in range(0, self._whole, BLOCK_EVENTS):
            progress((start + BLOCK_EVENTS) / self._whole)
            yield self._block(start)
        if self._whole < self._length:
            warn_cut_off(self.path, "event")

    def _block(self, start: int) -> Floats:
        count = min(BLOCK_EVENTS, self._whole - start)

        def read(first: int, count: int) -> np.ndarray:
            return np.fromfile(self.path, self._dtype, count, offset=self._offset + first * self._dtype.itemsize)

        if self._by_column:
            columns = [read(place * self._length + start, count) for place in self._places]
        else:
            values = read(start * self._width, count * self._width)
            names = self._dtype.names
            columns = [values[names[place]] if names else values[place :: self._width] for place in self._places]
        return np.stack(columns, axis=1, dtype=np.float64)
