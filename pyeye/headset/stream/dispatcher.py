"""Shares the budget among clients by priority: control messages, live samples, events, previews, then files.

Delayed samples take what live samples and previews leave, ahead of events and files.
It uses no socket and no clock; connections and the time are passed in.
"""

from collections import Counter

import msgspec

from pyeye.headset.stream.budget import Budget, cost, largest_size
from pyeye.headset.stream.outbox import Connection, Outbox, events_per_packet
from pyeye.samples import Eye, Samples
from pyeye.wire.binary import HEADER, split_event_packets
from pyeye.wire.control import Dropped

# Shares of a burst. Under the first, messages are coalesced for a while, which saves headers.
CONGESTED_SHARE = 0.5
SAMPLE_RESERVE = 0.25
PREVIEW_SHARE = 0.6
RAW_SHARE = 0.3
DELAYED_RESERVE = 0.5  # what delayed samples leave for a live client's next batch
# Live clients that never leave room would starve a recorder, so samples delayed this long get a share of the budget.
OVERDUE_SECONDS = 2.0
OVERDUE_SHARE = 0.25
COALESCE_SECONDS = 0.004
THINNED_SECONDS = 0.001  # once samples are thinned anyway, fresh ones are worth more than the headers saved
STALL_POLL_SECONDS = 0.02
# After samples or events were delayed or dropped, lower priorities are not sent for this long.
HOLD_OFF_SECONDS = 0.1
CONGESTED_SECONDS = 1.0


