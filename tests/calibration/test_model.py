"""Fitting, refusing, saving and loading a calibration."""

import json

import numpy as np
import pytest
from wearer import THIRTEEN, grid, looking_at, pupil_at, targets_at

from pyeye import Calibration, Eye
from pyeye.calibration.screen import PAPER_SCREEN
from pyeye.errors import InputError


def fit(places, looked=None, noise=0.3, **options):
    return Calibration.fit(looking_at(looked or places, noise), targets_at(places), 346, 260, **options)


def test_a_fresh_point_comes_back_to_its_pixel():
    calibration = fit(grid(7, 7))
    assert calibration.to_screen(*calibration.to_gaze(*pupil_at(700, 400))) == pytest.approx((700, 400), abs=2)


def test_coefficients_are_in_the_order_that_the_core_reads():
    yaw = tuple(10.0**power for power in range(6))
    calibration = Calibration(
        eye=Eye.LEFT, width=9, height=9, screen=PAPER_SCREEN, degree=2, centre=(1, 2), scale=2, yaw=yaw, pitch=yaw[::-1]
    )
    assert calibration.to_gaze(5, 8) == (964_321, 123_469)


@pytest.mark.parametrize("places", [grid(2, 2), grid(3, 3) * 3, grid(11, 11)])
def test_an_ideal_eye_is_a_sphere_with_no_outliers(places):
    calibration = fit(places)
    assert calibration.kind == "sphere"
    assert not calibration.left_out


def test_a_held_out_error_is_that_of_a_fit_without_any_showing_of_the_target():
    calibration = fit([*THIRTEEN, THIRTEEN[0]], degree=2)
    for index in (0, 5):
        out = calibration.fixations[index]
        rest = [f for f in calibration.fixations if (f.target.x, f.target.y) != (out.target.x, out.target.y)]
        gaze = Calibration.from_fixations(rest, PAPER_SCREEN, 346, 260, degree=2).to_gaze(out.pupil_x, out.pupil_y)
        error = np.linalg.norm(np.subtract(gaze, PAPER_SCREEN.to_angles(out.target.x, out.target.y)))
        assert calibration.held_out_errors[index] == pytest.approx(error)


@pytest.mark.parametrize(
    ("places", "outliers"), [*((THIRTEEN, [i]) for i in range(13)), (grid(5, 5), [3, 4, 16]), (THIRTEEN, [])]
)
def test_targets_that_were_not_looked_at_are_left_out(places, outliers):
    looked = [places[(i + 6) % len(places)] if i in outliers else place for i, place in enumerate(places)]
    calibration = fit(places, looked)
    assert [miss.target for miss in calibration.left_out] == [targets_at(places).shown[i] for i in outliers]


@pytest.mark.parametrize(
    ("places", "options", "reason"),
    [
        (THIRTEEN[:2] * 4, {}, "too few targets: 2 usable"),
        ([(100 * i, 50 * i) for i in range(9)], {}, "targets lie on a line"),
        ([*grid(5, 1), (900, 900)], {}, "but one lie on a line"),
        (THIRTEEN, {"looked": [(9, 9)] * 13, "noise": 0}, "did not follow"),
        (grid(3, 5), {"degree": 3}, "4 rows and columns"),
        (THIRTEEN, {"eye": "right"}, "13 as no samples came"),
    ],
)
def test_refusals_give_the_reason(places, options, reason):
    with pytest.raises(InputError, match=reason):
        fit(places, **options)


def test_it_is_read_as_it_was_saved(tmp_path):
    calibration = fit(THIRTEEN)
    calibration.save(tmp_path / "c.json")
    assert Calibration.load(str(tmp_path / "c.json")) == calibration


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"version": 5}, "upgrade"),
        ({"yaw": [1.0]}, "coefficients"),
        ({"degree": 6}, "from 1 to 5"),
        ({"scale": 0}, "above 0"),
        ({"centre": [1e300, 0]}, "finite"),
        ({"shift": [3, 0]}, "shift"),
        ({"reference_a": -1}, "reference_a"),
        ({"errors": []}, "each fixation"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, reason):
    path = tmp_path / "c.json"
    fit(THIRTEEN).save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=reason):
        Calibration.load(path)
