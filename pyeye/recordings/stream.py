"""Merges blocks of events with frames into one stream of libcaer packets, in order of time."""

import struct
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyeye import _native
from pyeye.recordings.recording import warn_cut_off

BLOCK_EVENTS = 1 << 16  # half a megabyte of packets: long enough to hide Python's cost, short enough for the cache
MAX_TIME_US = (1 << 62) - 1
FRAME_POSITION_AT = 56  # the offset of positionX and positionY in a packet of one frame
_MEDIAN_WINDOW = 15  # the median of this many consecutive times is valid even if a few are outliers

Progress: TypeAlias = Callable[[float], None]


class Events(NamedTuple):
    t: NDArray[np.int64]
    x: NDArray[np.uint16]
    y: NDArray[np.uint16]
    on: NDArray[np.bool]

    def part(self, start: int, end: int | None = None) -> "Events":
        return Events(self.t[start:end], self.x[start:end], self.y[start:end], self.on[start:end])

    def encode(self) -> bytes:
        return _native.encode_events(*self)


class Frame(NamedTuple):
    exposure_start: int
    exposure_end: int
    image: NDArray[np.uint8]
    left: int = 0
    top: int = 0

    @property
    def t(self) -> int:
        return (self.exposure_start + self.exposure_end) // 2

    def encode(self) -> bytes:
        packet = bytearray(_native.encode_frame(self.exposure_start, self.exposure_end, self.image))
        struct.pack_into("<ii", packet, FRAME_POSITION_AT, self.left, self.top)
        return bytes(packet)


def mirrored(places: NDArray[np.uint16], side: int) -> NDArray[np.uint16]:
    """Counted from the sensor's other edge. A place off the sensor wraps around, and so stays off it."""
    return np.uint16(side - 1) - places


def starting_time(times: NDArray[Any]) -> int:
    """The median of the first few times, which ignores outliers."""
    first = np.sort(times[:_MEDIAN_WINDOW])
    return int(first[len(first) // 2])


def read_records(
    path: Path, offset: int, record: np.dtype[np.void], progress: Progress | None
) -> Iterator[NDArray[np.void]]:
    """The fixed-size records from `offset` to the file's end, in blocks that are not empty.

    A secondary pass has no `progress` and gives no warning, since the main pass does.
    """
    length = max(path.stat().st_size, 1)
    with path.open("rb") as file:
        file.seek(offset)
        while block := file.read(BLOCK_EVENTS * record.itemsize):
            if progress:
                progress(file.tell() / length)
            count, remainder = divmod(len(block), record.itemsize)
            if count:
                yield np.frombuffer(block, record, count)
            if remainder:
                if progress:
                    warn_cut_off(path, "event")
                return


def interleave(blocks: Iterable[Events], frames: Iterable[Frame]) -> Iterator[bytes]:
    """Packets with each frame before the first event that is no older than the middle of its exposure."""
    frames = iter(frames)
    frame = next(frames, None)
    for events, end_time in _with_end_times(blocks):
        done, ordered = 0, None
        while frame is not None and frame.t <= end_time:
            # Counting the earlier events, unlike searching among them, is off by just one for each outlier.
            ordered = np.sort(events.t, kind="stable") if ordered is None else ordered
            place = max(done, int(ordered.searchsorted(frame.t)))
            yield events.part(done, place).encode() + frame.encode()
            done, frame = place, next(frames, None)
        yield events.part(done).encode()


def _with_end_times(blocks: Iterable[Events]) -> Iterator[tuple[Events, int]]:
    """The same events, each block with the time at which the next begins. The last block has `MAX_TIME_US`."""
    held = Events(np.empty(0, np.int64), np.empty(0, np.uint16), np.empty(0, np.uint16), np.empty(0, np.bool))
    for block in blocks:
        held = Events._make(np.concatenate([held[column], block[column]]) for column in range(len(block)))
        if len(held.t) > _MEDIAN_WINDOW:
            middle = len(held.t) - 1 - _MEDIAN_WINDOW // 2
            yield held.part(0, middle), starting_time(held.t[-_MEDIAN_WINDOW:])
            held = held.part(middle)
    yield held, MAX_TIME_US
