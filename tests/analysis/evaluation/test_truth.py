"""Error and lag against a known ground truth."""

import numpy as np
import pytest
from wearer import samples_at

from pyeye.analysis.evaluation.statistics import UnmeasurableError
from pyeye.analysis.evaluation.truth import against_truth, saccade_lag
from pyeye.samples import State

T = np.arange(0, 1_000_000, 500)


def path(t):
    return 100 + 20 * np.tanh((t - 300_000) / 8_000)


@pytest.fixture
def truth():
    columns = {"t": T, "pupil_x": path(T), "pupil_y": 0 * T, "gaze_x": path(T) / 2, "gaze_y": 0 * T}
    columns |= {"blink": T >= 800_000, "movement": np.where(abs(T - 300_000) < 20_000, 2, 1)}
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


@pytest.mark.parametrize("lag_us", [0, 700, 12_000])
def test_lag_is_distinguished_from_an_offset(truth, lag_us):
    assert saccade_lag(samples_at(T, path(T - lag_us) - 3, 1), truth).lag_ms.median == lag_us / 1_000


def test_lost_time_counts_only_while_the_eye_is_open(truth):
    samples = samples_at(T, path(T) + 3, 4)
    samples["state"][(T >= 200_000) & (T < 400_000) | (T >= 900_000)] = State.LOST
    found = against_truth(samples, truth, None)
    assert (found.tracked_share, found.pupil_error_px.mean) == pytest.approx((0.75, 5))
    with pytest.raises(UnmeasurableError, match="none of 1 saccades"):
        saccade_lag(samples, truth)
