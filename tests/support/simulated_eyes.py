"""A simulated wearer's calibration and samples, made once for each process."""

import functools

import numpy as np

import pyeye
from pyeye.analysis.offline.replay import Change, OfflineTracker
from pyeye.simulation import Simulation

SEED = 3


@functools.cache
def calibration(sensor, **conditions):
    simulation = Simulation(SEED, sensor, "calibration", **conditions)
    tracker = pyeye.Tracker(simulation.width, simulation.height)
    samples = map(tracker.feed, simulation)
    return pyeye.Calibration.fit(samples, simulation.targets, simulation.width, simulation.height)


@functools.cache
def free_viewing(sensor):
    """The samples, as `pyeye track` writes them, and the truth."""
    simulation, known = Simulation(SEED, sensor, "free", 15), calibration(sensor)
    tracker = OfflineTracker(known.width, known.height, "default", known.eye, pyeye.Settings(), [Change(0, known)])
    return np.concatenate(list(map(tracker.feed, simulation))), simulation.truth()
