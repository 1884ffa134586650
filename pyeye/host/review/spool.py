"""Append-only storage in temporary files, so that memory does not grow with a recording's length."""

import shutil
import tempfile
import threading
from array import array
from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

from pyeye.errors import InputError
from pyeye.storage import user_folder

MIN_FREE_BYTES = 256 << 20
ROWS_PER_INDEX_ENTRY = 1024


class TemporaryBytes:
    """The system removes the file when it is closed or the process ends. Any thread may use it."""

    def __init__(self) -> None:
        self._folder = user_folder("cache")  # the usual temporary folder may be in memory
        self._folder.mkdir(parents=True, exist_ok=True)
        self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        self._lock, self._size = threading.Lock(), 0

    def close(self) -> None:
        with self._lock:
            self._file.close()

    def append(self, content: bytes) -> tuple[int, int]:
        """Returns its offset and its length."""
        if shutil.disk_usage(self._folder).free < MIN_FREE_BYTES:
            raise InputError(f"under {MIN_FREE_BYTES >> 20} MiB is free for {self._folder}; make room on that disk")
        with self._lock:
            at = self._file.seek(self._size)
            self._size += self._file.write(content)
        return at, len(content)

    def read_span(self, span: tuple[int, int]) -> bytes:
        with self._lock:
            self._file.seek(span[0])
            return self._file.read(span[1])


class Spool:
    """Rows in order of their field `key`. One thread appends, while others may read."""

    def __init__(self, dtype: np.dtype[np.void], key: str = "t") -> None:
        self._dtype, self._key = dtype, key
        self._bytes, self._index, self._count = TemporaryBytes(), array("q"), 0

    def __len__(self) -> int:
        return self._count

    def close(self) -> None:
        self._bytes.close()

    def append(self, rows: NDArray[np.void]) -> None:
        if len(rows):
            self._bytes.append(rows.tobytes())
            self._index.extend(rows[self._key][-self._count % ROWS_PER_INDEX_ENTRY :: ROWS_PER_INDEX_ENTRY].tolist())
            self._count += len(rows)

    def rows(self, first: int, after: int) -> NDArray[np.void]:
        """Those of them that exist."""
        first, size = max(first, 0), self._dtype.itemsize
        count = max(min(after, self._count) - first, 0)
        return np.frombuffer(self._bytes.read_span((first * size, count * size)), self._dtype)

    def count_until(self, key: int) -> int:
        """The number of rows whose key is at most this."""
        first = max(bisect_right(self._index, key) - 1, 0) * ROWS_PER_INDEX_ENTRY
        return first + int(np.searchsorted(self.rows(first, first + ROWS_PER_INDEX_ENTRY)[self._key], key, "right"))

    def at(self, key: int) -> np.void | None:
        """The last row whose key is at most this."""
        count = self.count_until(key)
        return self.rows(count - 1, count)[0] if count else None
