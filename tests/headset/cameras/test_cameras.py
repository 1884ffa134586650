"""`Cameras` with simulated, replayed and injected sources."""

import select
import time

import msgspec
import numpy as np
import pytest
import scenes
from camera_rig import CameraRig

import pyeye
from pyeye import Eye, Source, State, _native
from pyeye.calibration import Calibration
from pyeye.calibration.screen import PAPER_SCREEN
from pyeye.config.camera import CameraConfig
from pyeye.errors import InputError
from pyeye.headset.cameras.advice import orientation_advice
from pyeye.recordings.aedat3_writer import Writer
from pyeye.simulation import Simulation
from pyeye.tracking.settings import Settings
from pyeye.wire.status import SensorProfileStatus

INJECTED = "inject:{}x{}".format(*scenes.SIZE)


def readable(cameras, seconds):
    return bool(select.select([cameras], [], [], seconds)[0])


def calibration(width, height):
    fields = {"degree": 1, "centre": (0, 0), "scale": 1, "yaw": (0, 1, 0), "pitch": (0, 0, 1)}
    return Calibration(eye=Eye.LEFT, width=width, height=height, screen=PAPER_SCREEN, **fields)


def save(path, packets):
    with path.open("wb") as file:
        Writer(file, {Eye.LEFT: scenes.SIZE}).write(Eye.LEFT, packets)
    return str(path)


def test_two_simulated_eyes_are_tracked_and_follow_a_target():
    with CameraRig(source="sim", eyes=("left", "right"), seed=2) as cameras:
        cameras.show_target(12, -5)
        cameras.idle(False)
        cameras.run_for(1.2)
        for eye in cameras.eyes:
            samples = cameras.of(eye)[cameras.of(eye)["state"] == State.TRACKING]
            truth = cameras.source.simulation(eye).truth(seconds=3)
            errors = [
                samples[axis] - np.interp(samples["t"], truth["t"], truth[axis]) for axis in ("pupil_x", "pupil_y")
            ]
            assert np.median(np.hypot(*errors)) < 1
            assert {Source.EVENT, Source.FRAME} <= set(samples["source"])
            assert np.median(truth["gaze_x"][2000:]) == pytest.approx(12, abs=1)
        status = cameras.status()[1]
        assert (status.eye, status.synchronised, status.samples_lost, status.packets_lost) == ("right", True, 0, 0)
        assert min(status.events_per_s, status.frames_per_s, status.samples_per_s) > 0
        assert status.profile.pupil_radius_px == pytest.approx(np.median(samples["pupil_a"]), rel=0.25)
        cameras.idle(True)
        cameras.until(lambda: cameras.status()[1].profile == SensorProfileStatus())


def test_idle_is_quiet_and_alive_and_time_goes_on_through_it():
    with CameraRig(source="sim", sensor="dvs128") as cameras:
        assert (cameras.status()[0].state, cameras.now(), cameras.size(Eye.LEFT)) == ("idle", None, (128, 128))
        assert not readable(cameras, 0.05)
        cameras.idle(False)
        assert readable(cameras, 10)
        cameras.run_for(0.1)
        cameras.idle(True)
        cameras.until(lambda: cameras.clock_offset(Eye.LEFT) is None)
        time.sleep(0.1)
        cameras.gather()
        count = len(cameras.samples)
        assert not readable(cameras, 0.2)
        assert cameras.is_alive()
        cameras.idle(False)
        cameras.run_for(0.1)
        assert cameras.samples["t"][count] - cameras.samples["t"][count - 1] >= 250_000
    assert not cameras.is_alive()


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_silent_sensor_is_held_with_the_calibration_of_its_size(method):
    with CameraRig(method, source=INJECTED) as cameras:
        cameras.calibrate(Eye.LEFT, calibration(*scenes.SIZE))
        cameras.idle(False)
        cameras.source.inject(Eye.LEFT, scenes.frame(5_000_000, scenes.eye()))
        cameras.until(lambda: (cameras.samples["state"] == State.TRACKING).sum() > 5)
        seen, *held = cameras.samples[cameras.samples["state"] == State.TRACKING]
        assert (seen["source"], seen["gaze_x"]) == (Source.FRAME, pytest.approx(80, abs=0.5))
        assert all((each["source"], each["pupil_x"]) == (Source.HOLD, seen["pupil_x"]) for each in held)
        assert np.diff([each["t"] for each in held]).min() >= 20_000
        assert 5_000_000 < held[-1]["t"] < cameras.now()
        cameras.calibrate(Eye.LEFT, calibration(128, 128))
        cameras.until(lambda: np.isnan(cameras.samples["gaze_x"][-1]))
        assert "128x128" in cameras.status()[0].problem


