"""Reads the arrays of an HDF5 file in blocks, with h5py."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeye.errors import InputError, import_extra
from pyeye.recordings.array_table import ArrayTable
from pyeye.recordings.options import Options

HDF5_START = rb"(?:.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n"  # MATLAB's version 7.3 puts its own header first
MAX_ARRAYS = 10_000
MAX_CHUNK_BYTES = 64 << 20  # a chunk is unpacked whole
_PROPHESEE_FILTER = 0x8ECF


def open_hdf5(path: Path, options: Options) -> ArrayTable:
    arrays: dict[str, _Dataset] = {}
    facts: dict[str, Any] = {}

    def visit(name: str | bytes, node: Any) -> None:
        if isinstance(name, bytes):  # h5py's form for a name that is not UTF-8
            return
        keys = [key for key in node.attrs if isinstance(key, str)]
        facts.update({f"{name}/{key}".lstrip("/"): _attribute(node, key) for key in keys})
        if getattr(node, "shape", None) is not None:
            arrays[name] = _Dataset(path, name, node)
            if node.size == 1 and not node.chunks and not node.external and node.dtype.kind in "iuf":
                facts[name] = node[()].item()
        if len(arrays) > MAX_ARRAYS:
            raise InputError(f"{path} has over the limit of {MAX_ARRAYS:,} arrays; save the events alone")

    with _open(path) as file:
        visit("", file)
        file.visititems(visit)
    return ArrayTable(path, "HDF5 table", arrays, facts, options)


@contextmanager
def _open(path: Path, cache_bytes: int | None = None) -> Iterator[Any]:
    h5py = import_extra("h5py", "Reading HDF5")
    try:
        # Locks fail on some network drives, and nothing is written.
        with h5py.File(path, "r", locking=False, rdcc_nbytes=cache_bytes) as file:
            yield file
    except InputError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError):
        raise InputError(f"{path} is a cut-off or damaged HDF5 file; restore it from a copy") from None


def _attribute(node: Any, key: str) -> object:
    """None unless it is a single value."""
    with suppress(OSError, TypeError, ValueError):
        value = np.asarray(node.attrs[key]).item()
        return value.decode(errors="replace") if isinstance(value, bytes) else value
    return None


class _Dataset:
    def __init__(self, path: Path, name: str, dataset: Any) -> None:
        self._path, self._name = path, name
        self.shape: tuple[int, ...] = dataset.shape
        self.dtype: np.dtype[Any] = dataset.dtype
        self._chunks: tuple[int, ...] | None = dataset.chunks

    def blocks(self, axis: int, rows: int, places: Sequence[int]) -> Iterator[list[NDArray[Any]]]:
        fields = self.dtype.names
        with _open(self._path, self._cache_bytes(axis)) as file:
            dataset = file[self._name]
            self._check_readable(dataset)
            for start in range(0, self.shape[axis], rows):
                block = dataset[:, start : start + rows].T if axis else dataset[start : start + rows]
                yield [block[fields[at]] if fields else block.reshape(len(block), -1)[:, at] for at in places]

    def _cache_bytes(self, axis: int) -> int | None:
        """Room for the chunks that lie side by side, or else each would be unpacked again for every block."""
        if not self._chunks:
            return None
        sides = zip(self.shape, self._chunks, strict=True)
        across = math.prod(-(-side // chunk) for at, (side, chunk) in enumerate(sides) if at != axis)
        needed = across * math.prod(self._chunks) * self.dtype.itemsize
        if needed > MAX_CHUNK_BYTES:
            raise InputError(
                f"{self._path}: the chunks of {self._name} are over the limit of {MAX_CHUNK_BYTES >> 20} MiB; "
                "make them smaller with h5repack"
            )
        return max(needed, 1 << 20)

    def _check_readable(self, dataset: Any) -> None:
        h5py, creation = import_module("h5py"), dataset.id.get_create_plist()
        for number, _, _, name in map(creation.get_filter, range(creation.get_nfilters())):
            if not h5py.h5z.filter_avail(number):
                with suppress(ImportError):
                    import_module("hdf5plugin")  # registers its filters
            if h5py.h5z.filter_avail(number):
                continue
            if number == _PROPHESEE_FILTER:
                raise InputError(
                    f"{self._path} is Prophesee's HDF5, whose compression is not read here; "
                    "use the .raw recording, or convert it with metavision_file_to_dat"
                )
            raise InputError(
                f"{self._path} is compressed with {name.decode(errors='replace')[:40] or f'filter {number}'}; "
                "run `pip install hdf5plugin`, or save it again with gzip"
            )
        # HDF5 gives zeros for what was never written, however much the header claims.
        if self._chunks:
            is_whole = dataset.id.get_num_chunks() * math.prod(self._chunks) >= dataset.size
        else:
            is_whole = dataset.nbytes <= dataset.id.get_storage_size() and not dataset.external
        if not is_whole:
            raise InputError(f"{self._path} does not hold all of its array {self._name}; save it again as one file")
