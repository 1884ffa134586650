"""The latest markers and results of this run, numbered, so that a client can read those that it missed.

It uses no socket and no clock; times are passed in.
"""

import itertools
from collections import OrderedDict, deque
from typing import NamedTuple

import msgspec

from pyeye.wire.control import MAX_TIME, JournalEntry, JournalPage, QueuedMarker

MAX_BYTES = 4 << 20  # about 30,000 short markers
MAX_SENDERS = 1000
PAGE_ENTRIES = 16  # a client handles a page while it holds the GIL, which a frame loop may be waiting for
PAGE_BYTES = 4000


class _Stored(NamedTuple):
    entry: JournalEntry
    added: float
    size: int


class Journal:
    """`now` is in monotonic seconds, and `t_now` is the same moment on the samples' clock, if that runs."""

    def __init__(self) -> None:
        self._stored: deque[_Stored] = deque()
        self._bytes = 0
        self._last_numbers: OrderedDict[str, int] = OrderedDict()
        self.end = 0  # the index of the next entry

    def add(self, entry: JournalEntry, now: float) -> None:
        self._stored.append(_Stored(entry, now, len(msgspec.json.encode(entry))))
        self._bytes += self._stored[-1].size
        self.end += 1
        while self._bytes > MAX_BYTES:
            self._bytes -= self._stored.popleft().size

    def add_marker(self, sender: str, marker: QueuedMarker, now: float, t_now: int | None) -> JournalEntry | None:
        """None for one that is here already, which comes again when its acknowledgement was lost."""
        if marker.number <= self._last_numbers.get(sender, -1):
            return None
        self._last_numbers[sender] = marker.number
        self._last_numbers.move_to_end(sender)
        if len(self._last_numbers) > MAX_SENDERS:
            self._last_numbers.popitem(last=False)
        entry = _aged(JournalEntry(topic="marker", sender=sender, **msgspec.structs.asdict(marker)), 0.0, t_now)
        self.add(entry, now)
        return entry

    def page(self, start: int, max_entry_bytes: int, now: float, t_now: int | None) -> JournalPage:
        """From index `start`, or from a later one if those before are gone or too large to send."""
        start = min(max(start, self.end - len(self._stored)), self.end)
        newest_first = itertools.islice(
            reversed(self._stored), max(self.end - start - PAGE_ENTRIES, 0), self.end - start
        )
        entries: list[JournalEntry] = []
        room = PAGE_BYTES
        for entry, added, size in reversed(list(newest_first)):
            if entries and size > room:
                break
            if size > max_entry_bytes:
                start += 1
            else:
                entries.append(_aged(entry, now - added, t_now))
                room -= size
        return JournalPage(start, entries, self.end)


def _aged(entry: JournalEntry, seconds: float, t_now: int | None) -> JournalEntry:
    """The entry that much later. One without a time gets it from its age, once the clock runs."""
    age, t = entry.age + seconds, entry.t
    if t is None and t_now is not None:
        t = max(-MAX_TIME, min(t_now - round(age * 1e6), MAX_TIME))
    return msgspec.structs.replace(entry, t=t, age=age, repeat=None if entry.repeat is None else entry.repeat + seconds)
