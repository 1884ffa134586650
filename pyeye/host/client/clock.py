"""The sensor's clock against the host's: a running fit of offset and drift to round trips."""

from collections import deque

import numpy as np

MAX_TRIPS = 240
GROUP_TRIPS = 8  # of this many round trips in a row, only the quickest is believed
MIN_DRIFT_SPAN_SECONDS = 5.0  # a shorter stretch says more about delays than about drift
MAX_DRIFT = 1e-3
JUMP_SECONDS = 0.005  # a reading this far beyond its own round trip means that the sensor's clock was restarted


class ClockFit:
    """`line` is (t, seconds, rate): sensor time `t` was at host `seconds`, and a sensor second lasts `rate` of them."""

    def __init__(self) -> None:
        self._trips: deque[tuple[int, float, float]] = deque(maxlen=MAX_TRIPS)
        self.line: tuple[int, float, float] | None = None
        self.round_trip = float("nan")

    def restart(self) -> None:
        """Forgets the round trips; the line stands until the next."""
        self._trips.clear()

    def add(self, sent: float, t: int, received: float) -> None:
        middle, duration = (sent + received) / 2, received - sent
        if self.line and self._trips:
            expected = self.line[1] + (t - self.line[0]) / 1e6 * self.line[2]
            if abs(middle - expected) > (duration + self.round_trip) / 2 + JUMP_SECONDS:
                self.restart()
        self._trips.append((t, middle, duration))
        trips = list(self._trips)[::-1]
        # Whole groups only, as a remainder may hold nothing but slow trips.
        starts = range(0, max(len(trips) - GROUP_TRIPS + 1, 1), GROUP_TRIPS)
        best = [min(trips[start : start + GROUP_TRIPS], key=lambda trip: trip[2]) for start in starts]
        sensor = np.array([(trip[0] - t) / 1e6 for trip in best])
        offsets = np.array([trip[1] - middle for trip in best]) - sensor
        weights = 1 / np.array([trip[2] + 1e-5 for trip in best]) ** 2
        centre, drift = np.average(sensor, weights=weights), 0.0
        if np.ptp(sensor) >= MIN_DRIFT_SPAN_SECONDS:
            slope = np.sum(weights * (sensor - centre) * offsets) / np.sum(weights * (sensor - centre) ** 2)
            drift = float(np.clip(slope, -MAX_DRIFT, MAX_DRIFT))
        self.line = t, float(middle + np.average(offsets, weights=weights) - drift * centre), 1 + drift
        self.round_trip = min(trip[2] for trip in best)
