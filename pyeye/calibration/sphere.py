"""A pupil on a turning sphere, seen by a camera: few unknowns, so few targets fix them.

The model runs from gaze to the image. It is handed on as the polynomial that inverts it, so the core knows only
polynomials. Refraction and the lens are not modelled; small, shrunk terms take up what they leave.
"""

from dataclasses import dataclass

import numpy as np

from pyeye.calibration.polynomial import DEGREES, Points, monomials, normalise
from pyeye.samples import Floats

# Each unknown's prior mean and standard deviation. Image lengths are in units of a first guess at the sphere's radius.
FREE = (0.0, 10.0)  # the image's offset, and its scale and roll as a complex number
TILT = (0.0, 0.5)  # radians between the camera and straight ahead, about each axis
NEARNESS = (0.2, 0.1)  # the pupil turns on about 10 mm, and a worn camera is 30 to 100 mm from the pivot
STRETCH = (0.0, 0.03)  # aspect and shear: the eye's two pivots lie a millimetre or two apart
SHIFT = (0.0, 0.08)  # the centre's travel over the radius's growth; 0.2 is 0.1 mm for a millimetre of diameter
BEND = (0.0, 0.02)  # each term of degree 2 to 4 that the sphere leaves
BEND_DEGREE = 4
PRIORS = np.array([*[FREE] * 4, *[TILT] * 2, NEARNESS, *[STRETCH] * 2, *[SHIFT] * 2, *[BEND] * 24])
SHIFTS = slice(9, 11)

LARGEST_SHIFT = 0.25  # on each axis; more is not anatomy
SIZE_REACH = 0.5  # of the reference radius: a pupil further from it shifts no more, so a bad fit does little harm
LEAST_NOISE = np.radians(0.1)  # nobody fixates better
MOST_STEPS = 25
SETTLED = 1e-4  # radii of movement in a step, under 0.01 degrees
MARGIN_DEGREES = 10.0  # the polynomial follows the model this far past the targets,
MARGIN_WEIGHT = 0.05  # but not at the cost of the field itself,
FLATTEST = 0.3  # nor where the pupil nears the sphere's rim: its travel's area there, over that among the targets
FAITHFUL_DEGREES = 0.01  # the lowest degree that follows the model this closely is the cheapest to run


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


def growth(pupil_a: Floats, reference_a: float) -> Floats:
    return np.clip(pupil_a - reference_a, -SIZE_REACH * reference_a, SIZE_REACH * reference_a)


def direction(angles: Floats) -> tuple[Floats, Floats, Floats]:
    """The unit vector's right, up and forward parts."""
    yaw, pitch = np.radians(angles).T
    return np.sin(yaw) * np.cos(pitch), np.sin(pitch), np.cos(yaw) * np.cos(pitch)


def project(unknowns: Floats, angles: Floats, grown: Floats) -> Floats:
    """The pupil's centre at each gaze, for one set of unknowns or a stack of them."""
    left, top, along, across, pan, tilt, nearness, aspect, shear, shift_x, shift_y = unknowns.T[:11, ..., None]

    def seen(x: Floats, y: Floats, z: Floats) -> Floats:
        x, z = x * np.cos(pan) - z * np.sin(pan), x * np.sin(pan) + z * np.cos(pan)
        y, z = y * np.cos(tilt) - z * np.sin(tilt), y * np.sin(tilt) + z * np.cos(tilt)
        return np.array([x, y] * ((1 - nearness) / (1 - nearness * z)), float)

    gaze = direction(angles)
    # Measured from straight ahead, so that turning the camera does not also move the image.
    x, y = seen(*gaze) - seen(*direction(np.zeros((1, 2))))
    bends = monomials(gaze[0], gaze[1], BEND_DEGREE)[:, 3:].T
    x, y = (
        x * (1 + aspect) + y * shear + unknowns[..., 11::2] @ bends,
        y * (1 - aspect) + x * shear + unknowns[..., 12::2] @ bends,
    )
    return np.stack(
        [left + along * x - across * y + shift_x * grown, top + across * x + along * y + shift_y * grown], -1
    )


def travel(unknowns: Floats, angles: Floats) -> Floats:
    """A 2x2 matrix at each gaze: the pupil's movement for a degree of yaw and of pitch."""
    still = np.zeros(len(angles))
    steps = [project(unknowns, angles + h, still) - project(unknowns, angles - h, still) for h in np.eye(2) / 2]
    return np.stack(steps, axis=-1)


