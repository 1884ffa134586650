"""Computes the counts, duration, rates and hot pixels of a stream of packets, in bounded memory."""

from collections.abc import Iterable

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pyeye import _native

PEAK_WINDOW_US = 10_000
_RESET_US = 1_000_000  # a lasting step back of more than this is the sensor's clock starting again
_OUTLIER_US = 10_000_000  # a first or last time this far from its neighbour is an outlier
# A hot pixel fires steadily and alone; an edge that moves also triggers the pixels around it.
_HOT_RATE_HZ = 50
_HOT_EVENTS = 100
_HOT_OVER_NEIGHBOURS = 20


class HotPixel(msgspec.Struct, frozen=True):
    x: int
    y: int
    rate_hz: float


class Summary(msgspec.Struct, frozen=True):
    """Rates are means, and the peak is of the busiest window. `hot_pixel_share` is of all events, from 0 to 1."""

    events: int
    on_events: int
    frames: int
    start_us: int | None
    duration_s: float
    event_rate_hz: float
    peak_event_rate_hz: float
    frame_rate_hz: float
    hot_pixels: list[HotPixel]
    hot_pixel_share: float


class _TimeStatistics:
    """Count, duration and peak rate of a series of times. A median of three removes isolated outliers."""

    def __init__(self) -> None:
        self.count = 0
        self.peak = 0  # the most times in one window
        self.rewound_us = 0
        self._head = self._tail = np.empty(0, np.int64)
        self._latest: int | None = None
        self._in_window = 0

    def add(self, t: NDArray[np.int64]) -> None:
        self.count += len(t)
        self._head = np.concatenate([self._head, t[:3]])[:3]
        t = np.concatenate([self._tail[-2:], t]) if len(t) else t
        self._tail = t[-3:] if len(t) else self._tail
        if len(t) < 3:
            return
        medians = np.clip(t[1:-1], np.minimum(t[:-2], t[2:]), np.maximum(t[:-2], t[2:]))
        medians = np.concatenate([[medians[0] if self._latest is None else self._latest], medians])
        self._latest = int(medians[-1])
        steps = np.diff(medians)
        self.rewound_us -= int(steps[steps < -_RESET_US].sum())
        opens = np.flatnonzero(np.diff(medians // PEAK_WINDOW_US))
        counts = np.diff(opens, prepend=-self._in_window, append=len(steps))
        self.peak, self._in_window = max(self.peak, int(counts.max())), int(counts[-1])

    def ends(self) -> tuple[int, int]:
        first, last = self._head[0], self._tail[-1]
        early, late = (np.sort(times)[len(times) // 2] for times in (self._head, self._tail))
        return int(first if abs(first - early) < _OUTLIER_US else early), int(
            last if abs(last - late) < _OUTLIER_US else late
        )

    def duration_us(self) -> int:
        first, last = self.ends()
        return max(last - first + self.rewound_us, 0)


def summarise(stream: Iterable[bytes], width: int, height: int) -> Summary:
    events, frames, on_events = _TimeStatistics(), _TimeStatistics(), 0
    counts = np.zeros(width * height, np.int64)
    for packets in stream:
        t, x, y, on = _native.decode_events(packets)
        events.add(t)
        on_events += int(np.count_nonzero(on))
        inside = (x < width) & (y < height)
        np.add.at(counts, y[inside].astype(np.intp) * width + x[inside], 1)
        frames.add(np.array([when for when, _ in _native.decode_frames(packets)], np.int64))

    statistics = [each for each in (events, frames) if each.count]
    start = min((each.ends()[0] for each in statistics), default=0)
    seconds = max((each.ends()[0] - start + each.duration_us() for each in statistics), default=0) / 1e6
    frames_us = frames.duration_us() if frames.count else 0
    hot = _find_hot_pixels(counts.reshape(height, width), seconds)
    event_rate = events.count / seconds if seconds else 0.0
    # The first and last windows are only partly filled, so in a short recording the fullest can be under the mean.
    peak_rate = max(events.peak * 1e6 / PEAK_WINDOW_US, event_rate)
    return Summary(
        events=events.count,
        on_events=on_events,
        frames=frames.count,
        start_us=start if statistics else None,
        duration_s=seconds,
        event_rate_hz=event_rate,
        peak_event_rate_hz=peak_rate,
        frame_rate_hz=(frames.count - 1) * 1e6 / frames_us if frames_us else 0.0,
        hot_pixels=[HotPixel(at % width, at // width, int(counts[at]) / seconds) for at in hot.tolist()],
        hot_pixel_share=float(counts[hot].sum() / max(events.count, 1)),
    )


def _find_hot_pixels(counts: NDArray[np.int64], seconds: float) -> NDArray[np.intp]:
    """Their flat indexes, the hottest first."""
    y, x = np.nonzero(counts >= (max(_HOT_EVENTS, _HOT_RATE_HZ * seconds) if seconds else np.inf))
    around = sliding_window_view(np.pad(counts, 1, "reflect"), (3, 3))[y, x].reshape(-1, 9)
    hot = counts[y, x] > _HOT_OVER_NEIGHBOURS * np.median(around, axis=1)
    y, x = y[hot], x[hot]
    return np.take(y * counts.shape[1] + x, np.argsort(-counts[y, x], kind="stable"))
