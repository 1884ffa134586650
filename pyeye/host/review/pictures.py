"""Finds one eye's frame or events at any moment of a camera's recording.

It indexes the blocks of packets as they stream past. A format that can be read only from its start is copied.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyeye import _native
from pyeye.analysis.offline.frames import MAX_FRAME_DELAY_US, FittedFrame, PlacedFrame, placed_frames
from pyeye.host.review.spool import Spool, TemporaryBytes
from pyeye.recordings.recording import Recording
from pyeye.recordings.stream import starting_time
from pyeye.tracking.tracker import Glint, Lid

MAX_FRAME_AGE_US = 200_000
EVENTS_US = 20_000
MAX_EVENTS = 3000
MAX_BLOCKS = 16  # that one look-up reads, and that stay in memory; a block is about a megabyte

_BLOCK = np.dtype([("end", "i8"), ("offset_us", "i8"), ("span", "i8", 2)])
_FRAME_FIT = np.dtype([("t", "i8"), ("lid", "f8", 3), ("glint", "f8", 3)])


class Pictures:
    def __init__(self, recording: Recording) -> None:
        self._recording, self.size = recording, (recording.width, recording.height)
        self._copy = None if recording.span else TemporaryBytes()
        self._blocks, self._fits = Spool(_BLOCK, "end"), Spool(_FRAME_FIT)
        self._end = self._offset_us = 0
        self._events_in = lru_cache(MAX_BLOCKS)(self._decode_events)
        self._frames_in = lru_cache(MAX_BLOCKS)(self._decode_frames)

    def close(self) -> None:
        self._blocks.close()
        self._fits.close()
        if self._copy:
            self._copy.close()

    def add(self, packets: bytes, offset_us: int = 0) -> None:
        """Takes the block that the recording has just yielded. Adding `offset_us` gives the samples' time."""
        is_across_reset, self._offset_us = offset_us != self._offset_us, offset_us
        times = _native.decode_events(packets)[0]
        if not len(times):
            times = np.array([frame.t for frame in placed_frames(packets)][-1:], np.int64)
        if len(times) and not is_across_reset:
            self._end = max(self._end, starting_time(times[::-1]) + offset_us)
            span = self._copy.append(packets) if self._copy else self._recording.span
            self._blocks.append(np.array([(self._end, offset_us, span)], _BLOCK))

    def add_fits(self, frames: list[FittedFrame]) -> None:
        rows = [(frame.t, lid or np.nan, glint or np.nan) for frame, (_, lid, glint) in frames if lid or glint]
        self._fits.append(np.array(rows, _FRAME_FIT))

    def lid_and_glint(self, frame: PlacedFrame) -> tuple[Lid | None, Glint | None]:
        if (fit := self._fits.at(frame.t)) is None or fit["t"] != frame.t:
            return None, None
        lid, glint = (fit[name].tolist() if np.isfinite(fit[name]).all() else None for name in ("lid", "glint"))
        return lid and Lid(*lid), glint and Glint(*glint)

    def frame_at(self, t: int) -> PlacedFrame | None:
        """The last frame that was exposed by then, unless it is old."""
        first = self._blocks.count_until(t - MAX_FRAME_AGE_US - 1)
        after = self._blocks.count_until(t + MAX_FRAME_DELAY_US) + 2
        first = max(first, self._blocks.count_until(t) - MAX_BLOCKS // 2)
        numbers = range(first, min(after, first + MAX_BLOCKS, len(self._blocks)))
        frames = [frame for number in numbers for frame in self._frames_in(number)]
        return max((frame for frame in frames if 0 <= t - frame.t <= MAX_FRAME_AGE_US), key=_time, default=None)

    def events_at(self, t: int) -> NDArray[np.int64]:
        """Rows of t, x, y and polarity, for the last events up to then."""
        # A block's `end` is the median of its last times, so a few of its events are later.
        first, after = self._blocks.count_until(t - EVENTS_US) - 1, self._blocks.count_until(t) + 1
        parts = [np.empty((4, 0), np.int64)]
        for number in range(max(first, after - MAX_BLOCKS, 0), min(after, len(self._blocks))):
            columns = self._events_in(number)
            recent = np.flatnonzero((columns[0] <= t) & (columns[0] > t - EVENTS_US))[-MAX_EVENTS:]
            parts.append(np.array([column[recent] for column in columns], np.int64))
        return np.concatenate(parts, axis=1)[:, -MAX_EVENTS:]

    def _read(self, number: int) -> tuple[bytes, int]:
        block = self._blocks.rows(number, number + 1)[0]
        return (self._copy or self._recording).read_span(tuple(block["span"].tolist())), int(block["offset_us"])

    def _decode_events(self, number: int) -> tuple[NDArray[Any], ...]:
        packets, offset_us = self._read(number)
        t, *others = _native.decode_events(packets)
        return t + offset_us, *others

    def _decode_frames(self, number: int) -> list[PlacedFrame]:
        packets, offset_us = self._read(number)
        return [frame._replace(t=frame.t + offset_us) for frame in placed_frames(packets)]


def _time(frame: PlacedFrame) -> int:
    return frame.t
