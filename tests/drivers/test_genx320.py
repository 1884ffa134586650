"""The GenX320's driver in the real service, over a stand-in for the kernel's ioctls."""

import json
from functools import cache

import numpy as np
import pytest
from camera_rig import CameraRig
from emulated_genx320 import CUT_SHORT, DAMAGED, MISSED, UNBIND, WHOLE, Pi5, Sensor, missing_tool
from prophesee_words import evt21, write_file
from real_eye_over_usb import UNTHINNED
from recording_files import events_of
from served import is_tracking, take_until, wait_for

import pyeye
from pyeye import Eye, Source, State
from pyeye.drivers import genx320
from pyeye.samples import SAMPLE_DTYPE
from pyeye.simulation import Simulation

LEAD_US = 300_000  # from power to the first event, in which a client subscribes
DEFAULTS = {
    **dict.fromkeys(["Test Pattern", "erc_enable", "sync_mode", "roi_reset", "roi_roni"], 0),
    **{"bias_fo": 34, "bias_hpf": 40, "bias_diff_on": 25, "bias_diff": 51, "bias_diff_off": 28, "bias_refr": 10},
    "evt_format": 1,
    "crop": [0, 0, 320, 320],
}


@pytest.fixture
def pi():
    if reason := missing_tool():
        pytest.skip(reason)
    with Pi5() as pi:
        yield pi


@cache
def simulated_eye():
    rows = events_of(Simulation(1, "genx320", "free", 2))
    return rows + np.array([LEAD_US - rows[0, 0], 0, 0, 0])


def noise(seconds, seed=0):
    """An event every 50 us."""
    t = np.arange(LEAD_US, seconds * 1_000_000, 50)
    return np.c_[t, np.random.default_rng(seed).integers(0, [320, 320, 2], (len(t), 3))]


def camera(headset, index=0):
    return headset.status()["cameras"][index]


def until_problem(headset, state, words):
    wait_for(lambda: (status := camera(headset))["state"] == state and words in status["problem"])


def events_until(headset, counts):
    """Of each eye, at least as many as `counts` says."""
    found = {eye: np.empty((0, 4), "i8") for eye in counts}
    for eye, packets in headset.events(30):
        found[eye] = np.r_[found[eye], events_of([packets])]
        if all(len(found[eye]) >= count for eye, count in counts.items()):
            break
    return found


@pytest.mark.filterwarnings("ignore:.*cut off")
@pytest.mark.parametrize("eye", ["simulated", "real"])
def test_an_eye_reaches_a_client_with_the_track_that_pyeye_track_gives(request, pi, serve, run_pyeye, tmp_path, eye):
    if eye == "real":
        rows = events_of(pyeye.open(request.getfixturevalue("data") / "ebv/user9"))
        rows = rows[rows[:, 1] < 320] + [LEAD_US - rows[0, 0], 0, 30, 0]
    else:
        rows = simulated_eye()
    first_us = 2**34 - 1_000_000  # the sensor's clock wraps after a second
    rows = rows + np.array([first_us, 0, 0, 0])
    path = write_file(tmp_path / "eye.raw", ["format EVT21;height=320;width=320", "end"], evt21(rows))
    run_pyeye("track", path, "-o", tmp_path / "eye.csv")
    offline = np.genfromtxt(tmp_path / "eye.csv", delimiter=",", dtype=SAMPLE_DTYPE, skip_header=1)

    end = rows[-1, 0] - 50_000  # a sample is sure to follow
    pi.plug_in(1, Sensor(rows, first_us=first_us))
    with serve(UNTHINNED, source="genx320", environment=pi.environment).connect() as headset:
        live = take_until(headset, lambda samples: samples["t"][-1] >= end)
        wait_for(lambda: camera(headset)["counters"]["events"] == len(rows))
    live, offline = (each[(each["source"] == Source.EVENT) & (each["t"] < end)] for each in (live, offline))
    assert np.count_nonzero(offline["state"] == State.TRACKING) > 1000
    for field in ("t", "state"):
        np.testing.assert_array_equal(live[field], offline[field])
    for field in ("pupil_x", "pupil_y", "pupil_a", "pupil_b"):
        np.testing.assert_allclose(live[field], offline[field], rtol=0, atol=0.001)  # the CSV's last digit


def test_the_sensor_gets_its_settings_at_each_start_and_has_no_power_while_idle(pi, serve):
    rows = noise(30)
    sensor = pi.plug_in(0, Sensor(rows))
    config = "[camera]\nrotation = 90\nroi = [0, 20, 100, 300]\ngenx320_biases = {diff_on = 40, refr = 0}\n"
    served = serve(config, source="genx320", environment=pi.environment)
    # The region reaches the sensor's last row and column.
    expected = DEFAULTS | {"bias_diff_on": 40, "bias_refr": 0, "crop": [20, 220, 300, 100]}
    for _ in range(2):
        with served.connect(events=True) as headset:
            _, x, y, _ = events_until(headset, {Eye.LEFT: 1500})[Eye.LEFT].T
            assert sensor.settings == expected
        assert (x.min(), x.max(), y.min(), y.max()) == (0, 99, 20, 319)
        wait_for(lambda: sensor.settings is None)


