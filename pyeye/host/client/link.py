"""Keeps a headset connected from a background thread: reconnects, reads its clock and puts its stream in the inbox."""

import asyncio
import atexit
import threading
import time
import warnings
from collections import Counter, deque
from collections.abc import Coroutine
from concurrent.futures import CancelledError
from contextlib import suppress
from multiprocessing.util import Finalize
from typing import Any

import msgspec
import numpy as np

from pyeye import _native
from pyeye.errors import HeadsetError, InputError
from pyeye.host.client.clock import GROUP_TRIPS, ClientClock
from pyeye.host.client.connection import Connection, RefusedError
from pyeye.host.client.inbox import MAX_NOTICES, Inbox
from pyeye.host.client.marker_traffic import POLL_SECONDS, MarkerTraffic
from pyeye.host.client.pairing import Pairing
from pyeye.host.client.standing_request import StandingRequest
from pyeye.samples import Eye, Source, lost_samples
from pyeye.wire import WireError
from pyeye.wire.binary import Kind, Message, Preview, SampleReader
from pyeye.wire.control import JOURNAL_TOPICS, Dropped, Notice, ReadClock, Request, Subscribe

RETRY_SECONDS = (0.05, 0.1, 0.2, 0.5, 1.0)
CLOCK_SECONDS = 0.5
NO_CLOCK_SECONDS = 0.05
SETTLING_SECONDS = 0.005  # the headset pauses after each request, which would make the next round trip lopsided
RECENT_BATCHES = 64  # for the latency
_SAMPLE_KINDS = (Kind.SAMPLES, Kind.PACKED_SAMPLES)
_COUNTED: dict[int, str] = {**dict.fromkeys(_SAMPLE_KINDS, "samples"), Kind.PREVIEW: "previews", Kind.EVENTS: "events"}