def test_updates_that_come_after_a_silence_was_held_are_counted_and_not_misdated():
    with CameraRig("paper", Settings(hot_pixel_hz=1e6, refractory_us=0), source=INJECTED) as cameras:
        cameras.idle(False)
        cameras.source.inject(Eye.LEFT, scenes.frame(1000, scenes.eye()))
        cameras.until(lambda: len(cameras.samples) and cameras.samples["t"][-1] > 100_000)
        cameras.source.inject(Eye.LEFT, scenes.polarity(*scenes.glide(2000, count=2000, shift=0, step_us=10)))
        cameras.until(lambda: cameras.status()[0].counters["events"] == 2000)
        cameras.gather()
        assert cameras.status()[0].counters["clamped"] > 1000
        assert Source.EVENT not in cameras.samples["source"]


def test_a_recording_plays_in_real_time_and_repeats_past_outlier_times(tmp_path):
    t, x, y, on = scenes.glide(7_000_000, count=10_000)
    t[[3000, 6000]] = [0, 2_000_000_000]
    with CameraRig(source=save(tmp_path / "a.aedat", scenes.polarity(t, x, y, on))) as cameras:
        cameras.want_events(True)
        began = time.monotonic()
        cameras.idle(False)
        cameras.until(lambda: cameras.status()[0].counters["events"] > 25_000)
        played, *_ = _native.decode_events(cameras.take_events()[0][1])
        elapsed_us = (time.monotonic() - began) * 1e6
    assert np.array_equal(played[:9998], np.delete(t, [3000, 6000]))
    assert (np.diff(played) > 0).all()
    assert 500_000 <= played[-1] - played[0] <= elapsed_us + 1000


def test_consecutive_outlier_times_do_not_move_the_timeline():
    with CameraRig(source=INJECTED) as cameras:
        cameras.idle(False)
        t, x, y, on = scenes.glide(1000, count=100)
        t[50:54] += 10**9
        cameras.source.inject(Eye.LEFT, scenes.polarity(t, x, y, on))
        cameras.source.inject(Eye.LEFT, b"not a packet")
        cameras.run_for(0.1)
        assert cameras.samples["t"].max() < 10**8
        assert cameras.status()[0].packets_lost == 1


def test_what_is_not_taken_is_bounded_and_counted():
    with CameraRig("paper", Settings(hot_pixel_hz=1e6, refractory_us=0), source=INJECTED) as cameras:
        cameras.want_events(True)
        cameras.idle(False)
        cameras.source.inject(Eye.LEFT, scenes.frame(1000, scenes.eye()))
        cameras.until_tracking()
        start = cameras.now()
        for part in range(20):
            events = scenes.glide(start + part * 20_000, count=10_000, shift=0, step_us=2)
            cameras.source.inject(Eye.LEFT, scenes.polarity(*events[:3], np.arange(10_000) % 2))
        while cameras.status()[0].counters["events"] < 200_000:
            assert cameras.now() - start < 20e6
            time.sleep(0.01)
        assert (len(cameras.take()), cameras.status()[0].samples_lost > 100_000) == (32_768, True)
        taken = len(_native.decode_events(cameras.take_events()[0][1])[0])
        assert (taken, cameras.status()[0].events_lost) == (130_000, 70_000)


