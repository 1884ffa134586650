"""Gaze after the glasses have moved, on simulated wearers."""

import functools
import math

import numpy as np
import pytest
from camera_rig import CameraRig

import pyeye
from pyeye import _native
from pyeye.calibration.screen import PAPER_SCREEN
from pyeye.simulation import Light, Simulation

SEED = 3
EVENTS, FRAMES = 1, 2


@functools.cache
def calibration(sensor):
    simulation = Simulation(SEED, sensor, "calibration")
    tracker = pyeye.Tracker(simulation.width, simulation.height)
    samples = map(tracker.feed, simulation)
    return pyeye.Calibration.fit(samples, simulation.targets, simulation.width, simulation.height)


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
    wearer = Wearer(sensor)
    wearer.simulation.slip(3.5, 250)
    wearer.wait(0.4)
    wearer.switch_on()
    assert wearer.error() > 10
    wearer.look(5, -3)
    wearer.tracker.recentre(5, -3)
    assert wearer.error() < (0.8 if sensor == "davis346" else 1.6)
    assert wearer.tracker.calibration == calibration(sensor)
    wearer.tracker.calibration = calibration(sensor)
    assert wearer.tracker.slip == (0, 0, 0)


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
    assert wearer.tracker.slip == (0, 0, 0)


def test_a_slip_is_corrected_and_only_reported_when_that_is_off():
    wearers = Wearer(), Wearer(correct_slip=False)
    for wearer in wearers:
        assert wearer.error() < 1
        assert wearer.tracker.slip == (0, 0, 0)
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
    assert wearer.tracker.slip == (0, 0, 0)


@pytest.mark.parametrize("sensor", ["davis346", "dvs128"])
def test_blinks_far_gaze_and_light_are_no_slip(sensor):
    known = calibration(sensor)
    tracker = pyeye.Tracker(known.width, known.height, calibration=known)
    for packets in Simulation(SEED, sensor, "grid", 20, blinks=[3, 7, 7.5], lights=[Light(9, 0.5), Light(14, 1.6)]):
        tracker.feed(packets)
        assert tracker.slip[:2] == (0, 0)


@pytest.mark.parametrize(("folder", "px_per_degree"), [("ebv/user9/0", 2), ("ev-eye/user48/*/*", 1.2)])
@pytest.mark.parametrize("shift", [(0, 0), (10, 0), (0, 10)])
@pytest.mark.filterwarnings("ignore:.*cut off")
def test_real_frames_show_a_slip_only_if_they_are_moved(data, folder, px_per_degree, shift):
    plane = {"degree": 1, "centre": (138, 115), "scale": px_per_degree, "yaw": (0, 1, 0), "pitch": (0, 0, 1)}
    known = pyeye.Calibration(eye=pyeye.Eye.LEFT, width=346, height=260, screen=PAPER_SCREEN, **plane)
    tracker = pyeye.Tracker(346, 260, calibration=known)
    packets = [packet for chunk in pyeye.open(next(data.glob(folder))) for packet in _native.split_packets(chunk)]
    frames = [index for index, packet in enumerate(packets) if packet[0] == FRAMES]
    for index, packet in enumerate(packets):
        tracker.feed(packet if index < frames[len(frames) // 2] else moved(packet, *shift))
    assert tracker.slip[:2] == pytest.approx(shift, abs=2 if any(shift) else 0)


def moved(packet, right, down):
    packet = bytearray(packet)
    if packet[0] == FRAMES:
        image = np.frombuffer(packet, "<u2", 346 * 260, 64).reshape(260, 346)
        image[:] = np.pad(image, ((down, 0), (right, 0)), "edge")[:260, :346]
    elif packet[0] == EVENTS:
        np.frombuffer(packet, "<u4", offset=28)[::2] += right << 17 | down << 2
    return packet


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
        assert status.slip_error_degrees == 0
        cameras.calibrate(pyeye.Eye.LEFT, calibration("davis346"))
        cameras.until(lambda: cameras.status()[0].slip_px == (0, 0))


def recentred(cameras):
    try:
        cameras.recentre(pyeye.Eye.LEFT, 0, 0)
    except ValueError:
        return False
    return True
