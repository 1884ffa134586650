"""Gaze after the glasses have moved, on simulated wearers."""

import functools
import math

import numpy as np
import pytest

import pyeye
from pyeye.simulation import Simulation

SEED = 3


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

    def switch_on(self):
        known = calibration(self.simulation.sensor)
        self.tracker = pyeye.Tracker(known.width, known.height, calibration=known, settings=self.settings)

    def wait(self, seconds):
        return np.concatenate([self.tracker.feed(next(self.packets)) for _ in range(round(seconds * 50))])

    def look(self, yaw, pitch):
        """The error in degrees once the eye is there."""
        self.simulation.look_at(yaw, pitch)
        last = self.wait(0.9)[-1]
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
    assert wearer.error() < 0.8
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
