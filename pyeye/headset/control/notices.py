"""Sends notices to clients. Markers and results go through the journal for clients that read it."""

import asyncio
import time
from collections.abc import Callable
from weakref import WeakSet

from pyeye.headset.control.journal import Journal
from pyeye.headset.stream.budget import largest_size
from pyeye.headset.stream.outbox import MAX_TEXTS, Outbox
from pyeye.headset.stream.server import StreamServer
from pyeye.wire.control import JOURNAL_TOPICS, JournalEntry, JournalPage, Marks, Notice, ReadJournal

REPLY_BYTES = 300  # around a page's entries
BUSY_SECONDS = 0.02


class Notices:
    """`t_now` gives the present on the samples' clock, if that runs."""

    def __init__(self, server: StreamServer, t_now: Callable[[], int | None]) -> None:
        self._server, self._dispatcher, self._t_now = server, server.dispatcher, t_now
        self.journal = Journal()
        self._readers: WeakSet[Outbox] = WeakSet()
        self._added = asyncio.Event()

    def publish(self, notice: Notice) -> None:
        if notice.topic in JOURNAL_TOPICS:
            entry = JournalEntry(topic=notice.topic, text=notice.text, t=notice.t, data=notice.data)
            self.journal.add(entry, time.monotonic())
            self._announce(entry)
        else:
            self._dispatcher.offer_text(notice)
        self._server.pump()

    async def add_markers(self, request: Marks) -> None:
        # A backlog of markers must not overfill the queue of a client that is only waiting for the budget.
        while any(len(box.texts) > MAX_TEXTS // 2 and not box.connection.is_stalled() for box in self._others()):
            await asyncio.sleep(BUSY_SECONDS)
        for marker in request.markers:
            if entry := self.journal.add_marker(request.sender, marker, time.monotonic(), self._t_now()):
                self._announce(entry)

    async def read(self, request: ReadJournal, client: Outbox) -> JournalPage:
        self._readers.add(client)
        while request.wait and request.start >= self.journal.end:
            self._added.clear()
            await self._added.wait()
        max_entry_bytes = largest_size(self._dispatcher.budget.window) - REPLY_BYTES
        return self.journal.page(request.start, max_entry_bytes, time.monotonic(), self._t_now())

    def _others(self) -> list[Outbox]:
        return [outbox for outbox in self._dispatcher.outboxes if outbox not in self._readers]

    def _announce(self, entry: JournalEntry) -> None:
        self._added.set()
        if entry.repeat is None:  # only a reader of the journal can tell whether it has had a repeat
            for outbox in self._others():
                self._dispatcher.offer_text(Notice(entry.topic, entry.text, entry.t, entry.data), outbox)
