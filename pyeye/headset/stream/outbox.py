"""One client's send queues, in bounded memory. To fit, samples are thinned or delayed, and the rest dropped."""

from collections import deque
from collections.abc import Callable
from typing import Protocol

import msgspec

from pyeye.headset.stream.budget import Budget, largest_size
from pyeye.headset.stream.delay_queue import DelayQueue
from pyeye.samples import Eye, Samples
from pyeye.samples.thinning import Backlog
from pyeye.wire import VERSION
from pyeye.wire.binary import EVENT_BYTES, HEADER, REQUEST_ID_BYTES, Kind, encode_batch
from pyeye.wire.control import Dropped, Subscribe

MAX_SAMPLES = 16_384
MAX_DELAYED_SAMPLES = 80_000  # more than both eyes' rings give at once after a busy moment
MAX_EVENTS = 16_384
MAX_TEXTS = 256
# Samples that the budget could have carried, had they come evenly, may wait this long instead of being thinned.
MAX_WAIT_US = 100_000
MIN_BATCH_SECONDS = 0.001  # thinning a batch to less of the budget than this would leave a gap, so it waits
DELAYED_BATCH_SECONDS = 0.03  # long enough to pack well, and shorter than a still eye's batches


class Connection(Protocol):
    """A connection whose `send` never blocks."""

    def send(self, message: bytes | str) -> None: ...

    def is_stalled(self) -> bool: ...

    def abort(self) -> None: ...


class Outbox:
    def __init__(self, connection: Connection, budget: Budget) -> None:
        self.connection, self._budget = connection, budget
        self.wants = Subscribe(samples=False)
        self.texts: deque[bytes] = deque()
        self.samples = Backlog(MAX_SAMPLES)
        self.delayed = DelayQueue()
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
    def _kind(self) -> Kind:
        packs = self.wants.packed is True or (self.wants.packed and self.wants.delay)
        return Kind.PACKED_SAMPLES if packs else Kind.SAMPLES

    @property
    def is_empty(self) -> bool:
        return not (self.samples.count or self.has_messages)

    @property
    def has_messages(self) -> bool:
        """Whether anything waits besides `samples`."""
        return bool(self.texts or self.delayed.batches or self.events or self.previews or self.raw)

    @property
    def is_owed(self) -> bool:
        """Whether anything waits that should be sent before the service closes."""
        return bool(self.texts or self.delayed.batches or (self.wants.delay and self.samples.count))

    @property
    def is_live(self) -> bool:
        """A client that no longer accepts delay first gets what was delayed, so that its samples stay in order."""
        return not (self.wants.delay or self.delayed.batches)

    @property
    def is_overfull(self) -> bool:
        """Whether messages that cannot be dropped exceed their limit. The client is then disconnected."""
        return self.samples.is_overfull or len(self.texts) > MAX_TEXTS

    def add_samples(self, samples: Samples) -> None:
        """What the delay queue has room for must not be thinned on its way there."""
        self.samples.limit = MAX_DELAYED_SAMPLES if self.wants.delay and not self.delayed.is_full else MAX_SAMPLES
        self.samples.add(samples)

    def _send(self, kind: Kind, eye: int, dropped: int, body: bytes, now: float) -> None:
        message = HEADER.pack(VERSION, kind, eye, self._sequence % 2**32, dropped) + body
        self.connection.send(message)
        self._sequence += 1
        self._budget.spend(len(message), now)

    def send_texts(self, now: float) -> bool:
        """False if one has to wait for the budget."""
        while self.texts and self._budget.allows(len(self.texts[0]), now):
            self._budget.spend(len(self.texts[0]), now)
            self.connection.send(self.texts.popleft().decode())
        return not self.texts

    def samples_due(self, rate_hz: float) -> float:
        """When the next batch may be made."""
        interval = 1 / rate_hz if rate_hz else 0.0
        return self._last_batch + (max(interval, DELAYED_BATCH_SECONDS) if self.wants.delay else interval)

    def send_at_once(self, samples: Samples, allowed: float, now: float) -> bool:
        """Sends them without queueing if they all fit and nothing waits. False if none was sent."""
        wants = self.wants
        if wants.latest or wants.rate_hz or wants.delay or not self.is_empty or self.connection.is_stalled():
            return False
        body, count = encode_batch(self._kind, samples, largest_size(allowed) - HEADER.size)
        if count < len(samples):
            return False
        self._send(self._kind, 0, self.samples.dropped, body, now)
        self.samples.note_passed(samples)
        self._last_batch = now
        return True

    def _limit_rate(self, rate_hz: float, eyes: int, now: float) -> None:
        if self.wants.latest:
            self.samples.thin(0)
        elif rate_hz:
            # A still eye's batch covers a long time, but a burst after a silence has no claim to that silence.
            longest = 1 / rate_hz + max(self.samples.span_us / 1e6, 0.02)
            self.samples.thin(eyes * int(min(now - self._last_batch, longest) * rate_hz))

    def send_samples(self, allowed: float, fair_rate: float, rate_hz: float, eyes: int, now: float) -> bool:
        """Sends what fits in `allowed` bytes. False if the budget, not the client's own rate limit, held any back."""
        self._limit_rate(rate_hz, eyes, now)
        backlog, kind, max_bytes = self.samples, self._kind, largest_size(allowed) - HEADER.size
        body, count = encode_batch(kind, backlog.peek(), max_bytes)
        all_fit = count == backlog.count
        if not all_fit:
            if not count or allowed < MIN_BATCH_SECONDS * fair_rate:
                return False
            if self._must_thin(count, len(body) / count, fair_rate, now):
                if self.wants.packed == "auto":
                    self.wants = msgspec.structs.replace(self.wants, packed=True)
                    return self.send_samples(allowed, fair_rate, 0.0, eyes, now)
                # Samples that lie further apart pack less tightly, so one pass may not be enough.
                while 0 < count < (before := backlog.count):
                    backlog.thin(count)
                    body, count = encode_batch(kind, backlog.peek(), max_bytes)
                    if backlog.count == before:
                        break
        if count == backlog.count:
            self._behind_since = None
        if count:
            backlog.take(count)
            self._last_batch = now
            self._send(kind, 0, backlog.dropped, body, now)
        return all_fit

    def _must_thin(self, room: int, sample_bytes: float, fair_rate: float, now: float) -> bool:
        """Samples that come late and all at once, after a busy moment, are no sign of a slow link."""
        span_us = self.samples.span_us
        carried = (largest_size(fair_rate * min(span_us, MAX_WAIT_US) / 1e6) - HEADER.size) // sample_bytes
        self._behind_since = now if self._behind_since is None else self._behind_since
        return self.samples.count > room + carried or min(span_us, 1e6 * (now - self._behind_since)) > MAX_WAIT_US

    def delay_samples(self, rate_hz: float, eyes: int, now: float) -> None:
        """Moves the samples to the delay queue if a batch is due, or so large that encoding it later would be slow."""
        is_due = now >= self.samples_due(rate_hz) or (not rate_hz and self.samples.count > MAX_SAMPLES // 16)
        if self.wants.delay and self.samples.count and is_due and not self.delayed.is_full:
            self._limit_rate(rate_hz, eyes, now)
            self.delayed.fill(self.samples, self._kind, self._budget, now)
            self._last_batch = now

    def send_delayed(self, now: float) -> None:
        batch = self.delayed.pop()
        self._send(batch.kind, 0, batch.dropped, batch.body, now)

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
