"""The sharing of the budget, on a clock that the test advances."""

import numpy as np
import pytest
from damage import fuzz
from hypothesis import given
from hypothesis import strategies as st
from scenes import polarity

from pyeye import Eye, State, _native
from pyeye.headset.stream import delay_queue
from pyeye.headset.stream.budget import cost, largest_size
from pyeye.headset.stream.dispatcher import OVERDUE_SECONDS, Dispatcher
from pyeye.headset.stream.outbox import MAX_SAMPLES
from pyeye.samples import SAMPLE_DTYPE, STREAMED_DTYPE
from pyeye.samples.thinning import join
from pyeye.wire.binary import FIELDS, Kind, Message, SampleReader, encode_samples
from pyeye.wire.control import Notice, Subscribe

MOVING_FIELDS = ["pupil_x", "pupil_y", "pupil_a", "pupil_b", "pupil_angle", "gaze_x", "gaze_y"]


class Client:
    def __init__(self, rig, stalled=False, **wants):
        self.rig, self.stalled, self.aborted, self.received = rig, stalled, False, []
        self.outbox = rig.dispatcher.add(self)
        self.outbox.wants = Subscribe(**wants)

    def send(self, message):
        self.rig.sent.append((self.rig.now, cost(len(message))))
        if isinstance(message, bytes):
            self.received.append(Message.decode(message))

    def is_stalled(self):
        return self.stalled

    def abort(self):
        self.aborted = True

    def of(self, kind):
        return [message for message in self.received if message.kind == kind]

    def samples(self):
        reader = SampleReader(FIELDS)
        return join([reader.read(message.body, message.kind) for message in self.batches()])

    def batches(self):
        return [message for message in self.received if message.kind in (Kind.SAMPLES, Kind.PACKED_SAMPLES)]

    def events(self):
        return len(_native.decode_events(b"".join(message.body for message in self.of(Kind.EVENTS)))[0])


