"""Queued markers over arbitrary breaks, lost messages and restarts: the real queue, journal, reader and clock."""

import random
import tracemalloc
from types import SimpleNamespace
from unittest.mock import patch

import msgspec
import pytest
from damage import fuzz
from hypothesis import given
from hypothesis import strategies as st

from pyeye.headset.control import journal
from pyeye.host.client import clock, marker_queue
from pyeye.host.client.journal_reader import JournalReader
from pyeye.wire import MAX_REQUEST_BYTES
from pyeye.wire.control import REQUESTS, JournalPage, Marks

TRIP_SECONDS = 0.0004
STALE_SECONDS = 0.04  # the first time that a client gets from a run is this old, as a still eye's samples are
MAX_RUNS = 8


class World:
    """One headset, and the host's clock."""

    def __init__(self):
        self.now, self.runs = 1000.0, []
        self.restart()

    def restart(self):
        zero = self.now - random.Random(len(self.runs)).uniform(0, 5000)
        self.runs.append(SimpleNamespace(name=f"run {len(self.runs)}", zero=zero, journal=journal.Journal()))

    def t(self, ago=0.0):
        return round((self.now - ago - self.runs[-1].zero) * 1e6)


class Client:
    def __init__(self, world):
        self.world, self.clock, self.run = world, clock.ClientClock(), None
        self.queue, self.reader = marker_queue.MarkerQueue(self.clock), JournalReader(self.clock)
        self.received, self.offsets = [], {}
        self.connect()

    def connect(self):
        if self.run:
            return
        world, self.run = self.world, self.world.runs[-1]
        self.clock.on_connect(self.run.name)
        self.queue.on_connect(self.run.name, has_journal=True)
        self.reader.on_connect(self.run.name, self.run.journal.end, world.now)
        self.clock.from_current(world.t(ago=STALE_SECONDS))
        self.offsets[self.run.name] = self.clock.offset_us
        for _ in range(clock.GROUP_TRIPS):
            sent, world.now = world.now, world.now + TRIP_SECONDS
            self.clock.add_round_trip(sent, world.t(ago=TRIP_SECONDS / 2))

    def disconnect(self):
        if self.run:
            self.run = None
            self.queue.on_disconnect(self.world.now)

    def send(self, lose_reply=False):
        if self.run and not self.queue.is_empty:
            message = msgspec.json.encode(Marks(self.queue.sender, self.queue.next_batch(self.world.now)))
            assert len(message) <= MAX_REQUEST_BYTES
            request = REQUESTS.decode(message)
            for marker in request.markers:
                self.run.journal.add_marker(request.sender, marker, self.world.now, self.world.t())
            if lose_reply:
                self.disconnect()
            else:
                self.queue.acknowledge(len(request.markers), self.world.now)

    def send_and_lose_the_reply(self):
        self.send(lose_reply=True)

    def read(self):
        if self.run:
            page = self.run.journal.page(self.reader.position, 10_000, self.world.now, self.world.t())
            page = msgspec.json.decode(msgspec.json.encode(page), type=JournalPage)
            self.received += self.reader.read(page, self.world.now)


def play(steps):
    """Returns the clients, once all is mended and delivered, and each marker's text, sender and true time for each."""
    world, made = World(), []

    def mark(sender, given=False):
        world.now += 0.001
        text = f"{len(made)}"
        # A given time is on the sender's own timeline, which it knows exactly only while it is connected.
        t = world.t() + sender.clock.offset_us if given and sender.run else None
        sender.queue.add(text, t, world.now)
        made.append(SimpleNamespace(text=text, sender=sender, t=world.t(), run=world.runs[-1].name, seconds=world.now))
        made[-1].known_to = [client for client in clients if made[-1].run in client.offsets]

    def settle():
        for client in clients:
            client.connect()
        for client in clients:
            while not client.queue.is_empty:
                client.send()
        for client in clients:
            while client.reader.position < client.run.journal.end:
                client.read()

    with patch.object(clock, "time", SimpleNamespace(monotonic=lambda: world.now)):
        clients = [Client(world) for _ in range(3)]
        for sender in clients[:2]:  # a reader can count only the losses between two markers that it gets
            mark(sender)
        settle()
        for name, who, amount in steps:
            world.now += amount / 100
            if name == "mark":
                for index in range(amount):
                    mark(clients[who % 2], given=index % 3 == 2)
            elif name != "restart":
                getattr(clients[who], name)()
            elif len(world.runs) < MAX_RUNS:
                for client in clients:
                    client.disconnect()
                world.now += 0.5
                world.restart()
        for sender in clients[:2]:
            settle()
            mark(sender)
        settle()
    return clients, made


