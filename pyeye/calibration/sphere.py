"""Fits a camera's view of a pupil on a rotating sphere to fixations, by Gauss-Newton with Gaussian priors.

It has few unknowns, so it needs few targets. The model maps gaze to the image; the result is the polynomial that
inverts it, so the core needs only polynomials. Small regularised terms absorb refraction and lens distortion.
"""

from dataclasses import dataclass

import numpy as np

from pyeye.calibration.directions import gaze_vector
from pyeye.calibration.polynomial import DEGREES, Points, monomials, normalise
from pyeye.samples import Floats

# Each unknown's prior mean and standard deviation. Image lengths are in units of a first guess at the sphere's radius.
FREE = (0.0, 10.0)  # the image's offset, and its scale and roll as a complex number
TILT = (0.0, 0.5)  # radians between the camera and straight ahead, about each axis
PERSPECTIVE = (0.2, 0.1)  # the pupil turns on about 10 mm, and a worn camera is 30 to 100 mm from the pivot
STRETCH = (0.0, 0.03)  # aspect and shear: the eye's two pivots lie a millimetre or two apart
# The centre's shift per unit of radius change; 0.2 is 0.1 mm for a millimetre of diameter.
SHIFT = (0.0, 0.08)
DISTORTION = (0.0, 0.02)  # each term of degree 2 to 4 that the sphere does not explain
DISTORTION_DEGREE = 4
PRIORS = np.array([*[FREE] * 4, *[TILT] * 2, PERSPECTIVE, *[STRETCH] * 2, *[SHIFT] * 2, *[DISTORTION] * 24])
SHIFTS = slice(9, 11)

MAX_SHIFT = 0.25  # on each axis; more is anatomically implausible
MAX_RADIUS_CHANGE = 0.5  # of the reference radius; the limit keeps a bad ellipse fit from shifting gaze far
MIN_NOISE = np.radians(0.1)  # nobody fixates better
MAX_STEPS = 25
CONVERGED_RADII = 1e-4  # radii of movement in a step, under 0.01 degrees
MARGIN_DEGREES = 10.0  # the polynomial follows the model this far beyond the targets
MARGIN_WEIGHT = 0.05  # low, so that the margin costs little accuracy among the targets
# The margin ends near the sphere's rim, where the Jacobian's determinant is under this share of the targets' median.
MIN_AREA_RATIO = 0.3
INVERSE_TOLERANCE_DEGREES = 0.01  # the lowest degree within this is used, as it is the cheapest to run


@dataclass(frozen=True)
class SphereFit:
    """The inverse polynomial, the shift with size, and errors in degrees as in `polynomial.Fit`."""

    degree: int
    centre: Floats
    scale: float
    coefficients: Floats
    shift: Floats
    reference_a: float
    residuals: Floats
    held_out: Floats


def clipped_radius_change(pupil_a: Floats, reference_a: float) -> Floats:
    return np.clip(pupil_a - reference_a, -MAX_RADIUS_CHANGE * reference_a, MAX_RADIUS_CHANGE * reference_a)


def direction(angles: Floats) -> Floats:
    """The unit vector's right, up and forward parts, along the first axis."""
    return gaze_vector(*angles.T).T


def project(unknowns: Floats, angles: Floats, radius_change: Floats) -> Floats:
    """The pupil's centre at each gaze, for one set of unknowns or a stack of them."""
    left, top, along, across, pan, tilt, perspective, aspect, shear, shift_x, shift_y = unknowns.T[:11, ..., None]

    def to_image(x: Floats, y: Floats, z: Floats) -> Floats:
        x, z = x * np.cos(pan) - z * np.sin(pan), x * np.sin(pan) + z * np.cos(pan)
        y, z = y * np.cos(tilt) - z * np.sin(tilt), y * np.sin(tilt) + z * np.cos(tilt)
        return np.array([x, y] * ((1 - perspective) / (1 - perspective * z)), float)

    gaze = direction(angles)
    # Measured from straight ahead, so that turning the camera does not also move the image.
    x, y = to_image(*gaze) - to_image(*direction(np.zeros((1, 2))))
    distortions = monomials(gaze[0], gaze[1], DISTORTION_DEGREE)[:, 3:].T
    x, y = (
        x * (1 + aspect) + y * shear + unknowns[..., 11::2] @ distortions,
        y * (1 - aspect) + x * shear + unknowns[..., 12::2] @ distortions,
    )
    return np.stack(
        [
            left + along * x - across * y + shift_x * radius_change,
            top + across * x + along * y + shift_y * radius_change,
        ],
        -1,
    )


def gaze_jacobian(unknowns: Floats, angles: Floats) -> Floats:
    """A 2x2 matrix at each gaze: the pupil's movement for a degree of yaw and of pitch."""
    still = np.zeros(len(angles))
    steps = [project(unknowns, angles + h, still) - project(unknowns, angles - h, still) for h in np.eye(2) / 2]
    return np.stack(steps, axis=-1)