class Dispatcher:
    def __init__(self, mbit: float, now: float) -> None:
        self.budget = Budget(mbit, now)
        self.outboxes: list[Outbox] = []
        self.eyes = 1
        self.rate_hz = 0.0  # the profile's limit; 0 for none
        self._texts_wait = False
        self._past_drops: Counter[str] = Counter()
        self._samples_limited_at = self._events_limited_at = self._coalesce_until = self._overdue_turn = float("-inf")

    def add(self, connection: Connection) -> Outbox:
        self.outboxes.append(Outbox(connection, self.budget))
        return self.outboxes[-1]

    def remove(self, outbox: Outbox) -> None:
        if outbox in self.outboxes:
            self.outboxes.remove(outbox)
            self._past_drops += _drops(outbox)

    def dropped(self) -> Counter[str]:
        return sum(map(_drops, self.outboxes), self._past_drops.copy())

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
                outbox.add_samples(samples)

    def send_samples(self, samples: Samples, now: float) -> bool:
        """As `offer_samples`, but while the budget is ample they skip the queues. False if `pump` must follow."""
        budget, all_sent = self.budget, True
        available = 0.0 if now < self._coalesce_until or self._texts_wait or self.rate_hz else budget.available(now)
        if available < CONGESTED_SHARE * budget.depth or budget.is_nearly_spent:
            self.offer_samples(samples)
            return False
        for outbox in self.outboxes:
            if outbox.wants.samples and not outbox.send_at_once(samples, available / len(self.outboxes), now):
                outbox.add_samples(samples)
                all_sent = False
        return all_sent

    def samples_wanted_at(self) -> float:
        """The earliest time at which any client takes more samples; the past, unless all take them in batches."""
        return min((box.samples_due(self._rate_for(box)) for box in self.outboxes if box.wants.samples), default=0.0)

    def offer_events(self, eye: Eye, packets: bytes) -> None:
        for count, packet in split_event_packets(packets, events_per_packet(self.budget)):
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
        """Sends what the budget allows. Returns when to call it again, if anything is still queued."""
        if now < self._coalesce_until:
            return self._coalesce_until
        ready, texts_sent = [], True
        for outbox in list(self.outboxes):
            if outbox.is_overfull:
                self.remove(outbox)
                outbox.connection.abort()
            elif not (outbox.is_empty or outbox.connection.is_stalled()):
                ready.append(outbox)
                texts_sent &= outbox.send_texts(now)
        self._texts_wait = not texts_sent
        was_thinned = False
        if texts_sent:
            self._send_overdue(ready, now)
            was_thinned = self._send_queued_samples(ready, now)
        for outbox in self.outboxes:  # after live samples, so that encoding adds nothing to their latency
            if outbox.wants.delay:
                outbox.delay_samples(self._rate_for(outbox), self.eyes, now)
        if texts_sent:
            self._send_lower_priorities([outbox for outbox in ready if outbox.has_messages], now)
        was_limited = now - max(self._samples_limited_at, self._events_limited_at) < CONGESTED_SECONDS
        is_congested = self.budget.available(now) < CONGESTED_SHARE * self.budget.depth
        if is_congested if was_limited else self.budget.is_nearly_spent:
            self._coalesce_until = now + (THINNED_SECONDS if was_thinned else COALESCE_SECONDS)
        return min((self._next_send_time(outbox, now) for outbox in self.outboxes if not outbox.is_empty), default=None)

    def _next_send_time(self, outbox: Outbox, now: float) -> float:
        if outbox.connection.is_stalled():
            return now + STALL_POLL_SECONDS
        due = outbox.samples_due(self._rate_for(outbox))
        return due if due > now and not outbox.has_messages else now + COALESCE_SECONDS

    def _rate_for(self, outbox: Outbox) -> float:
        own = outbox.wants.rate_hz
        return min(own, self.rate_hz) if own and self.rate_hz else own or self.rate_hz

    def _send_queued_samples(self, outboxes: list[Outbox], now: float) -> bool:
        """Returns whether any were thinned to fit the budget."""
        due = [
            outbox
            for outbox in outboxes
            if outbox.samples.count and outbox.is_live and now >= outbox.samples_due(self._rate_for(outbox))
        ]
        # Max-min fairness: the smallest demands go first, and what they leave is shared among the rest.
        if len(due) > 1:
            due.sort(key=lambda outbox: 0 if outbox.wants.latest or self._rate_for(outbox) else outbox.samples.count)
        was_thinned = False
        for index, outbox in enumerate(due):
            share, fair_rate = self.budget.available(now) / (len(due) - index), self.budget.bytes_per_second / len(due)
            if not outbox.send_samples(share, fair_rate, self._rate_for(outbox), self.eyes, now):
                self._samples_limited_at = now
                was_thinned |= not outbox.samples.count
        return was_thinned

    def _send_overdue(self, outboxes: list[Outbox], now: float) -> None:
        outbox = _longest_delayed(outboxes)
        if outbox and now >= max(self._overdue_turn, outbox.delayed.batches[0].queued_at + OVERDUE_SECONDS):
            size = HEADER.size + len(outbox.delayed.batches[0].body)
            # It may leave a debt, since live clients would take the tokens before there were enough.
            if self.budget.available(now) > 0 and cost(size) <= self.budget.window_room(now):
                outbox.send_delayed(now)
                self._overdue_turn = now + cost(size) / (OVERDUE_SHARE * self.budget.bytes_per_second)

    def _send_lower_priorities(self, outboxes: list[Outbox], now: float) -> None:
        if outboxes:
            # Events and files leave a smaller reserve than delayed samples need, so they wait until those have gone.
            all_sent = self._send_delayed(outboxes, now)
            self._send_events_and_previews([box for box in outboxes if box.events or box.previews], all_sent, now)
            if all_sent:
                self._send_raw(outboxes, now)

    def _send_delayed(self, outboxes: list[Outbox], now: float) -> bool:
        """Leaves a reserve in the bucket and a burst in the window, for live samples. False if some must wait."""
        budget = self.budget
        while outbox := _longest_delayed(outboxes):
            if now - self._samples_limited_at <= COALESCE_SECONDS or any(box.previews for box in outboxes):
                return False
            needed = cost(HEADER.size + len(outbox.delayed.batches[0].body))
            has_tokens = budget.available(now) >= min(needed + DELAYED_RESERVE * budget.depth, budget.depth)
            if not has_tokens or budget.window_room(now) < needed + budget.depth:
                return False
            outbox.send_delayed(now)
            if outbox.connection.is_stalled():
                outboxes = [other for other in outboxes if other is not outbox]
        return True

    def _send_events_and_previews(self, outboxes: list[Outbox], with_events: bool, now: float) -> None:
        for outbox in outboxes:
            if now - self._samples_limited_at < HOLD_OFF_SECONDS:
                outbox.drop_events()
            while with_events and (count := len(outbox.events)):
                outbox.send_events(self._spare(now), now)
                if len(outbox.events) == count:
                    self._events_limited_at = now
                    break
        for outbox in outboxes:
            if now - max(self._samples_limited_at, self._events_limited_at) < HOLD_OFF_SECONDS:
                outbox.drop_previews()
            elif outbox.previews:
                outbox.send_preview(self._spare(now), now)
        if outboxes and len(self.outboxes) > 1:  # round robin
            self.outboxes.append(self.outboxes.pop(0))

    def _send_raw(self, outboxes: list[Outbox], now: float) -> None:
        fetching = [outbox for outbox in outboxes if outbox.raw]
        if not fetching or now - max(self._samples_limited_at, self._events_limited_at) < HOLD_OFF_SECONDS:
            return
        # A waiting preview needs the bucket to fill, and small pieces would be mostly headers.
        if not any(outbox.previews for outbox in outboxes) and self._spare(now) >= RAW_SHARE * self.budget.depth:
            min(fetching, key=lambda outbox: len(outbox.raw[0][1])).send_raw(self._spare(now), now)

    def _spare(self, now: float) -> float:
        return self.budget.available(now) - SAMPLE_RESERVE * self.budget.depth


def _longest_delayed(outboxes: list[Outbox]) -> Outbox | None:
    waiting = [outbox for outbox in outboxes if outbox.delayed.batches]
    return min(waiting, key=lambda outbox: outbox.delayed.batches[0].queued_at) if waiting else None


def _drops(outbox: Outbox) -> Counter[str]:
    return Counter(samples=outbox.samples.dropped, events=outbox.dropped_events, previews=outbox.dropped_previews)