NAMES = [
    "mark",
    "mark",
    "send",
    "send",
    "send_and_lose_the_reply",
    "read",
    "connect",
    "connect",
    "disconnect",
    "restart",
]
STEPS = st.lists(st.tuples(st.sampled_from(NAMES), st.integers(0, 2), st.integers(1, 20)), min_size=20, max_size=80)


@fuzz(50)
@given(STEPS)
def test_every_marker_comes_once_in_order_and_with_its_true_time(steps):
    clients, made = play(steps)
    for client in clients:
        times = {notice.text: notice.t for notice in client.received}
        assert (len(client.received), client.reader.missed, client.queue.dropped) == (len(made), 0, 0)
        for sender in clients:
            texts = [marker.text for marker in made if marker.sender is sender]
            assert [notice.text for notice in client.received if notice.text in texts] == texts
        for marker in made:
            assert client.clock.host_time(times[marker.text]) == pytest.approx(marker.seconds, abs=1e-5)
            if client in marker.known_to:  # it has the time of the client's sample of that moment
                assert times[marker.text] == pytest.approx(marker.t + client.offsets[marker.run], abs=10)


@fuzz(40)
@given(STEPS, st.booleans())
def test_past_the_limits_none_comes_twice_and_every_loss_is_counted(steps, small_journal):
    with (
        patch.multiple(marker_queue, MAX_WAITING=12, MAX_KEPT=8, REPEAT_SECONDS=0.5),
        patch.object(journal, "MAX_BYTES", 1000 if small_journal else journal.MAX_BYTES),
    ):
        clients, made = play(steps)
    assert sum(client.queue.delivered + client.queue.dropped for client in clients) == len(made)
    for client in clients:
        texts = [notice.text for notice in client.received]
        assert len(set(texts)) == len(texts)
        # An entry that has left the journal may have been a repeat, which the reader cannot know.
        lost = len(made) - len(texts)
        assert client.reader.missed >= lost if small_journal else client.reader.missed == lost


def test_a_client_that_joins_after_a_restart_gets_no_repeats():
    (sender, *_), _ = play([("restart", 0, 1)])
    world = sender.world
    with patch.object(clock, "time", SimpleNamespace(monotonic=lambda: world.now)):
        sender.disconnect()
        world.now += 1
        world.restart()
        late = Client(world)
        sender.connect()
    sender.queue.add("new", None, world.now)
    while not sender.queue.is_empty:
        sender.send()
    late.read()
    assert late.run.journal.end > 1
    assert [notice.text for notice in late.received] == ["new"]


def test_the_longest_texts_fit_a_request():
    (sender, *_), _ = play([])
    texts = ["\0" * length for length in (1000, 500, *[93] * 16, 1000, 1000)]
    for text in texts:
        sender.queue.add(text, -(2**60) + 1, sender.world.now)
    while not sender.queue.is_empty:
        sender.send()
        sender.read()
        sender.read()
    while sender.reader.position < sender.run.journal.end:
        sender.read()
    assert [notice.text for notice in sender.received[-len(texts) :]] == texts


@pytest.mark.parametrize("connected", [True, False])
def test_memory_is_flat_however_many_are_made(connected):
    with patch.multiple(marker_queue, MAX_WAITING=200, MAX_KEPT=200), patch.object(journal, "MAX_BYTES", 20_000):
        (client, *_), _ = play([])
        if not connected:
            client.disconnect()
        tracemalloc.start()
        sizes = []
        for _ in range(4):
            for number in range(1000):
                client.queue.add(f"trial {number}", None, client.world.now)
                if number % 10 == 9:
                    client.send()
                    client.read()
                    client.received.clear()
            sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    assert sizes[-1] - sizes[1] < 10_000  # 5 bytes a marker
    assert client.queue.dropped == (0 if connected else 3800)