def test_lost_buffers_are_counted_and_cost_no_event_its_time(pi, serve, run_pyeye):
    fates = {100: MISSED, 101: MISSED, 110: DAMAGED, 130: CUT_SHORT, 131: CUT_SHORT, 150: MISSED}
    # The later frames are shorter, so they have stale events behind their markers.
    rows = noise(1) - [3, 0, 0, 0]
    sensor = pi.plug_in(0, Sensor(np.r_[rows, noise(30)[-580_000::100]], fates=fates))
    frames = sensor.frame_of(rows[:, 0])
    # After a gap, events cannot be dated until the next tick.
    undated = np.isin(frames - 1, list(fates)) & (rows[:, 0] < frames * 4000)
    expected = rows[~np.isin(frames, list(fates)) & ~undated]
    assert undated.sum() >= 4
    served = serve(source="genx320", environment=pi.environment)
    with served.connect(events=True) as headset:
        found = events_until(headset, {Eye.LEFT: len(expected) + 20})[Eye.LEFT]
        np.testing.assert_array_equal(found, np.r_[expected, sensor.rows[len(rows) :]][: len(found)])
        wait_for(lambda: camera(headset)["buffers_lost"] == len(fates))
        shown = run_pyeye("status", served.address).stdout
        assert "a buffer every 4.00 ms" in shown
        assert "6 buffers" in shown
        assert json.loads(run_pyeye("status", served.address, "--json").stdout)["cameras"][0]["reopenings"] == 0


def test_two_cameras_keep_their_eyes_and_each_has_its_own_measured_period(pi, serve):
    right = pi.plug_in(0, Sensor(noise(30, 1), period_us=992, fates=dict.fromkeys(range(0, 200, 2), MISSED)))
    left = pi.plug_in(1, Sensor(noise(30, 2)))
    config = "[camera]\neyes = ['left', 'right']\nsockets = ['cam1', 'cam0']\n"
    with serve(config, source="genx320", environment=pi.environment).connect(events=True) as headset:
        found = events_until(headset, {Eye.LEFT: 1000, Eye.RIGHT: 1000})
        for eye, sensor in (Eye.LEFT, left), (Eye.RIGHT, right):
            np.testing.assert_array_equal(found[eye][:1000, 1:], sensor.rows[:1000, 1:])
            assert sensor.settings == DEFAULTS
        assert [wait_for(lambda i=i: camera(headset, i)["delivery_period_us"]) for i in (0, 1)] == [4000, 992]


def test_each_fault_in_opening_is_named_and_tracking_starts_once_it_is_mended(pi, serve):
    for number in 0, 1:
        pi.bind(number, may_be_opened=False)
    with serve(source="genx320", environment=pi.environment).connect() as headset:
        until_problem(headset, "missing", "there are two GenX320s; say which to use with `sockets`")
        pi.unbind(0)
        until_problem(headset, "missing", "/dev/v4l-subdev28 may not be opened; add the service's user")
        pi.set_busy(1, True)
        pi.bind(1)
        until_problem(headset, "missing", "the GenX320 in CAM1 is in use")
        pi.set_busy(1, False)
        until_problem(headset, "missing", "does not answer (VIDIOC_STREAMON: Remote I/O error); power off and reseat")
        pi.connect_cable(1, Sensor(simulated_eye()))
        take_until(headset, is_tracking)


@pytest.mark.parametrize(
    ("fate", "state", "words"),
    [
        (UNBIND, "missing", "the kernel has removed the GenX320 in CAM0"),
        (MISSED, "silent", "sends no complete frames"),
        (WHOLE, "silent", "sends no events"),
    ],
)
def test_a_camera_that_fails_is_lost_and_then_tracked_again_on_one_timeline(pi, serve, fate, state, words):
    rows = simulated_eye()
    sensor = pi.plug_in(0, Sensor(rows[rows[:, 0] < 1_000_000], fates=dict.fromkeys(range(250, 2500), fate)))
    served = serve(source="genx320", environment=pi.environment)
    with served.connect() as headset:
        before = take_until(headset, is_tracking)
        until_problem(headset, state, words)
        during = take_until(headset, lambda samples: (samples["state"] == State.LOST).any())
        after = take_until(headset, is_tracking)
        assert camera(headset)["reopenings"] == sensor.power_ups - 1 >= 1
    assert during["t"][during["state"] == State.TRACKING].max(initial=0) < 1_000_000 < after["t"][-1]
    assert (np.diff(np.r_[before["t"], during["t"], after["t"]]) >= 0).all()


@pytest.mark.parametrize(
    ("paths", "words"),
    [
        ([], "overlay is not loaded; add dtoverlay=genx320,cam0"),
        (["devices/10-003c/name"], "kernel module is missing for this kernel"),
        (["devices/10-003c/name", "drivers/genx320/bind"], "no GenX320 answered in CAM0 at boot"),
    ],
)
def test_an_absent_camera_is_explained(tmp_path, monkeypatch, paths, words):
    for path in paths:
        (tmp_path / path).parent.mkdir(parents=True)
        (tmp_path / path).write_text("genx320\n")
    monkeypatch.setattr(genx320, "I2C", tmp_path)
    monkeypatch.setattr(genx320, "MEDIA", tmp_path / "media")
    with CameraRig(source="genx320", sockets=("cam0",)) as cameras:
        cameras.until_states("missing")
        assert words in cameras.status()[0].problem
