"""Gaze after the glasses have moved, on simulated wearers."""

import math

import msgspec
import numpy as np
import pytest
from camera_rig import CameraRig
from simulated_eyes import SEED, calibration

import pyeye
from pyeye import _native
from pyeye.calibration.model import without_glints
from pyeye.samples.series import held
from pyeye.simulation import Light, Simulation


class Wearer:
    def __init__(self, sensor="davis346", **settings):
        self.simulation = Simulation(SEED, sensor, "interactive", 60)
        self.packets = iter(self.simulation)
        self.settings = pyeye.Settings(**settings)
        self.switch_on()
        next(self.packets)  # a target shown at time 0 gives way to the protocol's own

    def switch_on(self):
        known = calibration(self.simulation.sensor)
        self.tracker = pyeye.Tracker(known.width, known.height, calibration=known, settings=self.settings)

    def wait(self, seconds):
        return np.concatenate([self.tracker.feed(next(self.packets)) for _ in range(round(seconds * 50))])

    def look(self, yaw, pitch):
        """The error in degrees once the eye is there."""
        self.simulation.look_at(yaw, pitch)
        if not len(samples := self.wait(0.9)):
            return math.nan
        last = samples[-1]
        truth = self.simulation.truth(last["t"] / 1e6)[-1]
        return math.hypot(last["gaze_x"] - truth["gaze_x"], last["gaze_y"] - truth["gaze_y"])

    def error(self):
        return np.nanmedian([self.look(*place) for place in [(-15, 8), (15, 8), (15, -8), (-15, -8), (0, 0)]])


@pytest.mark.parametrize("sensor", ["davis346", "dvs128"])
def test_one_target_serves_glasses_that_are_put_on_again(sensor):
    wearer = Wearer(sensor, correct_slip=False)
    wearer.simulation.slip(3.5, 250)
    wearer.wait(0.4)
    wearer.switch_on()
    assert wearer.error() > 10
    wearer.look(5, -3)
    wearer.tracker.recentre(5, -3)
    assert wearer.error() < (0.8 if sensor == "davis346" else 1.6)
    assert wearer.tracker.calibration == calibration(sensor)
    wearer.tracker.calibration = calibration(sensor)
    assert wearer.tracker.slip[:2] == (0, 0)


@pytest.mark.parametrize("traits", [{}, {"exposure": 3, "led_drop_mm": 25}])
def test_a_saved_calibration_corrects_glasses_that_are_put_on_again(tmp_path, traits):
    calibration("davis346", **traits).save(tmp_path / "me.json")
    simulation = Simulation(SEED, protocol="free", seconds=4, slips=[(0, 3.5, 250)], **traits)
    tracker = pyeye.Tracker(346, 260, calibration=pyeye.Calibration.load(tmp_path / "me.json"))
    assert tracker.slip.error > 10
    assert late_error(tracker, simulation) < min(2, 2 * tracker.slip.error)


@pytest.mark.parametrize("frames", [True, False])
def test_without_glints_the_pupils_shape_shows_a_slip(frames):
    simulation = Simulation(SEED, protocol="free", seconds=7, slips=[(0, 2, 300)])
    tracker = pyeye.Tracker(346, 260, calibration=without_glints(calibration("davis346")))
    assert late_error(tracker, simulation, frames) < min(3, 2 * tracker.slip.error)


def late_error(tracker, simulation, frames=True):
    samples = np.concatenate([tracker.feed(_native.select_packets(each, True, frames)) for each in simulation])
    truth = simulation.truth()[-3000:]
    rows = held(samples, truth["t"])
    return np.nanmedian(np.hypot(rows["gaze_x"] - truth["gaze_x"], rows["gaze_y"] - truth["gaze_y"]))


def test_an_error_that_cannot_be_measured_is_never_small():
    bare = msgspec.structs.replace(calibration("dvs128"), fixations=(), errors=(), held_out_errors=())
    for known in (None, bare):
        tracker = pyeye.Tracker(128, 128, calibration=known)
        tracker.feed(b"".join(Simulation(SEED, "dvs128", "free", 2)))
        assert tracker.slip.error > 10


def test_a_recentre_that_cannot_work_says_why_and_changes_nothing():
    with pytest.raises(ValueError, match="no calibration"):
        pyeye.Tracker(346, 260).recentre(0, 0)
    wearer = Wearer()
    with pytest.raises(ValueError, match="not being tracked"):
        wearer.tracker.recentre(0, 0)
    wearer.wait(0.08)
    with pytest.raises(ValueError, match="not steady"):
        wearer.tracker.recentre(0, 0)
    wearer.wait(0.5)
    for yaw in (math.nan, math.inf, 500):
        with pytest.raises(ValueError, match="outside"):
            wearer.tracker.recentre(yaw, 0)
    assert wearer.tracker.slip[:2] == (0, 0)


def test_a_slip_is_corrected_and_only_reported_when_that_is_off():
    wearers = Wearer(), Wearer(correct_slip=False)
    for wearer in wearers:
        assert wearer.error() < 1
        assert wearer.tracker.slip[:2] == (0, 0)
        wearer.simulation.slip(2, 300)
        wearer.wait(1)
    assert wearers[0].error() < 1
    assert 0 < wearers[0].tracker.slip.error < 1
    assert wearers[1].tracker.slip == (0, 0, pytest.approx(wearers[1].error(), rel=0.3))
    assert wearers[1].tracker.slip.error > 8


def test_the_correction_ends_when_the_glasses_are_pushed_back():
    wearer = Wearer()
    wearer.error()
    wearer.simulation.slip(2, 270)
    assert wearer.error() < 1
    wearer.simulation.slip(2, 90)
    wearer.error()
    assert wearer.tracker.slip[:2] == (0, 0)


@pytest.mark.parametrize("sensor", ["davis346", "dvs128"])
def test_blinks_far_gaze_and_light_are_no_slip(sensor):
    known = calibration(sensor)
    tracker = pyeye.Tracker(known.width, known.height, calibration=known)
    for packets in Simulation(SEED, sensor, "grid", 20, blinks=[3, 7, 7.5], lights=[Light(9, 0.5), Light(14, 1.6)]):
        tracker.feed(packets)
        assert tracker.slip[:2] == (0, 0)


def test_live_the_slip_survives_idling_and_a_recentre_is_answered():
    with CameraRig(source="sim", seed=SEED, protocol="fixation") as cameras:
        with pytest.raises(ValueError, match="no calibration"):
            cameras.recentre(pyeye.Eye.LEFT, 0, 0)
        cameras.calibrate(pyeye.Eye.LEFT, calibration("davis346"))
        cameras.idle(False)
        cameras.run_for(1.5)
        cameras.idle(True)
        cameras.until(lambda: cameras.clock_offset(pyeye.Eye.LEFT) is None)
        cameras.source.simulation(pyeye.Eye.LEFT).slip(2)
        cameras.idle(False)
        cameras.until(lambda: math.hypot(*cameras.status()[0].slip_px) > 10)
        cameras.until(lambda: recentred(cameras))
        status = cameras.status()[0]
        assert math.hypot(*status.slip_px) > 10
        assert 0 < status.slip_error_degrees < 2
        cameras.calibrate(pyeye.Eye.LEFT, None)
        cameras.until(lambda: cameras.status()[0].slip_px == (0, 0))


def recentred(cameras):
    try:
        cameras.recentre(pyeye.Eye.LEFT, 0, 0)
    except ValueError:
        return False
    return True
