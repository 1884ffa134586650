"""Estimates the pupil's diameter, free of the gaze's angle and of the eye's movement, on the grid of `filters`."""

import numpy as np
from numpy.typing import NDArray

from pyeye.calibration import Calibration
from pyeye.movements.filters import gaussian, widened
from pyeye.samples import Floats

# Passes the pupil's own changes, which are slower than 3 Hz.
SIGMA_US = 50_000
# Events give a slightly other size than frames do, from a saccade's start until the next frames have corrected it.
AFTER_SACCADE_US = 100_000
MOVING_WEIGHT = 0.01
# A pupil that turns away moves further off. Its long axis shrinks by this share of what its short one loses.
SHRINKING = 0.065
# The pupil's image turns on about 10.3 mm, and the cornea magnifies it 1.13 times.
TURNING_RADIUS_MM = 10.3 / 1.13


def diameter(a: Floats, b: Floats, is_moving: NDArray[np.bool_]) -> Floats:
    """In pixels, as if the pupil faced the camera. `a` and `b` are its semi-axes."""
    facing = 2 * a / (1 - SHRINKING * (1 - np.nan_to_num(b / a, nan=1)))
    weights = np.where(widened(is_moving, 0, AFTER_SACCADE_US), MOVING_WEIGHT, 1.0)
    sizes: Floats = gaussian(facing * weights, SIGMA_US) / gaussian(weights, SIGMA_US)
    return sizes


def millimetres_per_pixel(calibration: Calibration) -> float:
    """From how far the pupil travels for a degree, in the direction in which that is not foreshortened."""
    x, y = np.add(calibration.centre, [[0.5, 0], [-0.5, 0], [0, 0.5], [0, -0.5]]).T
    gaze = np.radians(calibration.to_gaze(x, y))
    return TURNING_RADIUS_MM * float(np.linalg.svd(gaze[:, ::2] - gaze[:, 1::2], compute_uv=False)[-1]) or np.nan
