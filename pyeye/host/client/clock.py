"""The client's handling of time: round trips to the headset go in, a mapping between sensor and host time comes out.

It guarantees that:
- sensor time (microseconds) maps to `time.monotonic()` (seconds) and back by one line, a weighted least-squares fit of
  offset and drift to the fastest round trips;
- sensor times continue across a restart of the headset's service, and no later sample precedes a disconnection;
- a time from before a restart keeps the line of its own run, so that a marker that comes late lies among its samples;
- host times that pass through `NonDecreasingTimes` never decrease for an eye, although each refit moves the line.
"""

import time
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from pyeye.samples import Eye, Floats, Samples
from pyeye.wire import WireError

MAX_TRIPS = 240
GROUP_TRIPS = 8  # of this many consecutive round trips, only the fastest is used
MIN_DRIFT_SPAN_SECONDS = 5.0  # over a shorter span, network jitter outweighs the drift
MAX_DRIFT = 1e-3
JUMP_SECONDS = 0.005  # an error this far beyond the round trip's uncertainty means that the sensor's clock restarted
MAX_EARLIER_RUNS = 8
MAX_TIME_US = 2**60  # so that adding the restart offset cannot overflow an int64


class ClockLine(NamedTuple):
    """Sensor time `t` was at host time `seconds`, and one sensor second lasts `rate` host seconds."""

    t: int
    seconds: float
    rate: float

    def host_time(self, t: Any) -> Any:
        """Takes and returns a number or an array."""
        return self.seconds + (t - self.t) * (self.rate / 1e6)

    def sensor_time(self, seconds: float) -> int:
        return self.t + round((seconds - self.seconds) / self.rate * 1e6)


class ClockFit:
    """A running fit. `line` is None until the first round trip."""

    def __init__(self) -> None:
        self._trips: deque[tuple[int, float, float]] = deque(maxlen=MAX_TRIPS)
        self.line: ClockLine | None = None
        self.round_trip = float("nan")

    def restart(self) -> None:
        """Discards the round trips. `line` stays in use until the next one."""
        self._trips.clear()

    def add(self, sent: float, t: int, received: float) -> None:
        middle, duration = (sent + received) / 2, received - sent
        if self.line and self._trips:
            error = abs(middle - self.line.host_time(t))
            if error > (duration + self.round_trip) / 2 + JUMP_SECONDS:
                self.restart()
        self._trips.append((t, middle, duration))
        trips = list(self._trips)[::-1]
        # Use only complete groups, because a partial one may contain only slow trips.
        starts = range(0, max(len(trips) - GROUP_TRIPS + 1, 1), GROUP_TRIPS)
        best = [min(trips[start : start + GROUP_TRIPS], key=lambda trip: trip[2]) for start in starts]
        sensor = np.array([(trip[0] - t) / 1e6 for trip in best])
        offsets = np.array([trip[1] - middle for trip in best]) - sensor
        weights = 1 / np.array([trip[2] + 1e-5 for trip in best]) ** 2
        centre, drift = np.average(sensor, weights=weights), 0.0
        if np.ptp(sensor) >= MIN_DRIFT_SPAN_SECONDS:
            slope = np.sum(weights * (sensor - centre) * offsets) / np.sum(weights * (sensor - centre) ** 2)
            drift = float(np.clip(slope, -MAX_DRIFT, MAX_DRIFT))
        self.line = ClockLine(t, float(middle + np.average(offsets, weights=weights) - drift * centre), 1 + drift)
        self.round_trip = min(trip[2] for trip in best)


class EarlierRun(NamedTuple):
    """Its line holds until the next run's first time, which was `until_t` and came at host time `until_seconds`."""

    line: ClockLine
    until_t: int
    until_seconds: float


