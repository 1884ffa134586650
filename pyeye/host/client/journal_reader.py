"""Turns pages of a headset's journal into notices, each once, over reconnections and restarts. Time is passed in."""

from collections import OrderedDict

from pyeye.host.client.clock import ClientClock
from pyeye.wire.control import JournalEntry, JournalPage, Notice

MAX_SENDERS = 1000


class JournalReader:
    """`missed` counts entries that had left the journal, and markers that never reached it."""

    def __init__(self, clock: ClientClock) -> None:
        self._clock = clock
        self.position = self.missed = 0
        self._run: str | None = None
        self._joined = 0.0
        self._last_numbers: OrderedDict[str, int] = OrderedDict()
        self._skipped = 0  # of those missed, how many have not yet shown as a gap in some sender's numbers

    def on_connect(self, run: str, end: int, now: float) -> None:
        """What happened before the first connection is not read."""
        if self._run is None:
            self.position, self._joined = end, now
        elif run != self._run:
            self.position = 0
        self._run = run

    def read(self, page: JournalPage, arrival: float) -> list[Notice]:
        if (skipped := page.start - self.position) > 0:
            self.missed += skipped
            self._skipped += skipped
        entries = page.entries[max(-skipped, 0) :]
        self.position = max(self.position, page.start + len(page.entries))
        return [notice for entry in entries if (notice := self.notice_of(entry, arrival))]

    def notice_of(self, entry: JournalEntry, arrival: float) -> Notice | None:
        """None for a marker that has come before, or that an earlier run delivered before this client joined."""
        if entry.repeat is not None and arrival - entry.repeat < self._joined:
            return None
        if entry.sender:
            if self.has_read(entry.sender, entry.number):
                return None
            self._advance(entry.sender, entry.number)
        t = self._clock.from_headset(entry.t)
        if t is None and self._clock.fit.line:
            t = self._clock.sensor_time(arrival - entry.age)
        return Notice(entry.topic, entry.text, t, entry.data)

    def has_read(self, sender: str, number: int) -> bool:
        """A sender's markers always come in order."""
        return number <= self._last_numbers.get(sender, -1)

    def _advance(self, sender: str, number: int) -> None:
        gap = number - self._last_numbers.get(sender, number - 1) - 1
        counted = min(gap, self._skipped)
        self._skipped -= counted
        self.missed += gap - counted
        self._last_numbers[sender] = number
        self._last_numbers.move_to_end(sender)
        if len(self._last_numbers) > MAX_SENDERS:
            self._last_numbers.popitem(last=False)
