"""Puts one or two eyes on a uniform time grid: the smoother's rows, or else each row repeats the last sample.

No position is invented across a blink or a gap.
"""

from collections.abc import Iterator

import numpy as np

from pyeye.errors import InputError
from pyeye.host.exports.gaze_input import GazeInput
from pyeye.movements.smoothing import lost_row
from pyeye.samples import Eye, Samples, State, lost_samples
from pyeye.samples.series import MAX_HOLD_US, grid_times

MAX_ROWS = 500_000_000  # about 14 hours at 10 kHz, and 20 GB of text
BLOCK_ROWS = 1 << 15
MARKER_MARGIN_US = 10_000_000  # the grid extends to markers this close, because readers drop those outside it


class Grid:
    """Its times are the multiples of the period from `first` to `last`, to the microsecond."""

    def __init__(self, gaze: GazeInput, rate_hz: int) -> None:
        self._gaze, self.rate_hz = gaze, rate_hz
        in_range = range(gaze.first - MARKER_MARGIN_US, gaze.last + MARKER_MARGIN_US)
        marked = [marker.t for marker in gaze.notes.markers if marker.t in in_range]
        start = min([self._step_after(gaze.first), *(t * rate_hz // 10**6 for t in marked)])
        end = max([start, gaze.last * rate_hz // 10**6, *map(self._step_after, marked)])
        self._steps = range(start, end + 1)
        self.first, self.last = self.time_of(start), self.time_of(end)
        if end - start >= MAX_ROWS:
            raise InputError(
                f"{(self.last - self.first) / 1e6:,.0f} s at {rate_hz:,} Hz is over the limit of {MAX_ROWS:,} rows; "
                f"lower --rate, or check the times in {gaze.path}"
            )

    def time_of(self, step: int) -> int:
        return step * 10**6 // self.rate_hz

    def steps_between(self, start: int, end: int) -> range:
        """The numbers of the rows from time `start` until before `end`."""
        return range(max(self._step_after(start), self._steps.start), min(self._step_after(end), self._steps.stop))

    def _step_after(self, t: int) -> int:
        return -(-t * self.rate_hz // 10**6)

    def blocks(self) -> Iterator[tuple[Samples, ...]]:
        """The same rows for each eye. Each eye has its own reader, as one may lag far behind the other in the file."""
        return zip(*map(self.rows, self._gaze.eyes), strict=True)

    def rows(self, eye: Eye) -> Iterator[Samples]:
        batches = self._gaze.rows_of(eye, self.rate_hz)
        before = min(self.first, self._gaze.first)
        known = lost = lost_row(eye, before) if self._gaze.smooths else lost_samples([eye], before)
        for start in self._steps[::BLOCK_ROWS]:
            times = grid_times(
                self.time_of(start), self.time_of(min(start + BLOCK_ROWS, self._steps.stop)), self.rate_hz
            )
            rows, done = np.empty(len(times), lost.dtype), 0
            while done < len(times):
                if known["t"][-1] <= times[done] and (more := next(batches, None)) is not None:
                    known = np.concatenate([known[-1:], more])
                    continue
                # Rows from the newest sample on must wait for the next batch, unless there is none.
                end = int(np.searchsorted(times, known["t"][-1])) if known["t"][-1] > times[done] else len(times)
                rows[done:end] = known[np.searchsorted(known["t"], times[done:end], "right") - 1]
                done = end
            stale = (rows["state"] == State.TRACKING) & (times - rows["t"] > MAX_HOLD_US)
            rows[stale | (times > self._gaze.last)] = lost
            rows["t"] = times
            yield rows
