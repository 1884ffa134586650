"""Shares the budget: control messages, then samples, events, previews and files. It knows no socket and no clock."""

from collections import Counter

import msgspec

from pyeye.headset.stream.budget import Budget, cost, largest_size
from pyeye.headset.stream.outbox import Line, Outbox, events_a_packet
from pyeye.samples import Eye, Samples
from pyeye.wire.binary import HEADER, cut_packets
from pyeye.wire.control import Dropped

# Shares of a burst. Under the first, messages are gathered for a while, which saves their headers.
CROWDED = 0.5
SAMPLE_RESERVE = 0.25
PREVIEW_SHARE = 0.6
RAW_SHARE = 0.3
GATHER_SECONDS = 0.004
STALL_POLL_SECONDS = 0.02
# After samples or events had to wait or go, what ranks below them stays off for this long.
HOLD_OFF_SECONDS = 0.1
CROWDED_SECONDS = 1.0


class Dispatcher:
    def __init__(self, mbit: float, now: float) -> None:
        self.budget = Budget(mbit, now)
        self.outboxes: list[Outbox] = []
        self.eyes = 1
        self.rate_hz = 0.0  # the profile's limit; 0 for none
        self._departed: Counter[str] = Counter()
        self._samples_short = self._events_short = self._gather_until = float("-inf")

    def add(self, line: Line) -> Outbox:
        self.outboxes.append(Outbox(line, self.budget))
        return self.outboxes[-1]

    def remove(self, outbox: Outbox) -> None:
        if outbox in self.outboxes:
            self.outboxes.remove(outbox)
            self._departed += _drops(outbox)

    def dropped(self) -> Counter[str]:
        return sum(map(_drops, self.outboxes), self._departed.copy())

    @property
    def preview_bytes(self) -> int:
        return largest_size(PREVIEW_SHARE * self.budget.depth)

    def offer_text(self, message: msgspec.Struct, only: Outbox | None = None) -> int:
        """Queues JSON for one client or all, and gives its cost. ValueError if the budget can never carry it."""
        text = msgspec.json.encode(message)
        if cost(len(text)) > self.budget.window:
            raise ValueError(f"the answer's {len(text)} bytes do not fit a budget of {self.budget.mbit:g} Mbit/s")
        for outbox in [only] if only else self.outboxes:
            outbox.texts.append(text)
        return cost(len(text))

    def report_drops(self) -> None:
        for outbox in self.outboxes:
            if (dropped := Dropped(**_drops(outbox))) != outbox.reported and not outbox.texts:
                outbox.reported = dropped
                self.offer_text(dropped, outbox)

    def offer_samples(self, samples: Samples) -> None:
        for outbox in self.outboxes:
            if outbox.wants.samples:
                outbox.samples.add(samples)

    def offer_events(self, eye: Eye, packets: bytes) -> None:
        for count, packet in cut_packets(packets, events_a_packet(self.budget)):
            for outbox in self.outboxes:
                if outbox.wants.events:
                    outbox.add_events(eye, count, packet)

    def offer_preview(self, eye: Eye, body: bytes) -> None:
        for outbox in self.outboxes:
            if outbox.wants.preview and HEADER.size + len(body) > self.preview_bytes:
                outbox.dropped_previews += 1
            elif outbox.wants.preview:
                outbox.add_preview(eye, body)

    def pump(self, now: float) -> float | None:
        """Sends what may go. Gives the time to be called again, if anything is left."""
        if now < self._gather_until:
            return self._gather_until
        ready, texts_sent = [], True
        for outbox in list(self.outboxes):
            if outbox.is_hopeless:
                self.remove(outbox)
                outbox.line.hang_up()
            elif not (outbox.is_empty or outbox.line.is_stalled()):
                ready.append(outbox)
                texts_sent &= outbox.send_texts(now)
        if texts_sent:
            self._send_samples(ready, now)
            self._send_extras([outbox for outbox in ready if outbox.events or outbox.previews], now)
            self._send_raw(ready, now)
        was_short = now - max(self._samples_short, self._events_short) < CROWDED_SECONDS
        is_crowded = self.budget.available(now) < CROWDED * self.budget.depth
        if is_crowded if was_short else self.budget.is_nearly_spent:
            self._gather_until = now + GATHER_SECONDS
        return min((self._next_turn(outbox, now) for outbox in self.outboxes if not outbox.is_empty), default=None)

    def _next_turn(self, outbox: Outbox, now: float) -> float:
        if outbox.line.is_stalled():
            return now + STALL_POLL_SECONDS
        due = outbox.samples_due(self._rate_for(outbox))
        others = outbox.texts or outbox.events or outbox.previews or outbox.raw
        return due if due > now and not others else now + GATHER_SECONDS

    def _rate_for(self, outbox: Outbox) -> float:
        own = outbox.wants.rate_hz
        return min(own, self.rate_hz) if own and self.rate_hz else own or self.rate_hz

    def _send_samples(self, outboxes: list[Outbox], now: float) -> None:
        due = [
            outbox for outbox in outboxes if outbox.samples.count and now >= outbox.samples_due(self._rate_for(outbox))
        ]
        # The modest go first, so that what they leave is shared among the rest.
        if len(due) > 1:
            due.sort(key=lambda outbox: 0 if outbox.wants.latest or self._rate_for(outbox) else outbox.samples.count)
        for index, outbox in enumerate(due):
            share, fair_rate = self.budget.available(now) / (len(due) - index), self.budget.bytes_a_second / len(due)
            if not outbox.send_samples(share, fair_rate, self._rate_for(outbox), self.eyes, now):
                self._samples_short = now

    def _send_extras(self, outboxes: list[Outbox], now: float) -> None:
        for outbox in outboxes:
            if now - self._samples_short < HOLD_OFF_SECONDS:
                outbox.drop_events()
            while count := len(outbox.events):
                outbox.send_events(self._spare(now), now)
                if len(outbox.events) == count:
                    self._events_short = now
                    break
        for outbox in outboxes:
            if now - max(self._samples_short, self._events_short) < HOLD_OFF_SECONDS:
                outbox.drop_previews()
            elif outbox.previews:
                outbox.send_preview(self._spare(now), now)
        if outboxes and len(self.outboxes) > 1:  # the first place goes round
            self.outboxes.append(self.outboxes.pop(0))

    def _send_raw(self, outboxes: list[Outbox], now: float) -> None:
        fetching = [outbox for outbox in outboxes if outbox.raw]
        if not fetching or now - max(self._samples_short, self._events_short) < HOLD_OFF_SECONDS:
            return
        # A waiting preview needs the bucket to fill, and crumbs would be mostly headers.
        if not any(outbox.previews for outbox in outboxes) and self._spare(now) >= RAW_SHARE * self.budget.depth:
            min(fetching, key=lambda outbox: len(outbox.raw[0][1])).send_raw(self._spare(now), now)

    def _spare(self, now: float) -> float:
        return self.budget.available(now) - SAMPLE_RESERVE * self.budget.depth


def _drops(outbox: Outbox) -> Counter[str]:
    return Counter(samples=outbox.samples.dropped, events=outbox.dropped_events, previews=outbox.dropped_previews)
