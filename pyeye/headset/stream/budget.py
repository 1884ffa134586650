"""Limits the bytes sent to all clients together, including protocol overhead. Time is passed in.

A token bucket spreads the bytes evenly, and a sliding window of 100 ms makes the limit exact.
"""

from collections import deque

WINDOW_SECONDS = 0.1
GUARD_SECONDS = 0.002  # for a message that reaches the wire later than it was counted
USABLE_SHARE = 0.98  # the rest is for handshakes and keep-alives
BURST_SECONDS = 0.01

WEBSOCKET_BYTES = 10
TLS_RECORD, TLS_BYTES = 16_384, 29
SEGMENT_PAYLOAD = 1400
SEGMENT_BYTES = 2 * (14 + 40 + 32)  # Ethernet, IPv6 and TCP with timestamps, for the segment and its acknowledgement


def cost(size: int) -> int:
    """The bytes on the wire for a message of this size."""
    size += WEBSOCKET_BYTES
    size += TLS_BYTES * -(-size // TLS_RECORD)
    return size + SEGMENT_BYTES * -(-size // SEGMENT_PAYLOAD)


def largest_size(allowed: float) -> int:
    """The largest message that costs no more than this; 0 or less if none does."""
    segments, rest = divmod(int(allowed), SEGMENT_PAYLOAD + SEGMENT_BYTES)
    size = segments * SEGMENT_PAYLOAD + max(rest - SEGMENT_BYTES, 0)
    return size - TLS_BYTES * (size // TLS_RECORD + 1) - WEBSOCKET_BYTES


class Budget:
    def __init__(self, mbit: float, now: float) -> None:
        self._spent: deque[tuple[float, int]] = deque()
        self._in_window = 0
        self._tokens, self._time = 0.0, now
        self.total = 0
        self.set(mbit)
        self._tokens = self.depth

    def set(self, mbit: float) -> None:
        self.mbit = mbit
        self.window = USABLE_SHARE * mbit * 1e6 / 8 * WINDOW_SECONDS
        self.bytes_per_second = self.window / (WINDOW_SECONDS + GUARD_SECONDS)
        self.depth = self.bytes_per_second * BURST_SECONDS

    def available(self, now: float) -> float:
        self._tokens = min(self._tokens + (now - self._time) * self.bytes_per_second, self.depth)
        self._time = now
        # Tokens saved while the window is full would repeat the burst that filled it, and so the pause, every 100 ms.
        self._tokens = min(self._tokens, self.window_room(now))
        return self._tokens

    def window_room(self, now: float) -> float:
        while self._spent and self._spent[0][0] < now - WINDOW_SECONDS - GUARD_SECONDS:
            self._in_window -= self._spent.popleft()[1]
        return self.window - self._in_window

    @property
    def is_nearly_spent(self) -> bool:
        """Whether the window has no room left for a whole burst."""
        return self.window - self._in_window < self.depth

    def allows(self, size: int, now: float) -> bool:
        """Whether a message may go now. One larger than a burst waits for a full bucket, and leaves a debt."""
        return self.available(now) >= min(cost(size), self.depth) and self._in_window + cost(size) <= self.window

    def spend(self, size: int, now: float) -> None:
        spent = cost(size)
        self._tokens -= spent
        self._in_window += spent
        self.total += spent
        self._spent.append((now, spent))