def test_the_preview_is_a_frame_or_else_the_events():
    with CameraRig(source="sim") as cameras:
        cameras.idle(False)
        cameras.until_tracking()
        assert cameras.preview(Eye.LEFT) is None
        cameras.want_preview(True)
        cameras.until(lambda: not cameras.preview(Eye.LEFT).from_events and cameras.preview(Eye.LEFT).model.pupil)
        _, image, _, model = cameras.preview(Eye.LEFT)
        assert image.shape == (260, 346)
        assert image[round(model.pupil.y) - 5, round(model.pupil.x)] < np.median(image) / 2
        cameras.set_rates(0, 1000)
        cameras.run_for(0.1)
        frames = cameras.status()[0].counters["frames"]
        cameras.run_for(0.2)
        assert cameras.status()[0].counters["frames"] == frames
        assert np.unique(cameras.preview(Eye.LEFT).image).tolist() == [0, 128, 255]


def advice_on(events, size, **config):
    with CameraRig(source="inject:{}x{}".format(*size), **config) as cameras:
        cameras.idle(False)
        cameras.source.inject(Eye.LEFT, _native.encode_events(*events))
        cameras.until(lambda: cameras.status()[0].counters["events"])
        return " ".join(cameras.status()[0].advice)


def check_advice(t, x, y, on, size):
    for flip, invert in [(False, False), (True, False), (False, True), (True, True)]:
        advice = advice_on((t, x, size[1] - 1 - y if flip else y, on ^ invert), size)
        assert ("upside down" in advice, "looks bright" in advice) == (flip, invert)
    # The sensor is turned a quarter clockwise. Whatever is set, the advice is the rotation that makes it upright.
    turned = (t, size[1] - 1 - y, x, on), size[::-1]
    for config in ({}, {"rotation": 90}, {"rotation": 180, "flip_x": True}):
        assert "camera.rotation = 270 " in advice_on(*turned, **config)
    assert "camera.rotation = [270, 0] " in advice_on(*turned, rotation=(180, 0), eyes=("left", "right"))
    assert advice_on(*turned, rotation=270) == ""


@pytest.mark.parametrize("seed", range(3))
def test_blinks_show_a_wrong_flip_or_polarity(seed):
    simulation = Simulation(seed, "dvs128", "free", 4, blinks=[0.3, 1.2, 2.1, 3.0])
    check_advice(*_native.decode_events(b"".join(simulation)), (128, 128))


@pytest.mark.filterwarnings("ignore:.*cut off")
def test_a_real_blink_shows_them_too(data):
    t, *columns = _native.decode_events(b"".join(pyeye.open(data / "ebv/user9")))
    blink = t - t[0] < 1_200_000
    times = np.concatenate([t[blink] + turn * 1_200_000 for turn in range(3)])
    check_advice(times, *(np.tile(column[blink], 3) for column in columns), (346, 260))


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"source": "no-such.aedat"}, "does not exist"),
        ({"source": "edvs"}, "one port for each"),
        ({"source": "edvs:a,b"}, "one port for each"),
        ({"source": "edvs:a,a", "eyes": ("left", "right")}, "one port for each"),
        ({"eyes": ("left", "right")}, "serials"),
        ({"source": "inject:big"}, "no size"),
        ({"source": "sim", "settings": Settings(region=(0, 0, 400, 100))}, "346x260"),
    ],
)
def test_a_source_that_can_never_work_is_refused_at_once(config, words):
    with pytest.raises(InputError, match=words):
        CameraRig(**config)


@pytest.mark.parametrize(
    "table",
    [
        {"eyes": ["left", "left"]},
        {"serials": ["1", "2"]},
        {"rotation": 45},
        {"rotation": [90, 270]},
        {"roi": [0, 0, 0, 10]},
        {"davis_biases": {"on": [3, 255]}},
        {"edvs_biases": {"gain": 1}},
    ],
)
def test_settings_that_contradict_themselves_are_refused(table):
    with pytest.raises(msgspec.ValidationError, match=next(iter(table))):
        msgspec.convert(table, CameraConfig)


def test_two_sideways_cameras_get_one_setting_that_serves_both():
    config, errors = CameraConfig(eyes=("left", "right")), {Eye.LEFT: (90, False), Eye.RIGHT: (270, False)}
    assert all("rotation = [90, 270] " in next(orientation_advice(config, eye, errors, None)) for eye in Eye)
