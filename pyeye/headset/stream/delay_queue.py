"""Encoded samples that wait for spare budget, for a client that accepts delay instead of thinning."""

from collections import deque
from typing import NamedTuple

from pyeye.headset.stream.budget import Budget, largest_size
from pyeye.samples.thinning import Backlog
from pyeye.wire.binary import HEADER, Kind, encode_batch

MAX_BYTES = 4 << 20  # about 400,000 packed samples, or 3.5 s of a budget of 12 Mbit/s
BATCH_OVERHEAD_BYTES = 200  # Python's objects around a body
# A message costs this share of a burst, so that it holds up no live client for long. The bounds keep its headers
# small beside it, and let it fit the smallest budget, should the profile change while it waits.
BURST_SHARE = 0.22
MIN_BODY_BYTES, MAX_BODY_BYTES = 900, 8000


class Batch(NamedTuple):
    kind: Kind
    body: bytes
    dropped: int  # samples dropped for the connection when it was encoded
    queued_at: float


class DelayQueue:
    def __init__(self) -> None:
        self.batches: deque[Batch] = deque()
        self.bytes = 0

    @property
    def is_full(self) -> bool:
        return self.bytes >= MAX_BYTES

    def fill(self, backlog: Backlog, kind: Kind, budget: Budget, now: float) -> None:
        """Encodes the oldest samples until the queue is full. The rest stay in `backlog`, which thins and counts."""
        max_bytes = min(max(largest_size(BURST_SHARE * budget.depth) - HEADER.size, MIN_BODY_BYTES), MAX_BODY_BYTES)
        while backlog.count and not self.is_full:
            body, count = encode_batch(kind, backlog.peek(), max_bytes)
            backlog.take(count)
            self.batches.append(Batch(kind, body, backlog.dropped, now))
            self.bytes += len(body) + BATCH_OVERHEAD_BYTES

    def pop(self) -> Batch:
        self.bytes -= len(self.batches[0].body) + BATCH_OVERHEAD_BYTES
        return self.batches.popleft()