def solve(angles: Floats, radius_change: Floats, pupils: Floats, roll: float) -> tuple[Floats, Floats]:
    """The most probable unknowns by Gauss-Newton, and each point's two rows of B, where B B^T is the hat matrix."""
    means, deviations = PRIORS.T
    unknowns = means.copy()
    unknowns[2:4] = np.cos(roll), np.sin(roll)
    delta = 1e-6
    deltas = delta * np.eye(len(means) + 1, len(means), -1)
    for _ in range(MAX_STEPS):
        images = project(unknowns + deltas, angles, radius_change).reshape(len(deltas), -1)
        residual, jacobian = pupils.ravel() - images[0], (images[1:] - images[0]).T / delta
        # The worse the fit, the more the priors count, which also damps the first steps. Six unknowns are almost free.
        weights = max(residual @ residual / (len(residual) - 6), MIN_NOISE**2) / deviations**2
        normal = jacobian.T @ jacobian + np.diag(weights)
        step = np.linalg.solve(normal, jacobian.T @ residual + weights * (means - unknowns))
        unknowns += step
        unknowns[SHIFTS] = unknowns[SHIFTS].clip(-MAX_SHIFT, MAX_SHIFT)
        if abs(jacobian @ step).max() < CONVERGED_RADII:
            break
    basis = np.linalg.solve(np.linalg.cholesky(normal), jacobian.T).T.astype(float)
    return unknowns, basis.reshape(len(angles), 2, -1)


def held_out_residual(residual: Floats, basis: Floats, places: Floats) -> Floats:
    """Each point's residual in a fit without its target, to first order."""
    held_out = np.empty_like(residual)
    place_of = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    for place in range(place_of.max() + 1):
        rows = place_of == place
        own = basis[rows].reshape(-1, basis.shape[-1])
        held_out[rows] = np.linalg.solve(np.eye(len(own)) - own @ own.T, residual[rows].ravel()).reshape(-1, 2)
    return held_out


def sample_field(unknowns: Floats, angles: Floats) -> tuple[Floats, Floats]:
    """Gazes over the targets' field and a margin, and the weight of each."""
    inner, outer = (
        np.stack(np.meshgrid(*np.linspace(angles.min(0) - reach, angles.max(0) + reach, 13).T), -1).reshape(-1, 2)
        for reach in (0, MARGIN_DEGREES)
    )
    usual = np.median(np.linalg.det(gaze_jacobian(unknowns, angles)))
    outer = outer[np.linalg.det(gaze_jacobian(unknowns, outer)) / usual > MIN_AREA_RATIO]
    return np.concatenate([inner, outer]), np.repeat([1, MARGIN_WEIGHT], [len(inner), len(outer)])


def fit_sphere(points: Points, pupil_a: Floats) -> SphereFit:
    """For points that determine a plane with any one target left out."""
    # A plane gives the first guess, and shows whether the image is mirrored.
    right, up, _ = direction(points.angles)
    plane = np.linalg.lstsq(monomials(right, up, 1), points.pupils, rcond=None)[0]
    mirror = np.array([1, np.copysign(1, np.linalg.det(plane[1:]))])
    (xx, xy), (yx, yy) = plane[1:] * mirror
    origin, radius = plane[0], np.linalg.norm(plane[1:], 2)
    reference_a = float(np.median(pupil_a))
    radius_change, pupils = clipped_radius_change(pupil_a, reference_a), (points.pupils - origin) * mirror / radius
    unknowns, basis = solve(points.angles, radius_change / radius, pupils, np.arctan2(xy - yx, xx + yy))

    angles, weights = sample_field(unknowns, points.angles)
    images = origin + project(unknowns, angles, np.zeros(len(angles))) * mirror * radius
    centre, scale = normalise(images)
    u, v = ((images - centre) / scale).T
    for degree in DEGREES:
        design, wanted = monomials(u, v, degree) * weights[:, None], angles * weights[:, None]
        coefficients = np.linalg.lstsq(design, wanted, rcond=None)[0].astype(float)
        if np.linalg.norm(design @ coefficients - wanted, axis=1).mean() < INVERSE_TOLERANCE_DEGREES:
            break

    shift = unknowns[SHIFTS] * mirror
    u, v = ((points.pupils - radius_change[:, None] * shift - centre) / scale).T
    residuals = monomials(u, v, degree) @ coefficients - points.angles
    residual = pupils - project(unknowns, points.angles, radius_change / radius)
    extra = held_out_residual(residual, basis, points.places) - residual
    held_out = residuals + (np.linalg.pinv(gaze_jacobian(unknowns, points.angles)) @ extra[..., None])[..., 0]
    errors, held_out_errors = np.linalg.norm([residuals, held_out], axis=-1)
    return SphereFit(degree, centre, scale, coefficients, shift, reference_a, errors, held_out_errors)