def solve(angles: Floats, grown: Floats, pupils: Floats, roll: float) -> tuple[Floats, Floats]:
    """The likeliest unknowns by Gauss-Newton, and for each point the two rows that the hat matrix is the square of."""
    means, deviations = PRIORS.T
    unknowns = means.copy()
    unknowns[2:4] = np.cos(roll), np.sin(roll)
    nudge = 1e-6
    nudges = nudge * np.eye(len(means) + 1, len(means), -1)
    for _ in range(MOST_STEPS):
        images = project(unknowns + nudges, angles, grown).reshape(len(nudges), -1)
        misfit, slopes = pupils.ravel() - images[0], (images[1:] - images[0]).T / nudge
        # The worse the fit, the more the priors count, which also damps the first steps. Six unknowns are all but free.
        weights = max(misfit @ misfit / (len(misfit) - 6), LEAST_NOISE**2) / deviations**2
        normal = slopes.T @ slopes + np.diag(weights)
        step = np.linalg.solve(normal, slopes.T @ misfit + weights * (means - unknowns))
        unknowns += step
        unknowns[SHIFTS] = unknowns[SHIFTS].clip(-LARGEST_SHIFT, LARGEST_SHIFT)
        if abs(slopes @ step).max() < SETTLED:
            break
    basis = np.linalg.solve(np.linalg.cholesky(normal), slopes.T).T.astype(float)
    return unknowns, basis.reshape(len(angles), 2, -1)


def held_out_misfit(misfit: Floats, basis: Floats, places: Floats) -> Floats:
    """Each point's misfit without any showing of its target, to first order."""
    held_out = np.empty_like(misfit)
    place_of = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    for place in range(place_of.max() + 1):
        rows = place_of == place
        own = basis[rows].reshape(-1, basis.shape[-1])
        held_out[rows] = np.linalg.solve(np.eye(len(own)) - own @ own.T, misfit[rows].ravel()).reshape(-1, 2)
    return held_out


def sample_field(unknowns: Floats, angles: Floats) -> tuple[Floats, Floats]:
    """Gazes over the targets' field and a margin, and the weight of each."""
    inner, outer = (
        np.stack(np.meshgrid(*np.linspace(angles.min(0) - reach, angles.max(0) + reach, 13).T), -1).reshape(-1, 2)
        for reach in (0, MARGIN_DEGREES)
    )
    usual = np.median(np.linalg.det(travel(unknowns, angles)))
    outer = outer[np.linalg.det(travel(unknowns, outer)) / usual > FLATTEST]
    return np.concatenate([inner, outer]), np.repeat([1, MARGIN_WEIGHT], [len(inner), len(outer)])


def fit_sphere(points: Points, pupil_a: Floats) -> SphereFit:
    """For points that determine a plane with any one target left out."""
    # A plane gives the first guess, and tells whether the image is mirrored.
    right, up, _ = direction(points.angles)
    plane = np.linalg.lstsq(monomials(right, up, 1), points.pupils, rcond=None)[0]
    mirror = np.array([1, np.copysign(1, np.linalg.det(plane[1:]))])
    (xx, xy), (yx, yy) = plane[1:] * mirror
    origin, radius = plane[0], np.linalg.norm(plane[1:], 2)
    reference_a = float(np.median(pupil_a))
    grown, pupils = growth(pupil_a, reference_a), (points.pupils - origin) * mirror / radius
    unknowns, basis = solve(points.angles, grown / radius, pupils, np.arctan2(xy - yx, xx + yy))

    angles, weights = sample_field(unknowns, points.angles)
    images = origin + project(unknowns, angles, np.zeros(len(angles))) * mirror * radius
    centre, scale = normalise(images)
    u, v = ((images - centre) / scale).T
    for degree in DEGREES:
        design, wanted = monomials(u, v, degree) * weights[:, None], angles * weights[:, None]
        coefficients = np.linalg.lstsq(design, wanted, rcond=None)[0].astype(float)
        if np.linalg.norm(design @ coefficients - wanted, axis=1).mean() < FAITHFUL_DEGREES:
            break

    shift = unknowns[SHIFTS] * mirror
    u, v = ((points.pupils - grown[:, None] * shift - centre) / scale).T
    residuals = monomials(u, v, degree) @ coefficients - points.angles
    misfit = pupils - project(unknowns, points.angles, grown / radius)
    extra = held_out_misfit(misfit, basis, points.places) - misfit
    held_out = residuals + (np.linalg.pinv(travel(unknowns, points.angles)) @ extra[..., None])[..., 0]
    errors, held_out_errors = np.linalg.norm([residuals, held_out], axis=-1)
    return SphereFit(degree, centre, scale, coefficients, shift, reference_a, errors, held_out_errors)