class ClientClock:
    """The sensor time that the client reports: the headset's time plus `offset_us`.

    After the service restarts, `awaits_offset` is set until the new service first sends a current time.
    """

    def __init__(self) -> None:
        self.fit = ClockFit()
        self.offset_us = 0
        self.awaits_offset = False
        self._run: str | None = None
        self._floor: int | None = None  # the newest sample time before the last disconnection
        self._earlier: tuple[EarlierRun, ...] = ()
        self._readings = 0  # of this run's clock

    @property
    def is_settled(self) -> bool:
        """Whether the line rests on enough round trips to this run to be as good as it will get."""
        return self._readings >= GROUP_TRIPS

    def on_connect(self, run: str) -> None:
        """`run` is new whenever the headset's timeline starts again: after a restart, or a reload of the cameras."""
        if self._run not in (None, run):
            self.awaits_offset, self._readings = True, 0
        self._run = run

    def on_disconnect(self, newest: int | None) -> int | None:
        """Takes the newest sample's time. Returns the time of the disconnection, or None if no sample ever came."""
        self._floor = newest
        return self._floor

    def add_round_trip(self, sent: float, t: int) -> None:
        """The request for the time left at host time `sent`, and its reply `t` has just arrived."""
        self.fit.add(sent, self.from_current(t), time.monotonic())
        self._readings += 1

    def sensor_time(self, seconds: float) -> int:
        """There must be a line."""
        line = next((run.line for run in self._earlier if seconds < run.until_seconds), self.fit.line)
        assert line
        return line.sensor_time(seconds)

    def host_time(self, t: Any) -> Any:
        """Takes and returns a number or an array. There must be a line."""
        assert self.fit.line
        if not isinstance(t, np.ndarray):
            return next((run.line for run in self._earlier if t < run.until_t), self.fit.line).host_time(t)
        seconds = self.fit.line.host_time(t)
        for run in reversed(self._earlier):
            if not np.any(is_earlier := t < run.until_t):
                break
            seconds = np.where(is_earlier, run.line.host_time(t), seconds)
        return seconds

    def stamp(self, seconds: float) -> tuple[str, int] | None:
        """The run and its time at this host time, if that is well known. Any thread may call it."""
        run = self._run  # read first, so that a restart meanwhile gives a run that is no longer current
        return (run, self.sensor_time(seconds)) if run is not None and self.is_settled else None

    def headset_time_at(self, seconds: float) -> int | None:
        """What this run's clock read at a host time, or would have read had it been running."""
        return self.fit.line.sensor_time(seconds) - self.offset_us if self.fit.line and self._readings else None

    def from_current(self, t: int) -> int:
        """Converts a headset time that is close to the present. After a restart, the first one sets the offset."""
        if abs(t) > MAX_TIME_US:
            raise WireError(f"expected a time within {MAX_TIME_US} microseconds of 0")
        if self.awaits_offset:
            if line := self.fit.line:
                now = time.monotonic()
                self.offset_us = line.sensor_time(now) - t
                self._earlier = (*self._earlier, EarlierRun(line, t + self.offset_us, now))[-MAX_EARLIER_RUNS:]
            elif self._floor is not None:
                self.offset_us = self._floor - t
            self.fit.restart()
            self.awaits_offset = False
        return t + self.offset_us

    def from_headset(self, t: int | None) -> int | None:
        """Converts any headset time. Returns None while the offset is unknown."""
        if t is None or self.awaits_offset:
            return None
        t += self.offset_us
        return self.sensor_time(self.fit.line.host_time(t)) if self.fit.line and self._is_earlier(t) else t

    def to_headset(self, t: int) -> int:
        if self.fit.line and self._is_earlier(t):
            t = self.fit.line.sensor_time(float(self.host_time(t)))
        return t - self.offset_us

    def _is_earlier(self, t: int) -> bool:
        """The offset is only as exact as the first time of a run was fresh, so earlier times go by the host's clock."""
        return bool(self._earlier) and t < self._earlier[-1].until_t

    def convert_samples(self, samples: Samples) -> None:
        """Converts the times of newly received samples in place."""
        if self.awaits_offset or self.offset_us:
            self.from_current(int(samples["t"][-1]))
            samples["t"] += self.offset_us
        if self._floor is not None:
            samples["t"] = np.maximum(samples["t"], self._floor)


class NonDecreasingTimes:
    """Raises each eye's host times to the last one of its previous batch."""

    def __init__(self) -> None:
        self._newest = dict.fromkeys(Eye, -np.inf)

    def clamp(self, samples: Samples, seconds: Floats) -> Floats:
        """Changes `seconds`, the times of `samples`, in place and returns it."""
        for eye in Eye:
            if (own := samples["eye"] == eye).any():
                seconds[own] = np.maximum(seconds[own], self._newest[eye])
                self._newest[eye] = seconds[own][-1]
        return seconds
