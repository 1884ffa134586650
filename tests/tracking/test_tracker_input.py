"""Packets, time and the noise filter: the stages that the methods share."""

import struct
import sys
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import SIZE, eye, frame, glide, header, polarity, reset

import pyeye


def tracker(**changes):
    return pyeye.Tracker(*SIZE, "paper", settings=pyeye.Settings(**{"background_us": 0, **changes}))


def run(*packets):
    return tracker().feed(b"".join(packets))


START = frame(1000, eye())
CLEAN = START + polarity(*glide(1000))


def test_spare_slots_invalid_events_and_other_packet_types_are_skipped():
    t, x, y, on = (np.repeat(column, 2) for column in glide(1000))
    valid = np.arange(len(t)) % 2
    imu, wrap = header(3, 36, 2) + b"\x03" * 72, header(0, 8, 1) + struct.pack("<Ii", 1, 2**31 - 1)
    padded = polarity(t, x + 1 - valid, y, on, valid=valid, spare_slots=9)
    assert run(START, imu, header(1, 8, 0), wrap, padded).tobytes() == run(CLEAN).tobytes()


def test_time_carries_on_over_the_31_bit_wrap():
    t, *rest = glide(2**31 - 30_000)
    halves = [polarity(*(column[half] for column in (t, *rest))) for half in (t < 2**31, t >= 2**31)]
    samples = run(frame(t[0], eye()), *halves)
    assert np.array_equal(samples["t"] - t[0], run(CLEAN)["t"] - 1000)


def test_a_frame_is_dated_at_mid_exposure_even_across_the_wrap():
    assert run(frame(2**31 - 500, eye(), exposure=4000))["t"] == [2**31 - 500]


def test_colour_and_region_frames_land_in_the_sensors_coordinates():
    (sample,) = run(frame(1000, np.dstack([eye()] * 3)[20:100, 30:140], left=30, top=20))
    assert (sample["pupil_x"], sample["pupil_y"]) == pytest.approx((80, 60), abs=0.1)


def test_time_carries_on_over_a_reset():
    samples = run(frame(10**9, eye()), reset(), polarity(*glide(0)))
    assert samples["t"][-1] == pytest.approx(10**9 + 60_000, abs=100)
    assert samples["pupil_x"][-1] == pytest.approx(90, abs=0.5)


def test_a_clock_that_restarts_unannounced_is_followed():
    subject = tracker()
    samples = subject.feed(frame(10**9, eye()) + polarity(*glide(10**9)) + polarity(*glide(0, 8000, shift=0)))
    assert subject.counters["resets"] == 1
    assert (np.diff(samples["t"]) >= 0).all()
    assert 0 < subject.counters["backward"] <= 5001


@pytest.mark.parametrize("index", [0, 1, 1500])
@pytest.mark.parametrize(("outlier", "counter"), [(2**30, "future"), (10**6 + 50_000, "future"), (5, None)])
def test_one_outlier_time_is_dropped_and_counted(index, outlier, counter):
    t, x, y, on = glide(10**6)
    start, subject = frame(10**6, eye()), tracker()
    with_outlier = polarity(*(np.insert(c, index, v) for c, v in zip((t, x, y, on), (outlier, 3, 3, 1), strict=True)))
    assert subject.feed(start + with_outlier).tobytes() == run(start, polarity(t, x, y, on)).tobytes()
    assert subject.counters[counter or "backward"] == 1


def test_an_outlier_frame_time_does_not_move_the_clock():
    subject = tracker()
    samples = subject.feed(CLEAN + frame(2**40, eye()) + frame(70_000, eye()))
    assert samples["t"][-1] == 70_000
    assert subject.counters["mistimed_frames"] == 1


def test_a_long_silence_is_no_fault():
    subject = tracker()
    samples = subject.feed(
        START + polarity(*glide(1000, shift=0)) + polarity(*glide(10**8)) + frame(10**8 + 60_000, eye())
    )
    assert samples["t"][-1] == 10**8 + 60_000
    assert subject.counters["future"] == subject.counters["mistimed_frames"] == 0


