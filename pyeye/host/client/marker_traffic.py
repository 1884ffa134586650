"""The link's tasks that send queued markers to the headset and read everyone's from its journal."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from pyeye.errors import HeadsetError, InputError
from pyeye.host.client.clock import ClientClock
from pyeye.host.client.connection import Connection
from pyeye.host.client.journal_reader import JournalReader
from pyeye.host.client.marker_queue import MarkerQueue
from pyeye.shapes import convert_reply
from pyeye.wire.control import JournalEntry, JournalPage, Mark, Marks, Notice, ReadJournal

# `mark` does not wake the link's thread: that takes a system call, in which the caller would lose the GIL.
POLL_SECONDS = 0.01
RETRY_SECONDS = 0.05
CLOCK_WAIT_SECONDS = 5.0  # for a restarted service's camera; after that, markers are dated by their age


class MarkerTraffic:
    def __init__(self, clock: ClientClock, deliver: Callable[[Notice], None]) -> None:
        self._clock, self._deliver = clock, deliver
        self.queue, self.reader = MarkerQueue(clock), JournalReader(clock)
        self.has_journal = False
        self.max_clock_wait = CLOCK_WAIT_SECONDS
        self._connected_at = 0.0

    def on_connect(self, connection: Connection) -> None:
        hello, now = connection.hello, time.monotonic()
        self.has_journal, self._connected_at = hello.journal is not None, now
        self.queue.on_connect(hello.run, self.has_journal)
        self.reader.on_connect(hello.run, hello.journal or 0, now)

    async def send(self, connection: Connection) -> None:
        """Runs until it is cancelled or the connection breaks."""
        with suppress(HeadsetError):
            while True:
                while self.queue.is_empty or self._awaits_clock():
                    await asyncio.sleep(POLL_SECONDS)
                try:
                    if self.has_journal:
                        batch = self.queue.next_batch(time.monotonic())
                        await connection.request(Marks(self.queue.sender, batch))
                    else:
                        batch = self.queue.next_batch(time.monotonic(), limit=1)
                        await connection.request(Mark(batch[0].text, batch[0].t))
                    self.queue.acknowledge(len(batch), time.monotonic())
                except InputError:  # the program has too many requests pending
                    await asyncio.sleep(RETRY_SECONDS)

    async def receive(self, connection: Connection) -> None:
        """Runs until it is cancelled or the connection breaks. An older headset sends markers as plain notices."""
        with suppress(HeadsetError):
            while self.has_journal:
                await self._read_page(connection, wait=True)

    async def catch_up(self, connection: Connection) -> None:
        """Returns once everything that the headset has now has been delivered."""
        if self.has_journal:
            end = await self._read_page(connection, wait=False)
            while self.reader.position < end:
                await self._read_page(connection, wait=False)

    async def take_from(self, other: "MarkerTraffic", since: float, until: float) -> None:
        """Delivers the markers that another link of this process made between those host times, if they have not come.

        Without a journal there are no numbers to compare, so only those that are still waiting are taken.
        """
        queue, now = other.queue, time.monotonic()
        for marker in queue.recent() if self.has_journal else queue.waiting.copy():
            if since <= marker.seconds <= until and not self.reader.has_read(queue.sender, marker.number):
                age = now - queue.seconds_of(marker)
                entry = JournalEntry("marker", marker.text, sender=queue.sender, number=marker.number, age=age)
                if notice := self.reader.notice_of(entry, now):
                    self._deliver(notice)

    async def _read_page(self, connection: Connection, wait: bool) -> int:
        """Returns the index at which the journal ends."""
        while True:
            try:
                result = await connection.request(ReadJournal(self.reader.position, wait))
                break
            except InputError:  # the program has too many requests pending
                await asyncio.sleep(RETRY_SECONDS)
        arrival = time.monotonic()
        try:
            page: JournalPage = convert_reply(result, JournalPage, "journal")
        except HeadsetError:
            await connection.close()
            raise
        while self._awaits_clock():
            await asyncio.sleep(POLL_SECONDS)
        for notice in self.reader.read(page, arrival):
            self._deliver(notice)
        return page.end

    def _awaits_clock(self) -> bool:
        """Whether times will soon be known better than now."""
        clock = self._clock
        if clock.is_settled or clock.fit.line is None:
            return False
        return not clock.awaits_offset or time.monotonic() < self._connected_at + self.max_clock_wait
