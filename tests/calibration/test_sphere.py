"""The sphere model of calibration, and the choice between it and a polynomial."""

import numpy as np
import pytest
from wearer import THIRTEEN, grid, pupil_at, targets_at

from pyeye import Calibration
from pyeye.calibration.fixations import Fixation
from pyeye.calibration.screen import PAPER_SCREEN

FRESH = np.array(grid(8, 8)).T


def fit(places, camera=pupil_at, sizes=25.0, shift=0.0, **options):
    x, y = camera(*np.array(places).T)
    sizes = np.broadcast_to(sizes, x.shape)
    rows = zip(targets_at(places).shown, x + shift * (sizes - 25), y, sizes, strict=True)
    fixations = [Fixation(*row, 20, 0, 0, 0) for row in rows]
    return Calibration.from_fixations(fixations, PAPER_SCREEN, 346, 260, **options)


def error(calibration, camera=pupil_at):
    return np.hypot(*np.subtract(calibration.to_gaze(*camera(*FRESH)), PAPER_SCREEN.to_angles(*FRESH))).mean()


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("roll", [0, 1.5, 3.1])
def test_few_targets_suffice_however_the_camera_is_mounted(mirror, roll):
    def camera(*place):
        x, y = pupil_at(*place)
        turned = (mirror * x + 1j * y) * np.exp(1j * roll)
        return turned.real, turned.imag

    # This eye has no perspective, unlike the prior, and five targets can hardly show that.
    five = [*grid(2, 2), (960, 540)]
    assert error(fit(five, camera), camera) < error(fit(five, camera, degree=1), camera) / 1.5
    assert error(fit(grid(3, 3), camera), camera) < 0.3


def test_a_polynomial_takes_over_where_the_optics_are_not_a_spheres():
    def camera(x, y):
        yaw, pitch = PAPER_SCREEN.to_angles(x, y)
        return yaw + pitch**2 / 15, pitch

    calibration = fit(THIRTEEN, camera)
    assert calibration.kind == "polynomial"
    assert error(calibration, camera) < 0.01


def test_the_shift_with_size_is_learned_and_bounded():
    calibration = fit(grid(7, 7), sizes=np.random.default_rng(0).uniform(20, 30, 49), shift=0.15)
    assert calibration.shift == pytest.approx((0.15, 0), abs=0.01)
    x, y = pupil_at(960, 540)
    assert calibration.to_gaze(x + 0.15 * 8, y, 33) == pytest.approx((0, 0), abs=0.1)
    assert calibration.to_gaze(x, y, 1000) == calibration.to_gaze(x, y, 40)


def test_a_size_that_never_varied_gives_no_shift():
    assert fit(THIRTEEN).shift == pytest.approx((0, 0), abs=1e-6)