class Link:
    """`name` is what the user calls the headset, for messages."""

    def __init__(self, pairing: Pairing, subscription: Subscribe, timeout: float, name: str) -> None:
        self.name = name
        self.inbox, self.clock = Inbox(subscription.latest), ClientClock()
        self.markers = MarkerTraffic(self.clock, self.inbox.put_notice)
        self.eyes: tuple[Eye, ...] = ()
        self.pairing, self._subscription, self.timeout = pairing, subscription, timeout
        self._connection: Connection | None = None
        self._recent: deque[tuple[Message, int, float]] = deque(maxlen=RECENT_BATCHES)
        self._waiting_notices: deque[Notice] = deque(maxlen=MAX_NOTICES)
        self._dropped_earlier: Counter[str] = Counter()
        self._dropped_now: dict[str, int] = {}
        self._ready, self.is_closing = threading.Event(), False
        self._failure: Exception | None = None
        self._loop = asyncio.new_event_loop()
        self.looking, self.is_simulated = StandingRequest(self._loop), False
        self._task = self._loop.create_task(self._keep_connected())
        self._thread = threading.Thread(target=self._run_thread, name="pyeye-link", daemon=True)
        self._thread.start()
        # A process that multiprocessing started does not run `atexit`.
        self._last_flush = Finalize(None, self.flush, (timeout,), exitpriority=0)
        try:
            self._ready.wait()
            if self._failure:
                raise self._failure
        except BaseException:
            self.close()
            raise
        atexit.register(self.close)  # so that a script's last markers are sent

    @property
    def is_connected(self) -> bool:
        return self._connection is not None

    @property
    def is_closed(self) -> bool:
        return not self._thread.is_alive()

    def dropped(self) -> Counter[str]:
        markers = Counter(markers=self.markers.queue.dropped, notices=self.markers.reader.missed)
        return self._dropped_earlier + Counter(self._dropped_now) + self.inbox.dropped() + markers

    def latency(self) -> float:
        line, delays = self.clock.fit.line, []
        for message, offset, arrival in self._recent.copy():
            newest = self._reader.read(message.body, message.kind)[-1]
            if line and newest["source"] == Source.EVENT:
                delays.append(arrival - line.host_time(int(newest["t"]) + offset))
        return max(float(np.median(delays)), 0.0) if delays else float("nan")

    def request(self, request: Request, timeout: float) -> Any:
        return self.run(self._require_connection().request(request), timeout)

    def catch_up(self, timeout: float) -> None:
        """Returns once the inbox has every marker and result that the headset has now."""
        self.request(ReadClock(), timeout)  # its reply comes after every plain notice so far
        self.run(self.markers.catch_up(self._require_connection()), timeout)

    def flush(self, timeout: float) -> None:
        """Waits until the headset has every marker so far, or has taken none for `timeout` seconds."""
        queued, deadline, before = self.markers.queue.queued, 0.0, 0
        while (unsent := self.markers.queue.unsent(queued)) and not self.is_closed:
            if unsent != before:
                before, deadline = unsent, time.monotonic() + timeout
            elif time.monotonic() > deadline:
                return
            time.sleep(POLL_SECONDS)

    def _require_connection(self) -> Connection:
        if (connection := self._connection) is None:
            raise self._failure or HeadsetError("the headset is not connected; try again when it is back")
        return connection

    def run(self, coroutine: Coroutine[Any, Any, Any], timeout: float) -> Any:
        """Runs it on the link's thread, and waits for its result."""
        try:
            future = asyncio.run_coroutine_threadsafe(coroutine, self._loop)
        except RuntimeError:  # another thread has just closed the link
            coroutine.close()
            raise HeadsetError("the headset has been closed") from None
        try:
            return future.result(timeout)
        except (TimeoutError, CancelledError):
            future.cancel()
            raise HeadsetError(f"the headset did not answer within {timeout:g} s; see `pyeye doctor`") from None

    def close(self) -> None:
        was_open, self.is_closing = not self.is_closing, True
        atexit.unregister(self.close)
        self._last_flush.cancel()
        try:
            if was_open:
                self.markers.max_clock_wait = min(self.markers.max_clock_wait, self.timeout / 2)
                self.flush(self.timeout)
        finally:
            with suppress(RuntimeError):  # already closed
                self._loop.call_soon_threadsafe(self._task.cancel)
            self._thread.join()
        if was_open and (lost := self.markers.queue.abandon()):
            warnings.warn(f"markers that the headset never confirmed: {lost:,}; check the connection", stacklevel=3)

    def _run_thread(self) -> None:
        try:
            self._loop.run_until_complete(self._task)
        except asyncio.CancelledError:
            pass
        except Exception as error:
            self._failure = error
        finally:
            self.inbox.close(self._failure)
            self._ready.set()
            if leftovers := asyncio.all_tasks(self._loop):
                for task in leftovers:
                    task.cancel()
                self._loop.run_until_complete(asyncio.wait(leftovers))
            self._loop.close()

    async def _keep_connected(self) -> None:
        failures = 0
        while True:
            try:
                await self._run_connection(await Connection.open(self.pairing, self.timeout))
                failures = 0
            except HeadsetError as error:
                if isinstance(error, RefusedError) or not self._ready.is_set():
                    raise
            await asyncio.sleep(RETRY_SECONDS[min(failures, len(RETRY_SECONDS) - 1)])
            failures += 1

    async def _run_connection(self, connection: Connection) -> None:
        reading = asyncio.create_task(connection.read(self._on_message, self._on_notice))
        tasks = [asyncio.create_task(self.looking.send_on(connection))] if connection.hello.simulated else []
        opened = time.monotonic()
        try:
            self._reader, self.eyes = SampleReader(connection.hello.fields), connection.hello.eyes
            self.is_simulated = connection.hello.simulated
            self.clock.on_connect(connection.hello.run)
            self.markers.on_connect(connection)
            tasks.append(asyncio.create_task(self.markers.receive(connection)))
            async with asyncio.timeout(self.timeout):
                await connection.request(self._subscription)
                for _ in range(GROUP_TRIPS):
                    await asyncio.sleep(SETTLING_SECONDS)
                    await self._read_clock(connection)
            self._connection = connection
            tasks.append(asyncio.create_task(self.markers.send(connection)))
            if self._ready.is_set():
                t = self.clock.sensor_time(opened) if self.clock.fit.line else None
                self.inbox.put_notice(Notice("connection", "connected again", t))
            self._ready.set()
            while not (await asyncio.wait([reading], timeout=self._clock_interval()))[0]:
                await self._read_clock(connection)
            reading.result()
        except TimeoutError:
            raise HeadsetError("the headset connected but does not answer; see `pyeye doctor`") from None
        except WireError as error:
            raise HeadsetError(f"the headset sent invalid data ({error}); run `pyeye flash` to update it") from None
        finally:
            was_connected, self._connection = self._connection, None
            for task in tasks:
                task.cancel()
            await connection.close()
            await asyncio.wait([reading])
            self._release_notices()
            self._dropped_earlier, self._dropped_now = self._dropped_earlier + Counter(self._dropped_now), {}
            if was_connected:
                self.markers.queue.on_disconnect(time.monotonic())
            if was_connected and not self._task.cancelling():
                self._on_disconnect()

    def _clock_interval(self) -> float:
        if self.clock.is_settled:
            return CLOCK_SECONDS
        return SETTLING_SECONDS if self.clock.fit.line and not self.clock.awaits_offset else NO_CLOCK_SECONDS

    async def _read_clock(self, connection: Connection) -> None:
        sent = time.monotonic()
        try:
            t = await connection.request(ReadClock())
        except InputError:  # the program has too many requests pending; skip this reading
            return
        if isinstance(t, int):
            self.clock.add_round_trip(sent, t)
        self._release_notices()

    def _on_disconnect(self) -> None:
        """Adds a LOST sample. A sample is valid until the next, so the last position would otherwise persist."""
        self._recent.clear()
        t = self.clock.on_disconnect(self.inbox.newest.read().t)
        self.inbox.put_notice(Notice("connection", "the connection was lost", t))
        if t is not None:
            self.inbox.put_samples(lost_samples(self.eyes, t))

    def _on_notice(self, notice: Notice | Dropped) -> None:
        if isinstance(notice, Dropped):
            self._count_drops(**msgspec.structs.asdict(notice))
            return
        if self.markers.has_journal and notice.topic in JOURNAL_TOPICS:  # the journal has it too
            return
        self._waiting_notices.append(notice)
        if not self.clock.awaits_offset:  # a marker may have any time, so notices wait for a reading of the clock
            self._release_notices()

    def _release_notices(self) -> None:
        while self._waiting_notices:
            notice = self._waiting_notices.popleft()
            self.inbox.put_notice(msgspec.structs.replace(notice, t=self.clock.from_headset(notice.t)))

    def _on_message(self, message: Message) -> None:
        if message.kind in _SAMPLE_KINDS and message.body:
            samples = self._reader.read(message.body, message.kind)
            self.clock.convert_samples(samples)
            # Keep the bytes: the program may modify the array, and analysing it now would delay delivery.
            self._recent.append((message, self.clock.offset_us, time.monotonic()))
            self.inbox.put_samples(samples)
        elif message.kind == Kind.PREVIEW:
            preview = Preview.decode(message.eye, message.body)
            self.inbox.put_preview(preview._replace(t=self.clock.from_current(preview.t)))
        elif message.kind == Kind.EVENTS:
            if self.clock.awaits_offset:
                with suppress(ValueError):  # damaged packets give no time
                    if len(times := _native.decode_events(message.body)[0]):
                        self.clock.from_current(int(np.median(times)))
            offset_us = self.clock.offset_us
            packets = _native.shift_packets(message.body, offset_us) if offset_us else message.body
            self.inbox.put_events(Eye(message.eye), packets)
        if message.dropped and (name := _COUNTED.get(message.kind)):
            self._count_drops(**{name: message.dropped})

    def _count_drops(self, **counts: int) -> None:
        for name, count in counts.items():
            self._dropped_now[name] = max(count, self._dropped_now.get(name, 0))
