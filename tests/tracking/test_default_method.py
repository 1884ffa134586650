"""The default method on simulated wearers that it was not tuned on, and on real ones where they are at hand."""

from functools import cache

import numpy as np
import pytest
from scenes import SIZE, eye, frame, glide, polarity

import pyeye
from pyeye import Source, State, _native
from pyeye.analysis.evaluation.truth import saccade_lag
from pyeye.samples.series import held
from pyeye.simulation import Light, Simulation


@cache
def session(sensor, protocol="free", seconds=8, seed=201, **extras):
    """What a reader holds at each row of the truth, its error in pupil radii, the truth and the samples."""
    simulation = Simulation(seed, sensor=sensor, protocol=protocol, seconds=seconds, **extras)
    samples = pyeye.Tracker(simulation.width, simulation.height).feed(b"".join(simulation))
    truth = simulation.truth()
    rows = held(samples, truth["t"])
    error = np.hypot(rows["pupil_x"] - truth["pupil_x"], rows["pupil_y"] - truth["pupil_y"]) / truth["pupil_a"]
    return rows, np.where(rows["state"] == State.TRACKING, error, np.nan), truth, samples


@pytest.mark.parametrize("sensor", ["davis346", "dvs128"])
@pytest.mark.parametrize("seed", [201, 202])
def test_a_new_wearer_is_found_and_followed_without_lag(sensor, seed):
    _, error, truth, samples = session(sensor, seed=seed, blinks=(4.0,))
    assert np.mean(error[(truth["t"] > 1.5e6) & ~truth["blink"]] < 0.15) > 0.95
    assert abs(saccade_lag(samples, truth).lag_ms.median) < 1
    assert ((samples["confidence"] >= 0) & (samples["confidence"] <= 1)).all()


@pytest.mark.parametrize("sensor", ["davis346", "dvs128"])
def test_blinks_are_seen_in_time_and_the_pupil_is_found_after_them(sensor):
    delays, errors = [], []
    for seed in range(201, 206):
        rows, error, truth, _ = session(sensor, seconds=5, seed=seed, blinks=(4.0,))
        t, around = truth["t"], (truth["t"] > 4e6) & (truth["t"] < 4.6e6)
        delays.append(t[around & (rows["state"] == State.BLINK)][0] - t[around & (truth["visible"] < 0.99)][0])
        assert (rows["state"][around & (truth["visible"] < 0.1)] == State.BLINK).all()
        errors.append(error[t == t[around & truth["blink"]][-1] + 50_000])
    assert np.isnan(errors).sum() <= (sensor == "dvs128")  # one faint pupil of 6 px is not found until it moves
    assert np.nanmedian(errors) < 0.05
    assert np.nanmax(errors) < 0.2
    assert np.median(delays) <= 11_000


def test_a_long_fixation_is_not_lost_without_frames():
    _, error, truth, _ = session("dvs128", ("calibration", "fixation"), 90)
    assert np.mean(error[(truth["t"] > 30e6) & ~truth["blink"]] < 0.15) > 0.97


@pytest.mark.parametrize("gain", [3.0, 0.4])
def test_a_light_switched_on_or_off_does_not_disturb_it(gain):
    _, error, truth, _ = session("dvs128", "calibration", 3, lights=(Light(2.1, gain),))
    assert (error[(truth["t"] > 2e6) & (truth["t"] < 2.4e6)] < 0.1).all()


@pytest.mark.parametrize("kind", ["on", "off", "mixed", "on by rows", "off by rows"])
def test_a_burst_does_not_move_the_estimate(kind):
    random = np.random.default_rng(0)
    pixels = np.arange(SIZE[0] * SIZE[1])
    y, x = np.divmod(pixels if "rows" in kind else random.permutation(pixels), SIZE[0])
    on = random.integers(0, 2, len(x)) if kind == "mixed" else kind.startswith("on")
    samples = pyeye.Tracker(*SIZE).feed(frame(1000, eye()) + polarity(2000 + pixels // 8, x, y, on))
    assert (samples["state"] == State.TRACKING).all()
    assert np.hypot(samples["pupil_x"] - 80, samples["pupil_y"] - 60).max() < 0.15


def test_noise_alone_is_never_a_pupil():
    random = np.random.default_rng(0)
    noise = polarity(100 * np.arange(100_000), *random.integers(0, [[SIZE[0]], [SIZE[1]], [2]], (3, 100_000)))
    assert len(pyeye.Tracker(*SIZE).feed(noise)) == 0


@pytest.mark.parametrize("started", [True, False])
def test_a_late_frame_does_not_pull_the_pupil_back(started):
    start = frame(1000, eye()) if started else b""
    samples = pyeye.Tracker(*SIZE).feed(start + polarity(*glide(1000)) + frame(31_000, eye(x=85)))
    assert samples["source"][-1] == Source.FRAME
    assert samples["pupil_x"][-1] == pytest.approx(90, abs=0.5)


def test_late_frames_remove_an_error_once():
    quiet = polarity(1000 * np.arange(1, 100), 5, 5 + np.arange(99))
    samples = pyeye.Tracker(*SIZE).feed(frame(0, eye()) + quiet + frame(40_000, eye(x=81)) + frame(80_000, eye(x=81)))
    assert list(samples["pupil_x"]) == pytest.approx([80, 81, 81], abs=0.05)


def test_frames_alone_follow_jumps_blinks_and_losses():
    shut = np.full(SIZE[::-1], 90, "u1")
    images = [eye(), eye(x=81), eye(x=40), shut, eye(x=120), *[shut] * 28]
    samples = pyeye.Tracker(*SIZE).feed(b"".join(frame(40_000 * index, image) for index, image in enumerate(images)))
    assert "".join(State(state).name[0] for state in samples["state"]) == "TTTBT" + "B" * 26 + "LL"
    assert list(samples["pupil_x"][[0, 1, 2, 4]]) == pytest.approx([80, 81, 40, 120], abs=0.05)


@pytest.mark.filterwarnings("ignore:.*cut off")
def test_a_real_pupil_is_found_after_a_blink_with_no_frame_and_no_movement(data):
    events = _native.select_packets(b"".join(pyeye.open(data / "ebv/user9/0")), events=True, frames=False)
    tracker = pyeye.Tracker(346, 260)
    rows = held(tracker.feed(events), np.array([314_900_000, 315_124_130]))
    assert list(rows["state"]) == [State.BLINK, State.TRACKING]
    assert (rows["pupil_x"][1], rows["pupil_y"][1]) == pytest.approx((107.5, 136.9), abs=1.5)
