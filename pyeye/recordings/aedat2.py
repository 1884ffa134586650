"""Reads AEDAT 2.0 from a DVS128, an eDVS or a DAVIS: text lines, then big-endian pairs of address and time.

Addresses are read as jAER reads them, since it writes these files, and then turned so that row 0 is the top one.
"""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pyeye import _native
from pyeye.errors import InputError
from pyeye.recordings.options import Options
from pyeye.recordings.recording import Recording
from pyeye.recordings.sensors import SIZES, size_by_name
from pyeye.recordings.stream import Events, Frame, Progress, interleave, read_records, starting_time

_RECORD = np.dtype([("address", ">u4"), ("t", ">u4")])
_MAX_HEADER_BYTES = 16 << 20  # jAER stores all its preferences there
# A first event can begin with the byte of `#` too, but has a control byte before it gets as far as a line does.
_HEADER_LINE = re.compile(rb"#[^\x00-\x08\x0a-\x1f]*\r\n|#[^\x00-\x08\x0a-\x1f]{3,}\n")
_LAST_HEADER_LINE = b"#End Of ASCII Header"

_DVS128_EXTERNAL = 1 << 15
_DAVIS_NOT_EVENT = 1 << 31
_DAVIS_ON = _DAVIS_IMU = 1 << 11
_DAVIS_EXTERNAL = _DAVIS_SIGNAL_READ = 1 << 10
_DAVIS_LEVEL = (1 << 10) - 1

Addresses = NDArray[np.uint32]
Times = NDArray[np.int64]


class Aedat2(Recording):
    format = "AEDAT 2.0"

    def __init__(self, path: Path, options: Options) -> None:
        chip, self._offset = _read_header(path)
        first = np.fromfile(path, _RECORD, 1000, offset=self._offset)
        self._start = starting_time(first["t"]) if len(first) else 0
        size = size_by_name(chip)
        if size is None and len(first) and np.median(first["address"]) < _DVS128_EXTERNAL:
            # A DAVIS has addresses this low only in its bottom row.
            size = None if chip else SIZES["DVS128"]
            self._is_davis = False
        else:
            self._is_davis = size != SIZES["DVS128"] or "davis" in chip.lower()
        super().__init__(path, options, size)

    def _read(self) -> Iterator[bytes]:
        decode = self._davis_events if self._is_davis else _dvs128_events
        events = (decode(*block) for block in self._records(self._report_progress))
        return interleave(events, self._frames() if self._is_davis else ())

    def _records(self, progress: Progress | None) -> Iterator[tuple[Addresses, Times]]:
        clock = _native.Unwrapper(self._start)
        for block in read_records(self.path, self._offset, _RECORD, progress):
            yield block["address"].astype(np.uint32), clock.widen(block["t"].astype(np.uint32))

    def _davis_events(self, addresses: Addresses, t: Times) -> Events:
        kept = addresses & (_DAVIS_NOT_EVENT | _DAVIS_EXTERNAL) == 0
        addresses = addresses[kept]
        x, y = _davis_position(addresses)
        # Events are stored mirrored, and frames are not. A position off the sensor stays off it.
        column, row = (self.width - 1 - x).astype(np.uint16), (self.height - 1 - y).astype(np.uint16)
        return Events(t[kept], column, row, addresses & _DAVIS_ON != 0)

    def _frames(self) -> Iterator[Frame]:
        whole = []
        for addresses, t in self._readouts():
            frame = self._assemble(addresses, t)
            whole.append(frame is not None)
            if frame is not None:
                yield frame
        # A recording starts and stops at any moment, so its first and last frames may well be partial.
        if broken := whole[1:-1].count(False):
            warnings.warn(f"{self.path}: frames that lack pixels are left out: {broken}", stacklevel=2)

    def _readouts(self) -> Iterator[tuple[Addresses, Times]]:
        """The reset and signal reads of one frame after another."""
        held, held_t = np.empty(0, np.uint32), np.empty(0, np.int64)
        for addresses, t in self._records(None):
            kept = addresses & (_DAVIS_NOT_EVENT | _DAVIS_IMU) == _DAVIS_NOT_EVENT
            held, held_t = np.concatenate([held, addresses[kept]]), np.concatenate([held_t, t[kept]])
            resets = np.flatnonzero(held & _DAVIS_SIGNAL_READ == 0)
            x, y = _davis_position(held[resets])
            # Reads go line by line, from whichever corner: only a new frame jumps in both directions.
            starts = resets[1:][(abs(np.diff(x)) > 1) & (abs(np.diff(y)) > 1)]
            *ended, (held, held_t) = zip(np.split(held, starts), np.split(held_t, starts), strict=True)
            yield from ended
            if len(held) > 2 * self.width * self.height:
                yield held, held_t
                held, held_t = held[:0], held_t[:0]
        yield held, held_t

    def _assemble(self, addresses: Addresses, t: Times) -> Frame | None:
        """None unless every pixel of a rectangle was read once before its exposure and once after."""
        is_signal = addresses & _DAVIS_SIGNAL_READ != 0
        if not len(addresses) or 2 * np.count_nonzero(is_signal) != len(addresses):
            return None
        x, y = _davis_position(addresses)
        y = self.height - 1 - y
        left, top = int(x.min()), int(y.min())
        shape = (2, int(y.max()) + 1 - top, int(x.max()) + 1 - left)
        if np.prod(shape) != len(addresses) or top < 0 or x.max() >= self.width:
            return None
        levels = np.full(shape, -1, np.int16)
        levels[is_signal.astype(np.intp), y - top, x - left] = addresses & _DAVIS_LEVEL
        if levels.min() < 0:
            return None
        # Light drains a pixel from its reset level.
        image = ((levels[0] - levels[1]).clip(0) >> 2).astype(np.uint8)
        # With a global or a rolling shutter, the middle of the exposure lies midway between the two readouts' middles.
        return Frame(int(np.median(t[~is_signal])), int(np.median(t[is_signal])), image, left, top)


def _davis_position(addresses: Addresses) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    return (addresses >> 12 & 0x3FF).astype(np.int32), (addresses >> 22 & 0x1FF).astype(np.int32)


def _dvs128_events(addresses: Addresses, t: Times) -> Events:
    kept = addresses < _DVS128_EXTERNAL
    # x is mirrored, y counts from the bottom and 0 is ON, so every field is the complement of ours.
    bits = ~addresses[kept].astype(np.uint16)
    return Events(t[kept], (bits >> 1 & 127).astype(np.uint16), (bits >> 8 & 127).astype(np.uint16), bits & 1 == 1)


def _read_header(path: Path) -> tuple[str, int]:
    """The chip's name, if there is one, and the header's length in bytes."""
    chip, length = "", 0
    with path.open("rb") as file:
        while _HEADER_LINE.fullmatch(line := file.readline(1 << 20)):
            length += len(line)
            if length > _MAX_HEADER_BYTES:
                raise InputError(
                    f"{path} has a header of over {_MAX_HEADER_BYTES >> 20} MiB; check that it is the right file"
                )
            if named := re.match(rb"#\s*AEChip:(.*)", line):
                chip = named[1].decode("latin-1").strip().rpartition(".")[2]
            if line.startswith(_LAST_HEADER_LINE):
                return chip, length
    if _HEADER_LINE.fullmatch(line.rstrip(b"\r") + b"\r\n"):
        raise InputError(f"{path} is cut off in its header; restore it from a copy")
    return chip, length
