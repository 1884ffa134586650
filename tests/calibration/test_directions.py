"""Targets made in Python, directions in place of a screen, and the mistakes that are likely with either."""

import numpy as np
import pytest
from wearer import THIRTEEN, looking_at, targets_at

from pyeye import Calibration, Screen, gaze_vector
from pyeye.calibration.screen import PAPER_SCREEN
from pyeye.errors import InputError

SAMPLES = looking_at(THIRTEEN)
ROWS = np.array([(target.start, target.end, target.x, target.y) for target in targets_at(THIRTEEN).shown])


def fit(targets, **options):
    return Calibration.fit(SAMPLES, targets, 346, 260, **options)


def test_rows_of_pixels_or_of_degrees_give_the_calibration_that_a_recordings_targets_do(tmp_path):
    expected = fit(targets_at(THIRTEEN))
    assert fit(ROWS[::-1].tolist(), screen=PAPER_SCREEN) == expected
    directions = fit(np.column_stack([ROWS[:, :2], *PAPER_SCREEN.to_angles(*ROWS[:, 2:].T)]), screen=None)
    assert directions.to_gaze(200, 90) == pytest.approx(expected.to_gaze(200, 90), abs=0.01)
    directions.save(tmp_path / "a.json")
    assert Calibration.load(tmp_path / "a.json") == directions
    with pytest.raises(InputError, match="has no screen"):
        directions.to_screen(0, 0)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (ROWS, {}, "need `screen=`"),
        (None, {}, "no targets"),
        (ROWS, {"screen": None}, "degrees and not pixels"),
        (ROWS[:, 1:], {"screen": PAPER_SCREEN}, "rows of four"),
        ([{"x": 1}], {"screen": PAPER_SCREEN}, "rows of four"),
        (ROWS / [1e6, 1e6, 1, 1], {"screen": PAPER_SCREEN}, "seconds or milliseconds"),
        (ROWS / [1, 1, 1920, 1080], {"screen": PAPER_SCREEN}, "normalised"),
        (np.add(ROWS, [0, 9, 0, 0]), {"screen": PAPER_SCREEN}, "overlaps"),
    ],
)
def test_rows_that_cannot_be_meant_are_refused(rows, options, message):
    with pytest.raises(InputError, match=message):
        fit(rows, **options)


def test_centred_targets_get_a_warning():
    with pytest.warns(UserWarning, match="centred coordinates"):
        fit(np.subtract(ROWS, [0, 0, 960, 540]), screen=PAPER_SCREEN)


@pytest.mark.parametrize(
    ("lengths", "message"),
    [
        ((0.53, 0.3, 0.6), "width_mm, height_mm, distance_mm in metres"),
        ((530, 300, 0.6), "have distance_mm in metres"),
        ((53, 30, 600), "width_mm, height_mm in centimetres"),
    ],
)
def test_a_screen_in_another_unit_gets_a_warning(lengths, message):
    with pytest.warns(UserWarning, match=message):
        Screen(1920, 1080, *lengths)
    Screen(1179, 2556, 65, 141, 250)  # a phone gets none


def test_a_gaze_vector_points_at_the_pixel():
    ray = np.array([(1500 - 960) / 1920 * 885.5, (540 - 200) / 1080 * 498.1, 400])
    assert gaze_vector(*PAPER_SCREEN.to_angles(1500, 200)) == pytest.approx(ray / np.linalg.norm(ray))
    np.testing.assert_equal(gaze_vector([0, np.nan], 0), [[0, 0, 1], [np.nan] * 3])
