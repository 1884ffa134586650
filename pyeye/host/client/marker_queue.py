"""A program's markers, from the call of `mark` until they can no longer be needed. It uses no socket and no clock.

A marker waits until the headset acknowledges it. It is kept after that too, because a service that is killed takes its
journal with it: the next run gets the recent ones as repeats, and each reader drops those that it has had.
"""

import itertools
import secrets
import threading
from collections import deque
from dataclasses import dataclass

from pyeye.host.client.clock import ClientClock
from pyeye.wire.control import MAX_AGE_SECONDS, MAX_BATCH_MARKERS, MAX_TIME, QueuedMarker

MAX_WAITING = 10_000
MAX_KEPT = 10_000
REPEAT_SECONDS = 60.0  # before a break; a reader that was cut off for longer than this misses the older ones
BATCH_CHARACTERS = 1500  # JSON takes up to 6 bytes for each, and a request may have 16,384


@dataclass(slots=True)
class Marked:
    """Made at host time `seconds`. Its time is `given`, or else `stamp`: the run and time that the clock read then."""

    number: int
    text: str
    seconds: float
    given: int | None
    stamp: tuple[str, int] | None
    first_acknowledged: float | None = None
    acknowledged: float = 0.0


class MarkerQueue:
    """Any thread may call `add`, `unsent` and `recent`; the rest is for the link's thread."""

    def __init__(self, clock: ClientClock) -> None:
        self._clock = clock
        self.sender = secrets.token_hex(8)
        self.queued = self.delivered = self.dropped = 0
        self.waiting: deque[Marked] = deque()
        self._kept: deque[Marked] = deque(maxlen=MAX_KEPT)
        self._repeats: deque[Marked] = deque()
        self._numbers = itertools.count()
        self._last_stamp: tuple[str, int] | None = None
        self._adding = threading.RLock()  # only callers of `add` take it
        self._run: str | None = None
        self._broke_at = 0.0

    @property
    def is_empty(self) -> bool:
        return not (self.waiting or self._repeats)

    def unsent(self, queued: int) -> int:
        """How many this run has yet to acknowledge, of the first so many that were queued."""
        return max(queued - self.delivered, 0) + len(self._repeats)

    def add(self, text: str, t: int | None, now: float) -> None:
        """One that does not fit still takes a number, so that readers count its loss too."""
        with self._adding:
            number, stamp = next(self._numbers), self._clock.stamp(now)
            if stamp and self._last_stamp and stamp[0] == self._last_stamp[0]:
                stamp = max(stamp, self._last_stamp)  # a refit of the clock must not swap two markers
            self._last_stamp = stamp
            if len(self.waiting) < MAX_WAITING:
                self.waiting.append(Marked(number, text, now, t, stamp))
                self.queued += 1
            else:
                self.dropped += 1

    def recent(self) -> list[Marked]:
        """Those kept and those waiting, in order. One that is acknowledged meanwhile may come twice."""
        waiting = self.waiting.copy()
        return [*self._kept.copy(), *waiting]

    def seconds_of(self, marker: Marked) -> float:
        """The host time of the moment that it marks."""
        if marker.given is None or not self._clock.fit.line:
            return marker.seconds
        return float(self._clock.host_time(marker.given))

    def on_connect(self, run: str, has_journal: bool) -> None:
        if run != self._run:
            since = self._broke_at - REPEAT_SECONDS
            self._repeats = deque(each for each in self._kept if has_journal and each.acknowledged >= since)
        self._run = run

    def on_disconnect(self, now: float) -> None:
        self._broke_at = now

    def next_batch(self, now: float, limit: int = MAX_BATCH_MARKERS) -> list[QueuedMarker]:
        """The oldest that this run has not acknowledged."""
        queue, batch, room = self._repeats or self.waiting, [], BATCH_CHARACTERS
        for marker in [queue[index] for index in range(min(limit, len(queue)))]:
            if (room := room - len(marker.text)) < 0:
                break
            age = max(-MAX_AGE_SECONDS, min(now - self.seconds_of(marker), MAX_AGE_SECONDS))
            repeat = None if marker.first_acknowledged is None else now - marker.first_acknowledged
            t = self._headset_time(marker)
            batch.append(QueuedMarker(marker.number, marker.text, t and max(-MAX_TIME, min(t, MAX_TIME)), age, repeat))
        return batch

    def acknowledge(self, count: int, now: float) -> None:
        """Of the last batch."""
        for _ in range(count):
            if self._repeats:
                self._repeats.popleft().acknowledged = now
            else:
                marker = self.waiting[0]
                marker.first_acknowledged = marker.acknowledged = now
                self._kept.append(marker)
                self.waiting.popleft()
                self.delivered += 1

    def abandon(self) -> int:
        """Counts those still waiting as dropped, and returns how many were dropped in all."""
        self.dropped += len(self.waiting)
        return self.dropped

    def _headset_time(self, marker: Marked) -> int | None:
        """None while this run's clock is unknown; the age then gives the time."""
        clock = self._clock
        if clock.awaits_offset:
            return None
        if marker.given is not None:
            return clock.to_headset(marker.given)
        if marker.stamp and marker.stamp[0] == self._run:
            return marker.stamp[1] - clock.offset_us
        return clock.headset_time_at(marker.seconds)
