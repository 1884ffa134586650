"""One client's send queues, in bounded memory. Samples are downsampled, and events and previews dropped, to fit."""

from collections import deque
from collections.abc import Callable
from typing import Protocol

from pyeye.headset.stream.budget import Budget, largest_size
from pyeye.samples import STREAMED_DTYPE, Eye
from pyeye.samples.thinning import Backlog
from pyeye.wire.binary import EVENT_BYTES, HEADER, REQUEST_ID_BYTES, Kind, Message, encode_samples
from pyeye.wire.control import Dropped, Subscribe

MAX_SAMPLES = 16_384
MAX_EVENTS = 16_384
MAX_TEXTS = 256
# Samples that the budget could have carried, had they come evenly, may wait this long instead of being thinned.
MAX_WAIT_US = 100_000
MIN_BATCH_SECONDS = 0.001  # thinning a batch to less of the budget than this would leave a gap, so it waits


class Connection(Protocol):
    """A connection whose `send` never blocks."""

    def send(self, message: bytes | str) -> None: ...

    def is_stalled(self) -> bool: ...

    def abort(self) -> None: ...


def rows_within(allowed: float) -> int:
    return (largest_size(allowed) - HEADER.size) // STREAMED_DTYPE.itemsize


class Outbox:
    def __init__(self, connection: Connection, budget: Budget) -> None:
        self.connection, self._budget = connection, budget
        self.wants = Subscribe(samples=False)
        self.texts: deque[bytes] = deque()
        self.samples = Backlog(MAX_SAMPLES)
        self.events: deque[tuple[Eye, int, bytes]] = deque()
        self.previews: dict[Eye, bytes] = {}
        # Pieces of raw recordings: the request's id, the bytes left to send, and a callback for when all are sent.
        self.raw: deque[tuple[int, bytes, Callable[[], None]]] = deque()
        self.dropped_events = self.dropped_previews = 0
        self.reported = Dropped()
        self._event_count = self._sequence = 0
        self._last_batch = float("-inf")
        self._behind_since: float | None = None  # since when each batch has left samples waiting

    @property
    def is_empty(self) -> bool:
        return not (self.samples.count or self.texts or self.events or self.previews or self.raw)

    @property
    def is_overfull(self) -> bool:
        """Whether messages that cannot be dropped exceed their limit. The client is then disconnected."""
        return self.samples.is_overfull or len(self.texts) > MAX_TEXTS

    def _send(self, kind: Kind, eye: int, dropped: int, body: bytes, now: float) -> None:
        message = Message(kind, eye, self._sequence, dropped, body).encode()
        self._sequence += 1
        self._budget.spend(len(message), now)
        self.connection.send(message)

    def send_texts(self, now: float) -> bool:
        """False if one has to wait for the budget."""
        while self.texts and self._budget.allows(len(self.texts[0]), now):
            self._budget.spend(len(self.texts[0]), now)
            self.connection.send(self.texts.popleft().decode())
        return not self.texts

    def samples_due(self, rate_hz: float) -> float:
        """When a rate-limited client may get its next batch."""
        return self._last_batch + 1 / rate_hz if rate_hz else self._last_batch

    def send_samples(self, allowed: float, fair_rate: float, rate_hz: float, eyes: int, now: float) -> bool:
        """Sends what fits in `allowed` bytes. False if the budget, not the client's own rate limit, held any back."""
        backlog = self.samples
        if self.wants.latest:
            backlog.thin(0)
        elif rate_hz:
            backlog.thin(eyes * int(min(now - self._last_batch, 1 / rate_hz + 0.02) * rate_hz))
        room, wanted = rows_within(allowed), backlog.count
        if room < 1 or (room < wanted and allowed < MIN_BATCH_SECONDS * fair_rate):
            return False
        if wanted > room:
            carried = rows_within(fair_rate * min(backlog.span_us, MAX_WAIT_US) / 1e6)
            # Samples that come late and all at once, after a busy moment, are no sign of a slow link.
            self._behind_since = now if self._behind_since is None else self._behind_since
            if wanted > room + carried or min(backlog.span_us, 1e6 * (now - self._behind_since)) > MAX_WAIT_US:
                backlog.thin(room)
        if backlog.count <= room:
            self._behind_since = None
        self._last_batch = now
        self._send(Kind.SAMPLES, 0, backlog.dropped, encode_samples(backlog.take(room)), now)
        return wanted <= room

    def add_events(self, eye: Eye, count: int, packet: bytes) -> None:
        self.events.append((eye, count, packet))
        self._event_count += count
        self.drop_events(keep=MAX_EVENTS)

    def drop_events(self, keep: int = 0) -> None:
        while self.events and (self._event_count > keep or len(self.events) > keep // 16):
            count = self.events.popleft()[1]
            self._event_count -= count
            self.dropped_events += count

    def send_events(self, allowed: float, now: float) -> None:
        room = largest_size(allowed) - HEADER.size
        eye, packets = self.events[0][0], []
        while self.events and self.events[0][0] == eye and len(self.events[0][2]) <= room:
            _, count, packet = self.events.popleft()
            self._event_count -= count
            room -= len(packet)
            packets.append(packet)
        if packets:
            self._send(Kind.EVENTS, eye, self.dropped_events, b"".join(packets), now)
        elif len(self.events[0][2]) > self._budget.depth / 2:  # cut for a larger budget than the current one
            self.drop_events()

    def add_preview(self, eye: Eye, body: bytes) -> None:
        self.dropped_previews += eye in self.previews
        self.previews[eye] = body

    def drop_previews(self) -> None:
        self.dropped_previews += len(self.previews)
        self.previews.clear()

    def send_preview(self, allowed: float, now: float) -> None:
        eye, body = next(iter(self.previews.items()))
        if HEADER.size + len(body) <= largest_size(allowed):
            self._send(Kind.PREVIEW, eye, self.dropped_previews, self.previews.pop(eye), now)

    def send_raw(self, allowed: float, now: float) -> None:
        number, rest, on_sent = self.raw[0]
        if (room := largest_size(allowed) - HEADER.size - REQUEST_ID_BYTES) > 0:
            self._send(Kind.RAW, 0, 0, number.to_bytes(REQUEST_ID_BYTES, "little") + rest[:room], now)
            self.raw[0] = number, rest[room:], on_sent
            if len(rest) <= room:
                self.raw.popleft()
                on_sent()


def events_per_packet(budget: Budget) -> int:
    """Packets this small fit beside the samples' reserve."""
    return int(budget.depth / 4 / EVENT_BYTES)
