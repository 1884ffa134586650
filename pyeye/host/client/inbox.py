"""Bounded queues of samples, events, previews and notices. The link's thread fills them and the program reads them."""

import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator
from typing import TypeVar

from pyeye.host.client.binocular import NewestGaze
from pyeye.samples import Eye, Samples
from pyeye.samples.thinning import Backlog
from pyeye.wire.binary import EVENT_BYTES, Preview
from pyeye.wire.control import Notice

MAX_SAMPLES = 500_000  # about 20 s of a full stream
MAX_LATEST_SAMPLES = 50  # with `latest`, so that the first poll after a pause is as quick as any
MAX_EVENT_BYTES = 16 << 20
MAX_NOTICES = 10_000

Item = TypeVar("Item")


class Inbox:
    def __init__(self, latest: bool) -> None:
        self._latest, self._thin_at = latest, MAX_LATEST_SAMPLES
        self.newest = NewestGaze()
        self._changed = threading.Condition(threading.Lock())
        self._samples = Backlog(MAX_SAMPLES)
        self._events: deque[tuple[Eye, bytes]] = deque()
        self._event_bytes = 0
        self._previews: dict[Eye, Preview] = {}
        self._notices: deque[Notice] = deque(maxlen=MAX_NOTICES)
        self._dropped: Counter[str] = Counter()
        self._closed = False
        self._failure: Exception | None = None

    def close(self, failure: Exception | None = None) -> None:
        with self._changed:
            self._closed, self._failure = True, self._failure or failure
            self._changed.notify_all()

    def dropped(self) -> Counter[str]:
        with self._changed:
            return self._dropped + Counter(samples=self._samples.dropped)

    def put_samples(self, samples: Samples) -> None:
        self.newest.update(samples)
        with self._changed:
            if self._samples.is_overfull:
                self._dropped["samples"] += len(self._samples.take(MAX_SAMPLES // 2))
            self._samples.add(samples)
            if self._latest and self._samples.count > self._thin_at:
                self._samples.thin(0)
                self._thin_at = 2 * self._samples.count + MAX_LATEST_SAMPLES  # changes of state stay
            self._changed.notify_all()

    def put_events(self, eye: Eye, packets: bytes) -> None:
        with self._changed:
            self._events.append((eye, packets))
            self._event_bytes += len(packets)
            while self._event_bytes > MAX_EVENT_BYTES:
                self._dropped["events"] += len(self._pop_events()[1]) // EVENT_BYTES
            self._changed.notify_all()

    def put_preview(self, preview: Preview) -> None:
        with self._changed:
            self._dropped["previews"] += preview.eye in self._previews
            self._previews[preview.eye] = preview
            self._changed.notify_all()

    def put_notice(self, notice: Notice) -> None:
        with self._changed:
            self._dropped["notices"] += len(self._notices) == MAX_NOTICES
            self._notices.append(notice)
            self._changed.notify_all()

    def _pop_events(self) -> tuple[Eye, bytes]:
        self._event_bytes -= len(self._events[0][1])
        return self._events.popleft()

    def _pop_samples(self) -> Samples:
        if self._latest:
            self._samples.thin(0)
            self._thin_at = MAX_LATEST_SAMPLES
        return self._samples.take()

    def _drain(self, waiting: Callable[[], object], pop: Callable[[], Item], timeout: float | None) -> Iterator[Item]:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: waiting() or self._closed, timeout)
                if not waiting():
                    if self._failure:
                        raise self._failure
                    return
                item = pop()
            yield item

    def samples(self, timeout: float | None) -> Iterator[Samples]:
        return self._drain(lambda: self._samples.count, self._pop_samples, timeout)

    def events(self, timeout: float | None) -> Iterator[tuple[Eye, bytes]]:
        return self._drain(lambda: self._events, self._pop_events, timeout)

    def previews(self, timeout: float | None) -> Iterator[Preview]:
        return self._drain(lambda: self._previews, lambda: self._previews.pop(next(iter(self._previews))), timeout)

    def notices(self, timeout: float | None) -> Iterator[Notice]:
        return self._drain(lambda: self._notices, self._notices.popleft, timeout)
