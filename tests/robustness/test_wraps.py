"""A clock wrap must not affect the output: at 31 bits in libcaer's packets, at 32 in AEDAT 2.0 and an eDVS's E4."""

import sys
import tracemalloc

import h5py
import numpy as np
import pytest
from camera_rig import CameraRig
from edvs_board import EdvsBoard
from emulated_davis import EmulatedDavis
from prophesee_words import ENCODERS, write_file
from recording_files import aedat4_events, davis_addresses, encode, events_of, write_aedat2, write_aedat4, write_paper

import pyeye
from pyeye import Eye, State, _native
from pyeye.recordings.aedat3_writer import Writer
from pyeye.simulation import Simulation

WRAPS = [2**31, 2**32]
SPAN_US = 1_500_000


@pytest.fixture(scope="module")
def small():
    """A sensor without frames."""
    return b"".join(Simulation(seed=1, sensor="dvs128", seconds=SPAN_US / 1e6))


def write(kind, folder, rows):
    if kind == "aedat2":
        return write_aedat2(folder / "a.aedat", davis_addresses(rows), rows[:, 0] % 2**32, "Davis346B")
    if kind == "aerdat":
        return write_paper(folder, np.c_[rows[:, 0] % 2**32, rows[:, [2, 1, 3]]])
    if kind == "DAT":
        header = ["Data file containing CD events.", "Version 2", "Width 346", "Height 260"]
        return write_file(folder / "a.dat", header, b"\x0c\x08" + ENCODERS[kind](rows).tobytes())
    if kind in ENCODERS:
        return write_file(folder / "a.raw", [f"format {kind};height=260;width=346"], ENCODERS[kind](rows))
    if kind == "aedat4":
        packets = [(0, aedat4_events(part)) for part in np.array_split(rows, len(rows) // 1000)]
        return write_aedat4(folder / "a.aedat4", [("EVTS", 346, 260)], packets)
    if kind == "hdf5":
        with h5py.File(folder / "a.h5", "w") as file:
            file.create_dataset("events", data=rows).attrs.update(width=346, height=260, time_unit="us")
        return folder / "a.h5"
    with (folder / "a.aedat").open("wb") as file:
        Writer(file, {Eye.LEFT: (346, 260)}).write(Eye.LEFT, encode(rows))
    return folder / "a.aedat"


@pytest.mark.filterwarnings("ignore:.*events a second, which is implausible")
@pytest.mark.parametrize("kind", ["aedat2", "aedat3", "aedat4", "aerdat", "hdf5", "EVT2", "EVT2.1", "EVT3", "DAT"])
def test_five_hours_in_a_file_keep_their_times(tmp_path, kind):
    t = np.cumsum(np.random.default_rng(0).integers(1, 180_000, 200_000))
    rows = np.c_[t, np.ones((len(t), 3), int)]
    assert t[-1] > 4 * 2**32
    assert np.array_equal(events_of(pyeye.open(write(kind, tmp_path, rows)))[:, 0], t)


@pytest.mark.parametrize("kind", ["aedat4", "EVT2"])
def test_a_file_four_times_as_long_takes_no_more_memory(tmp_path, kind):
    peaks = []
    for count in (300_000, 1_200_000):
        path = write(kind, tmp_path, np.c_[10 * np.arange(count), np.ones((count, 3), int)])
        tracemalloc.start()
        try:
            assert sum(len(_native.decode_events(packets)[0]) for packets in pyeye.open(path)) == count
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0] + 1e6


@pytest.mark.parametrize("wrap", [*WRAPS, 2**33])
def test_the_pupil_is_tracked_alike_across_a_wrap(small, wrap):
    def track(start):
        tracker = pyeye.Tracker(128, 128)
        samples = tracker.feed(encode(events_of([small]) + np.array([start, 0, 0, 0])))
        return samples[samples["state"] == State.TRACKING], tracker.counters

    plain, plain_counts = track(0)
    start = wrap - int(plain["t"][len(plain) // 2])  # amid a movement
    wrapped, counts = track(start)
    assert counts == plain_counts
    assert len(wrapped) == pytest.approx(len(plain), rel=0.05)
    errors = abs(np.interp(wrapped["t"] - start, plain["t"], plain["pupil_x"]) - wrapped["pupil_x"])
    assert np.percentile(errors, 95) < 0.5


def watch_across(cameras, wrap):
    """The times of the events, as the sensor has them."""
    cameras.want_events(True)
    cameras.idle(False)
    times = []

    def is_past():
        times.extend(_native.decode_events(packets)[0] for _, packets in cameras.take_events())
        return times and times[-1][-1] > times[0][0] + SPAN_US

    cameras.until(is_past)
    times, (status,) = np.concatenate(times) - cameras.clock_offset(Eye.LEFT), cameras.status()
    assert times[0] < wrap < times[-1] < wrap + 60e6
    assert (np.diff(times) >= 0).all()
    assert (status.reopenings, status.counters["resets"], status.counters["backward"]) == (0, 0, 0)
    return status


@pytest.mark.parametrize("wrap", WRAPS)
def test_a_live_davis_carries_on(usb, wrap):
    camera = EmulatedDavis("00000001", b"".join(Simulation(seed=1, protocol="fixation", seconds=0.4)))
    camera.uptime_us = wrap - SPAN_US + 50_000
    usb.plug_in(camera)
    with CameraRig() as cameras:
        assert watch_across(cameras, wrap).counters["mistimed_frames"] == 0
        cameras.until_tracking()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("wrap", WRAPS)
def test_a_live_edvs_carries_on(tmp_path, wrap):
    sparse = encode([(t, t % 128, 5, 1) for t in range(0, 100_000, 499)])
    with (
        EdvsBoard(tmp_path / "tty", sparse, uptime_us=wrap - SPAN_US - 300_000) as board,
        CameraRig(source=f"edvs:{board.link}", format="E4") as cameras,
    ):
        watch_across(cameras, wrap)