def test_events_off_the_sensor_are_counted():
    subject = tracker()
    subject.feed(polarity([1, 2, 3, 4], [160, 0, 32767, 159], [0, 120, 32767, 119]))
    assert (subject.counters["events"], subject.counters["off_sensor"]) == (4, 3)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (CLEAN[:20], "cut off"),
        (CLEAN[:-1], "cut off"),
        (header(1, 8, 2**31 - 1), "cut off"),
        (header(1, 0, 1), "event size"),
        (header(1, 12, 1) + bytes(12), "event size of 8"),
        (header(1, 8, 2, capacity=1) + bytes(16), "event number"),
        (header(1, 8, -1), "capacity"),
        (header(1, 8, 0, overflow=-1), "overflow"),
        (header(2, 40, 1, offset=8) + struct.pack("<I8i", 3, 0, 0, 0, 0, 9, 9, 0, 0) + bytes(4), "pixels"),
    ],
    ids=range(9),
)
def test_a_malformed_packet_is_refused_whole_and_the_tracker_goes_on(bad, cause):
    subject = tracker()
    with pytest.raises(ValueError, match=cause):
        subject.feed(frame(5000, eye(x=50)) + bad)
    assert subject.feed(CLEAN).tobytes() == run(CLEAN).tobytes()


@pytest.mark.parametrize("method", ["default", "paper"])
@settings(max_examples=20, deadline=None, derandomize=True)
@given(cuts=st.sets(st.integers(1, 2999), max_size=30))
def test_how_packets_are_cut_does_not_change_the_output(method, cuts):
    events = np.array(glide(1000))
    events[0, 1000:] += 30_000
    events[0, 500] = 2**30
    whole = pyeye.Tracker(*SIZE, method).feed(START + polarity(*events))
    subject = pyeye.Tracker(*SIZE, method)
    parts = [
        subject.feed(packet) for packet in [START, *(polarity(*part) for part in np.split(events, sorted(cuts), 1))]
    ]
    assert len(whole) > 1000
    assert np.concatenate(parts).tobytes() == whole.tobytes()


def test_a_hot_pixel_is_learned_and_later_cleared():
    subject = tracker()
    samples = subject.feed(START + polarity(1000 + 100 * np.arange(10_000), 97, 60))
    assert subject.hot_pixels == [(97, 60)]
    assert len(samples) < 100
    assert subject.counters["hot"] > 9900
    subject.feed(polarity([2_000_000, 2_000_001], 3, 3))
    assert subject.hot_pixels == []


def test_refractory_period_and_background_activity():
    subject = tracker(refractory_us=100, background_us=1000)
    subject.feed(polarity([0, 50, 200, 300, 1400, 1500], [9, 9, 9, 10, 8, 20], [9, 9, 9, 10, 9, 9]))
    assert (subject.counters["refractory"], subject.counters["background"]) == (1, 4)


def test_samples_belong_to_the_caller_and_any_buffer_is_taken():
    subject = tracker()
    first = subject.feed(bytearray(START))
    first["pupil_x"] = 0
    assert subject.feed(memoryview(polarity(*glide(1000)))).tobytes() == run(CLEAN)[1:].tobytes()
    assert first["pupil_x"] == [0]
    assert len(subject.feed(b"")) == 0


def test_feed_releases_the_gil():
    subject, packets, order = tracker(), START + polarity(*glide(1000, count=2_000_000)), []
    worker = threading.Thread(target=lambda: (subject.feed(packets), order.append("fed")))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # now only a release lets this thread run
    try:
        worker.start()
        order.append("ran meanwhile")
        worker.join()
    finally:
        sys.setswitchinterval(interval)
    assert order == ["ran meanwhile", "fed"]
