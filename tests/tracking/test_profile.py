"""`Tracker.profile`: what the tracker measures of the sensor."""

import numpy as np
import pytest

import pyeye
from pyeye.simulation import Simulation


def test_only_the_default_method_measures_a_profile():
    simulation = Simulation(201, "dvs128", "free", seconds=2, noise_hz=3)
    default, paper = pyeye.Tracker(128, 128), pyeye.Tracker(128, 128, "paper")
    assert default.profile[1:] == (None, None, None)
    for packets in simulation:
        default.feed(packets)
        paper.feed(packets)
    assert paper.profile == (None, None, None, None)
    assert default.profile.noise_hz == pytest.approx(3, rel=0.3)
    assert default.profile.pupil_radius_px == pytest.approx(np.median(simulation.truth()["pupil_a"]), rel=0.25)
    assert 0.2 < default.profile.contrast_events < 20
    assert 0.05 < default.profile.scatter_px < 5
