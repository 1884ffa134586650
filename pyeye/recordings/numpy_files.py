"""Reads the arrays of .npy and .npz files in blocks. numpy itself would load each one whole."""

import io
import lzma
import math
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from pyeye.errors import InputError
from pyeye.recordings.array_table import MAX_ROW_BYTES, ArrayTable
from pyeye.recordings.options import Options
from pyeye.recordings.unpacking import Unpacked

NPY_MARK = np.lib.format.MAGIC_PREFIX
NPZ_START = rb"PK\x03\x04.{26}[^\x00-\x1f]{1,255}?\.npy"  # a zip file, and the name of its first member
MAX_ARRAYS = 256
_SKIP_BYTES = 1 << 20
_MAX_HEADER_BYTES = 1 << 16
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, UnicodeError)


def open_npy(path: Path, options: Options) -> ArrayTable:
    array = _NpyArray(path, lambda: io.BufferedReader(Unpacked(path)))
    return ArrayTable(path, "NumPy table", {"": array}, {}, options)


def open_npz(path: Path, options: Options) -> ArrayTable:
    with _open_zip(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
    if len(names) > MAX_ARRAYS:
        raise InputError(f"{path} has over the limit of {MAX_ARRAYS:,} arrays; save the events alone")
    arrays = {name.removesuffix(".npy"): _NpyArray(path, partial(_open_member, path, name)) for name in names}
    facts = {name: array.value() for name, array in arrays.items() if array.is_single_value}
    return ArrayTable(path, "NumPy archive", arrays, facts, options)


@contextmanager
def _open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                yield archive
        except _ZIP_ERRORS:
            raise InputError(f"{path} is a cut-off or damaged .npz file; restore it from a copy") from None


@contextmanager
def _open_member(path: Path, name: str) -> Iterator[IO[bytes]]:
    with _open_zip(path) as archive, archive.open(name) as member:
        yield member


class _NpyArray:
    def __init__(self, path: Path, open_stream: Callable[[], AbstractContextManager[IO[bytes]]]) -> None:
        self._open = open_stream
        with open_stream() as stream:
            head = io.BytesIO(stream.read(_MAX_HEADER_BYTES))
        try:
            is_first_version = np.lib.format.read_magic(head) == (1, 0)
            read = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
            self.shape, self._is_fortran, self.dtype = read(head)
        except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
            raise InputError(f"{path} has a damaged .npy header; save the array again") from None
        self._offset = head.tell()
        is_plain = self.dtype.kind in "iufSU" and 0 < self.dtype.itemsize <= MAX_ROW_BYTES
        self.is_single_value = is_plain and math.prod(self.shape) == 1

    def value(self) -> object:
        with self._open_at(0) as stream:
            return next(iter(self._read(stream, 1).tolist()), None)

    def blocks(self, axis: int, rows: int, places: Sequence[int]) -> Iterator[list[NDArray[Any]]]:
        length, fields = self.shape[axis], self.dtype.names
        width = math.prod(self.shape) // length
        is_by_column = width > 1 and (axis == 1) != self._is_fortran
        with ExitStack() as stack:
            # Compressed data can only be read forwards, so each separate column has its own stream.
            starts = [place * length for place in places] if is_by_column else [0]
            streams = [stack.enter_context(self._open_at(start)) for start in starts]
            for start in range(0, length, rows):
                count = min(rows, length - start)
                if is_by_column:
                    yield [self._read(stream, count) for stream in streams]
                else:
                    values = self._read(streams[0], count * width)
                    yield [values[fields[place]] if fields else values[place::width] for place in places]

    @contextmanager
    def _open_at(self, index: int) -> Iterator[IO[bytes]]:
        with self._open() as stream:
            left = self._offset + index * self.dtype.itemsize
            while left and (skipped := len(stream.read(min(left, _SKIP_BYTES)))):
                left -= skipped
            yield stream

    def _read(self, stream: IO[bytes], count: int) -> NDArray[Any]:
        stored = stream.read(count * self.dtype.itemsize)
        return np.frombuffer(stored, self.dtype, len(stored) // self.dtype.itemsize)
