"""Measuring a fixation from the samples during one target."""

import numpy as np
import pytest
from wearer import THIRTEEN, looking_at, samples_at, targets_at

from pyeye.calibration.fixations import measure_fixation, measure_fixations
from pyeye.calibration.targets import Target
from pyeye.samples import State

TARGET = Target(0, 1_500_000, 960, 540)
TIMES = np.arange(0, 1_500_000, 1_000)


def test_a_late_arrival_a_glance_and_a_blink_are_dropped():
    samples = samples_at(TIMES, np.interp(TIMES, [850_000, 900_000], [60, 100]), 80)
    samples["pupil_x"][1400:1450] = 130
    samples["pupil_y"][1060:1290] += 0.4  # distorted by the lid, too little to be trimmed
    samples["state"][1100:1200] = State.BLINK
    fixation = measure_fixation(samples, TARGET)
    assert (fixation.pupil_x, fixation.pupil_y) == pytest.approx((100, 80), abs=1e-3)
    assert fixation.duration == pytest.approx(300_000, abs=2_000)


def test_a_burst_weighs_no_more_than_the_time_it_takes():
    t = np.array([200_000, *range(1_000_000, 1_001_000), 1_001_000])
    samples = samples_at(t, np.where((t >= 1_000_000) & (t < 1_001_000), 100.4, 100), 80)
    assert measure_fixation(samples, TARGET).pupil_x == pytest.approx(100, abs=1e-3)


def test_angles_either_side_of_zero_average_to_zero():
    samples = samples_at(TIMES, 100, 80)
    samples["pupil_angle"] = np.resize([0.1, np.pi - 0.1], len(TIMES))
    assert np.sin(measure_fixation(samples, TARGET).pupil_angle) == pytest.approx(0, abs=1e-3)


def test_an_unusable_target_has_a_reason():
    steady = samples_at(TIMES, 100, 80)
    lost = steady.copy()
    lost["state"] = State.LOST
    assert "not tracked" in measure_fixation(lost, TARGET).reason
    assert "no samples" in measure_fixation(steady[:0], TARGET).reason
    assert "no samples" in measure_fixation(steady, Target(2_000_000, 3_000_000, 0, 0)).reason
    assert "briefly" in measure_fixation(steady, Target(0, 300_000, 0, 0)).reason
    assert "settle" in measure_fixation(samples_at(TIMES, TIMES / 10_000, 80), TARGET).reason


@pytest.mark.parametrize("pieces", [1, 7, 3000])
def test_streaming_changes_nothing(pieces):
    samples, shown = looking_at(THIRTEEN, noise=0.2), targets_at(THIRTEEN).shown
    streamed = list(measure_fixations(np.array_split(samples, pieces), shown))
    assert streamed == [measure_fixation(samples, target) for target in shown]