class Rig:
    """Two eyes, whose packets come every half millisecond in turn. If `moving`, every value changes in each sample."""

    def __init__(self, mbit=12, moving=False):
        self.random = np.random.default_rng(0) if moving else None
        self.dispatcher, self.now, self.sent, self.offered = Dispatcher(mbit, 0.0), 0.0, [], []
        self.dispatcher.eyes, self.step, self.events, self.previews = 2, 0, 0, 0

    def run(self, seconds, hz=0, events_hz=0, preview=False, blink_steps=400, pump=True):
        for _ in range(round(seconds * 2000)):
            self.step += 1
            self.now, eye = self.step / 2000, Eye(self.step % 2)
            if hz:
                samples = np.zeros(hz // 1000, SAMPLE_DTYPE)
                samples["t"], samples["eye"] = self.step * 500 + np.arange(len(samples)) * 10**6 // hz, eye
                samples["state"] = State.TRACKING
                samples["state"][len(samples) // 2] = State.BLINK if self.step % blink_steps < 2 else State.TRACKING
                for name in MOVING_FIELDS if self.random else ():
                    samples[name] = self.random.normal(100, 0.1, len(samples)) / (100 if name == "pupil_angle" else 1)
                self.offered.append(samples)
                if pump:
                    self.dispatcher.send_samples(samples, self.now)
                else:
                    self.dispatcher.offer_samples(samples)
            if events_hz:
                self.events += events_hz // 2000
                self.dispatcher.offer_events(eye, polarity(np.arange(events_hz // 2000), 1, 1))
            if preview and self.step % 67 == 0:
                self.previews += 1
                self.dispatcher.offer_preview(eye, bytes(self.dispatcher.preview_bytes - 16))
            if pump:
                self.dispatcher.pump(self.now)

    def worst_mbit(self):
        times, sizes = np.array(self.sent).T
        total = np.r_[0, np.cumsum(sizes)]
        return 80e-6 * (total[np.searchsorted(times, times + 0.1, "right")] - total[:-1]).max()


def changes(samples):
    own = [samples[samples["eye"] == eye] for eye in Eye]
    return [rows[["t", "state"]][np.diff(rows["state"], prepend=9) != 0].tolist() for rows in own]


@pytest.mark.parametrize("allowed", [200, 1571, 1572, 1800, 15_000, 100_000])
def test_the_largest_message_fits_and_wastes_little(allowed):
    assert largest_size(allowed) <= 0 or allowed - 250 < cost(largest_size(allowed)) <= allowed


def test_two_eyes_at_10_khz_lose_nothing_even_after_a_pause():
    rig = Rig()
    client = Client(rig)
    rig.run(1, 10_000)
    rig.run(0.04, 10_000, pump=False)
    rig.run(1, 10_000)
    rig.run(0.02)
    assert encode_samples(client.samples()) == encode_samples(np.concatenate(rig.offered))
    assert [message.sequence for message in client.received] == list(range(len(client.received)))
    assert rig.worst_mbit() <= 12


@pytest.mark.parametrize(("mbit", "clients"), [(12, 1), (12, 8), (1, 1), (1, 8), (100, 2)])
def test_overload_stays_in_budget_and_keeps_changes_and_the_newest(mbit, clients):
    rig = Rig(mbit)
    everyone = [Client(rig, preview=True, events=True) for _ in range(clients)]
    rig.run(0.3)
    rig.dispatcher.offer_text(Notice("marker", "x" * 10_000))
    rig.run(1.5, 100_000, 1_000_000, preview=True)
    rig.run(0.5)
    offered = np.concatenate(rig.offered)
    assert 0.8 * mbit < rig.worst_mbit() <= mbit
    for client in everyone:
        samples = client.samples()
        assert changes(samples) == changes(offered)
        assert all(samples["t"][samples["eye"] == eye][-1] == offered["t"][offered["eye"] == eye][-1] for eye in Eye)
        assert len(samples) + client.of(Kind.SAMPLES)[-1].dropped == len(offered)
        assert client.events() + client.outbox.dropped_events == rig.events
        assert len(client.of(Kind.PREVIEW)) + client.outbox.dropped_previews == rig.previews


def test_samples_are_thinned_evenly_and_stay_fresh():
    rig = Rig()
    client = Client(rig)
    rig.run(1, 100_000)
    samples = client.samples()
    assert np.diff(samples["t"][samples["eye"] == Eye.LEFT]).max() < 1000
    assert samples["t"][-1] > 1e6 - 6000


def test_the_preview_goes_first_then_events_then_samples():
    def losses(hz, events_hz):
        rig = Rig()
        client = Client(rig, preview=True, events=True)
        rig.run(1, hz, events_hz, preview=True)
        return client.outbox.dropped_previews > 0, client.outbox.dropped_events > 0, client.outbox.samples.dropped > 0

    assert losses(1000, 10_000) == (False, False, False)
    assert losses(1000, 100_000) == (True, False, False)
    assert losses(5000, 400_000) == (True, True, False)
    assert losses(50_000, 400_000) == (True, True, True)


def test_a_stalled_client_costs_the_others_nothing_and_misses_no_change():
    rig = Rig()
    stalled, other = Client(rig, stalled=True, events=True), Client(rig)
    rig.run(3, 10_000, 100_000)
    assert stalled.outbox.samples.count <= MAX_SAMPLES
    assert other.outbox.samples.dropped == 0
    stalled.stalled = False
    rig.run(0.3)
    assert changes(stalled.samples()) == changes(np.concatenate(rig.offered))


def test_a_client_whose_changes_alone_overflow_is_dropped():
    rig = Rig()
    client = Client(rig, stalled=True)
    rig.run(4.2, 4000, blink_steps=1)
    assert client.aborted
    assert rig.dispatcher.outboxes == []


def test_a_lower_rate_and_latest_only():
    rig = Rig()
    slow, latest = Client(rig, rate_hz=100), Client(rig, latest=True)
    rig.run(1, 10_000, blink_steps=10**6)
    rig.run(0.02)
    assert len(slow.samples()) == pytest.approx(200, abs=15)
    assert max(len(message.body) for message in latest.received[2:]) == STREAMED_DTYPE.itemsize
    assert slow.samples()["t"].max() == latest.samples()["t"].max() == rig.offered[-1]["t"][-1]


@pytest.mark.parametrize("mbit", [1, 12])
def test_a_fetch_fills_the_budget_and_no_more(mbit):
    rig, piece, ended = Rig(mbit), np.random.default_rng(0).bytes(int(mbit * 60_000)), []
    client = Client(rig, samples=False)
    client.outbox.raw.append((7, piece, lambda: ended.append(rig.now)))
    rig.run(3)
    assert b"".join(message.body[8:] for message in client.of(Kind.RAW)) == piece
    assert 0.7 * mbit < rig.worst_mbit() <= mbit
    assert len(ended) == 1


def test_a_fetch_takes_nothing_from_samples_or_previews():
    rig = Rig()
    viewer, fetcher = Client(rig, preview=True), Client(rig, samples=False)
    fetcher.outbox.raw.append((7, bytes(2_000_000), None))
    rig.run(1, hz=2000, preview=True)
    assert not rig.dispatcher.dropped()
    assert len(viewer.of(Kind.PREVIEW)) >= rig.previews - 1
    assert fetcher.of(Kind.RAW)


def test_samples_that_come_late_and_all_at_once_are_not_thinned_if_the_budget_has_room():
    rig = Rig(100)
    clients = [Client(rig), Client(rig)]
    rig.run(0.3, 10_000, pump=False)
    rig.run(0.2, 10_000)
    assert [len(client.samples()) for client in clients] == [10_000, 10_000]


def test_a_link_slower_than_the_budget_still_gets_fresh_samples():
    rig = Rig()
    client = Client(rig)
    for _ in range(40):
        rig.run(0.05, 4000, pump=False)
        rig.dispatcher.pump(rig.now)
        assert client.samples()["t"].max() > 1e6 * rig.now - 200_000


def test_a_preview_that_the_budget_cannot_carry_is_counted():
    rig = Rig(1)
    client = Client(rig, preview=True)
    rig.dispatcher.offer_preview(Eye.LEFT, bytes(rig.dispatcher.preview_bytes))
    assert (client.outbox.dropped_previews, client.outbox.is_empty) == (1, True)


def test_a_still_eyes_long_batches_are_thinned_only_to_the_rate():
    rig = Rig()
    client = Client(rig, rate_hz=100)
    for _ in range(5):
        rig.run(0.2, 1000, blink_steps=10**6, pump=False)
        rig.dispatcher.pump(rig.now)
    assert len(client.samples()) == pytest.approx(200, abs=10)


def test_samples_are_wanted_at_once_unless_every_client_takes_batches():
    rig = Rig()
    Client(rig, delay=True), Client(rig, rate_hz=50), Client(rig, samples=False)
    rig.run(0.001, 1000)
    assert rig.dispatcher.samples_wanted_at() == pytest.approx(0.0205)
    Client(rig)
    assert rig.dispatcher.samples_wanted_at() <= rig.now


def assert_whole(client, rig):
    assert client.samples()[["t", "eye", "state"]].tolist() == join(rig.offered)[["t", "eye", "state"]].tolist()


@pytest.mark.parametrize("delay", [False, True])
def test_two_eyes_at_40_khz_fit_when_packed(delay):
    rig = Rig(moving=True)
    client = Client(rig, packed=True, delay=delay)
    rig.run(1, 40_000)
    rig.run(0.05)
    assert_whole(client, rig)
    assert rig.worst_mbit() <= 12


def test_samples_are_exact_until_they_would_be_thinned_and_then_packed():
    rig = Rig(moving=True)
    client = Client(rig, packed="auto")
    rig.run(1, 10_000)
    rig.run(0.02)
    assert encode_samples(client.samples()) == encode_samples(np.concatenate(rig.offered))
    rig.run(1, 40_000)
    rig.run(0.05)
    assert_whole(client, rig)
    assert client.batches()[-1].kind == Kind.PACKED_SAMPLES
    assert rig.worst_mbit() <= 12


@pytest.mark.parametrize(("mbit", "packed"), [(12, True), (12, False), (1, True)])
def test_a_recorder_gets_every_sample_of_a_burst_late(mbit, packed):
    rig = Rig(mbit, moving=True)
    recorder = Client(rig, packed=packed, delay=True)
    rig.run(mbit / (100 if packed else 500), 300_000, pump=mbit == 1)  # otherwise all at once
    rig.run(1.5)
    assert_whole(recorder, rig)
    assert rig.worst_mbit() <= mbit


def test_a_recorder_takes_little_from_live_samples_and_previews_and_goes_before_events():
    def run(with_recorder):
        rig = Rig(moving=True)
        live, events = Client(rig, preview=True), Client(rig, samples=False, events=True)
        recorder = Client(rig, samples=with_recorder, packed=True, delay=True)
        for _ in range(3):
            rig.run(0.05, 150_000, preview=True)
            rig.run(0.3, 1000, preview=True)
        shown = len(live.samples()), len(live.of(Kind.PREVIEW))
        rig.run(0.05, 150_000, 400_000)
        rig.run(0.4, 0, 400_000)
        assert rig.worst_mbit() <= 12
        assert events.events()
        if with_recorder:
            assert_whole(recorder, rig)
        return shown

    # It may have taken half of the 10 ms bucket when a saccade of 50 ms begins.
    assert run(True) == pytest.approx(run(False), rel=0.09, abs=2)


def test_live_clients_that_fill_the_budget_leave_an_overdue_recorder_a_share():
    rig = Rig(moving=True)
    live, recorder = Client(rig), Client(rig, packed=True, delay=True)
    rig.run(OVERDUE_SECONDS, 40_000)
    before = [sum(cost(len(message.body)) for message in client.received) for client in (live, recorder)]
    rig.run(1, 40_000)
    after = [sum(cost(len(message.body)) for message in client.received) for client in (live, recorder)]
    assert before[1] < 0.01 * before[0]
    assert 0.15 < (after[1] - before[1]) / (sum(after) - sum(before)) < 0.27
    assert live.samples()["t"][-1] > 1e6 * rig.now - 10_000
    assert rig.worst_mbit() <= 12


@fuzz(20)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 1000, 30_000, 900_000]),
            st.booleans(),
            st.sampled_from([1, 12, 100]),
            st.fixed_dictionaries(
                {"packed": st.booleans(), "delay": st.booleans(), "rate_hz": st.sampled_from([0, 0, 500])}
            ),
        ),
        min_size=2,
        max_size=6,
    )
)
def test_whatever_happens_memory_is_bounded_order_is_kept_and_every_loss_is_counted(monkeypatch, steps):
    monkeypatch.setattr(delay_queue, "MAX_BYTES", 50_000)
    rig = Rig(moving=True)
    client = Client(rig, packed=True, delay=True)
    rig.run(0.002, 1000)
    for hz, client.stalled, mbit, wants in steps:
        rig.dispatcher.budget.set(mbit)
        client.outbox.wants = Subscribe(**wants)
        rig.run(0.06, hz, blink_steps=50)
        assert client.outbox.delayed.bytes < 50_000 + 9000
        assert client.outbox.samples.count <= (MAX_SAMPLES if client.outbox.delayed.is_full and hz else 80_000)
    client.stalled = False
    rig.dispatcher.budget.set(100)
    rig.run(0.3)
    samples, offered = client.samples(), join(rig.offered)
    assert client.outbox.is_empty
    assert len(samples) + client.batches()[-1].dropped == len(offered)
    assert changes(samples) == changes(offered)
    assert all((np.diff(samples["t"][samples["eye"] == eye]) >= 0).all() for eye in Eye)
    assert [message.sequence for message in client.received] == list(range(len(client.received)))


def test_packed_samples_that_do_not_fit_are_thinned_and_stay_fresh():
    rig = Rig(moving=True)
    client = Client(rig, packed=True)
    rig.run(0.5, 200_000)
    assert client.samples()["t"][-1] > 1e6 * rig.now - 6000
    assert 0.8 * 12 < rig.worst_mbit() <= 12
    assert len(client.samples()) > 40_000
