"""The table of finished movements, from labelled samples."""

import numpy as np
import pytest
from gaze_paths import saccade, samples_of

from pyeye import Eye, Movement
from pyeye.movements import Kind, MovementTable
from pyeye.movements.table import movement_rows

T = np.arange(0, 1_500_000, 500)


def example_samples(eye=Eye.LEFT):
    """A saccade that is flagged 8 ms late, a blink whose edges are flagged too, and pursuit."""
    gaze, end = saccade(T, 300_000, 6 + 8j)
    gaze += 10 * np.clip(T / 1e6 - 1.2, 0, 1)
    gaze[(T >= 700_000) & (T < 900_000)] = np.nan
    fast = ((T >= 308_000) & (end > T)) | ((T > 670_000) & (T < 690_000)) | ((T > 910_000) & (T < 930_000))
    return samples_of(T, gaze, np.select([fast, T >= 1_200_000], [Movement.SACCADE, Movement.PURSUIT], 1), eye)


def table(*batches):
    return np.concatenate(list(movement_rows(batches)))


def test_each_movement_is_measured():
    rows = table(example_samples())
    assert list(rows["kind"]) == [1, Kind.SACCADE, 1, Kind.BLINK, 1, Kind.PURSUIT]
    before, jump, after, blink, _, pursuit = rows
    assert before["end"] == jump["start"] == pytest.approx(303_000, abs=2000)
    assert jump["end"] == after["start"] == 345_000
    assert list(jump[["amplitude", "end_x", "end_y"]]) == pytest.approx([10, 6, 8], abs=0.05)
    assert jump["peak_velocity"] == pytest.approx(1.875 * 10 / 0.045, rel=0.02)
    assert list(after[["mean_x", "mean_y", "dispersion", "pupil_size"]]) == pytest.approx([6, 8, 0, 40])
    assert list(blink[["start", "duration"]]) == [700_000, 200_000]
    assert np.isnan(blink["mean_x"])
    assert list(pursuit[["amplitude", "dispersion", "mean_x"]]) == pytest.approx([3, 3, 7.5], abs=0.01)


@pytest.mark.parametrize("size", [17, 999])
def test_the_split_and_the_other_eye_change_nothing(size):
    both = np.column_stack([example_samples(), example_samples(Eye.RIGHT)]).ravel()
    rows, whole = table(*np.split(both, range(0, len(both), size))), table(example_samples())
    for eye in Eye:
        for name in rows.dtype.names[1:]:
            np.testing.assert_allclose(rows[name][rows["eye"] == eye], whole[name], atol=1e-5)


def test_a_thinned_stream_keeps_the_amplitude():
    rows = table(example_samples()[::20])
    assert rows["amplitude"][rows["kind"] == Kind.SACCADE] == pytest.approx([10], abs=0.1)


def test_a_mean_is_over_time_and_not_over_samples():
    [row] = table(samples_of(np.r_[0:100, 100_000, 200_000], np.r_[np.ones(99), 0, 0, 0]))
    assert row["mean_x"] < 0.001


def test_rows_come_before_the_end_and_only_once():
    movements = MovementTable()
    assert list(movements.feed(example_samples()[T < 400_000])["kind"]) == [Kind.FIXATION, Kind.SACCADE]
    assert list(movements.finish()["kind"]) == [Kind.FIXATION]
    assert not len(movements.finish())
