"""Measures a recording's sensor profile with the default tracker: medians over time, in bounded memory."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from pyeye import _native
from pyeye.errors import InputError
from pyeye.tracking.tracker import SensorProfile, Tracker

_INTERVAL_US = 50_000  # between readings of the tracker's profile
_MAX_WEIGHT_US = 1_000_000  # so that a gap or a jump of the clock does not decide a median
_PIECE_EVENTS = 2048  # one packet of a file can hold many seconds


class ProfileMeter:
    """Measures nothing on a sensor whose size the tracker refuses."""

    def __init__(self, width: int, height: int) -> None:
        try:
            self._tracker: Tracker | None = Tracker(width, height)
        except InputError:
            self._tracker = None
        self._read_at: int | None = None
        # For each field, the time spent at each value. Rounding the values bounds their number.
        self._histograms: defaultdict[str, Counter[float]] = defaultdict(Counter)

    def watch(self, stream: Iterable[bytes]) -> Iterator[bytes]:
        """Tracks the packets and passes them on."""
        for packets in stream:
            if self._tracker:
                for t, piece in _pieces(packets):
                    self._tracker.feed(piece)
                    if t is not None:
                        self._read(self._tracker, t)
            yield packets

    def medians(self) -> SensorProfile:
        return SensorProfile(**{name: _median(histogram) for name, histogram in self._histograms.items()})

    def _read(self, tracker: Tracker, t: int) -> None:
        if self._read_at is None:
            self._read_at = t
        if (elapsed := abs(t - self._read_at)) < _INTERVAL_US:
            return
        self._read_at = t
        # Without a pupil, the other fields only repeat their last values.
        profile = tracker.profile if tracker.model.pupil else SensorProfile(tracker.profile.noise_hz)
        for name, value in profile._asdict().items():
            if value is not None:
                self._histograms[name][float(f"{value:.3g}")] += min(elapsed, _MAX_WEIGHT_US)


def _pieces(packets: bytes) -> Iterator[tuple[int | None, bytes]]:
    """Each packet with its last time, if it has one. Long packets of events are split."""
    for packet in _native.split_packets(packets):
        t, x, y, on = _native.decode_events(packet)
        if len(t) > _PIECE_EVENTS:
            for start in range(0, len(t), _PIECE_EVENTS):
                part = slice(start, start + _PIECE_EVENTS)
                yield int(t[part][-1]), _native.encode_events(t[part], x[part], y[part], on[part])
        elif len(t):
            yield int(t[-1]), packet
        else:
            yield max((when for when, _ in _native.decode_frames(packet)), default=None), packet


def _median(histogram: Counter[float]) -> float:
    values = sorted(histogram)
    totals = np.cumsum([histogram[value] for value in values])
    return values[int(totals.searchsorted(totals[-1] / 2))]
