"""Fits least-squares polynomials from pupil centres to yaw and pitch.

The degree is chosen by leave-one-target-out cross-validation.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pyeye.samples import Floats

DEGREES = range(1, 6)
MIN_PLACES = 4  # three determine a plane, and one more tests it
MIN_ASPECT_RATIO = 0.03  # points whose width is less than this share of their length are a line
TIE_DEGREES = 1e-4  # errors closer than this are equal, and the lower degree wins
# An outlier exceeds both an absolute and a relative limit. A valid corner target can exceed either alone.
OUTLIER_DEGREES = 2.0
OUTLIER_DEVIATIONS = 4.0
MAX_OUTLIER_SHARE = 0.25  # of all targets: with more, the valid ones cannot be identified


def term_count(degree: int) -> int:
    return (degree + 1) * (degree + 2) // 2


def monomials(u: Floats, v: Floats, degree: int) -> Floats:
    """1, u, v, u^2, uv, v^2, u^3, ... along a new last axis."""
    return np.stack([u ** (total - k) * v**k for total in range(degree + 1) for k in range(total + 1)], axis=-1)


def on_a_line(points: Floats) -> bool:
    length, width = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(width <= MIN_ASPECT_RATIO * length)


def normalise(points: Floats) -> tuple[Floats, float]:
    """The centre and scale that put the points within the unit square, where high powers are well conditioned."""
    centre = points.mean(axis=0)
    return centre, float(abs(points - centre).max())


@dataclass(frozen=True)
class Points:
    """One row per fixation: the pupil's centre, the target's screen pixel, and its yaw and pitch."""

    pupils: Floats
    places: Floats
    angles: Floats

    def __getitem__(self, rows: NDArray[np.bool_]) -> Self:
        return type(self)(self.pupils[rows], self.places[rows], self.angles[rows])


@dataclass(frozen=True)
class Fit:
    """`residuals` are each point's in degrees; `held_out` the same from a fit without that point's target."""

    degree: int
    centre: Floats
    scale: float
    coefficients: Floats
    r_factor: Floats
    residuals: Floats
    held_out: Floats

    def deviation(self) -> float:
        """The standard error of a point, in degrees."""
        return float(np.sqrt((self.residuals**2).sum() / (len(self.residuals) - term_count(self.degree))))

    def scaled_error(self, points: Points) -> Floats:
        """The error at new points in degrees, scaled down by their leverage, as extrapolation is less certain."""
        u, v = ((points.pupils - self.centre) / self.scale).T
        design = monomials(u, v, self.degree)
        leverage = (np.linalg.solve(self.r_factor.T, design.T) ** 2).sum(axis=0)
        error: Floats = np.linalg.norm(design @ self.coefficients - points.angles, axis=1) / np.sqrt(1 + leverage)
        return error


def fit_degree(points: Points, degree: int) -> Fit | None:
    """None unless the targets determine a polynomial of this degree with any one of them left out."""
    places, place_of, repeats = np.unique(points.places, axis=0, return_inverse=True, return_counts=True)
    if len(places) <= term_count(degree) or on_a_line(places) or on_a_line(points.pupils):
        return None
    # The layout is tested, not the pupils, whose noise would hide that three columns cannot determine a cubic.
    middle, reach = normalise(places)
    u, v = ((places - middle) / reach).T
    basis, singular_values, _ = np.linalg.svd(monomials(u, v, degree), full_matrices=False)
    if singular_values[-1] < 1e-6 * singular_values[0] or (basis**2).sum(axis=1).max() > 1 - 1e-6:
        return None

    centre, scale = normalise(points.pupils)
    u, v = ((points.pupils - centre) / scale).T
    design = monomials(u, v, degree)
    basis, r_factor = np.linalg.qr(design)
    if abs(r_factor.diagonal()).min() < 1e-9:
        return None
    coefficients = np.linalg.solve(r_factor, basis.T @ points.angles).astype(float)
    residuals = design @ coefficients - points.angles
    # The hat matrix gives each left-out error without a refit. Repeats of one target are left out together.
    held_out = residuals / np.maximum(1 - (basis**2).sum(axis=1, keepdims=True), 1e-12)
    for place in np.flatnonzero(repeats > 1):
        rows = place_of.ravel() == place
        held_out[rows] = np.linalg.pinv(np.eye(rows.sum()) - basis[rows] @ basis[rows].T) @ residuals[rows]
    errors, held_out_errors = np.linalg.norm(residuals, axis=1), np.linalg.norm(held_out, axis=1)
    return Fit(degree, centre, scale, coefficients, r_factor, errors, held_out_errors)


def best_fit(points: Points) -> Fit | None:
    """The degree with the least mean leave-one-target-out error."""
    fits = [fit for degree in DEGREES if (fit := fit_degree(points, degree))]
    return min(fits, key=lambda fit: fit.held_out.mean() + TIE_DEGREES * fit.degree, default=None)


def find_outliers(points: Points) -> NDArray[np.bool_]:
    """The fixations that are far off the fit of the others.

    One outlier can mask another, so the worst quarter is removed first. Those that agree with the fit are restored.
    """
    outlier = np.zeros(len(points.pupils), bool)
    fit = best_fit(points)
    if fit is None:
        return outlier
    for _ in range(int(MAX_OUTLIER_SHARE * len(outlier))):
        trial = outlier.copy()
        trial[np.flatnonzero(~outlier)[np.argmax(fit.residuals * fit.held_out)]] = True
        rest = best_fit(points[~trial])
        # With too few to test a curve on, the eye's own curvature would look like an outlier.
        if rest is None or np.count_nonzero(~trial) < term_count(2) + 2:
            break
        outlier, fit = trial, rest
    while fit and outlier.any():
        agrees = fit.scaled_error(points[outlier]) <= max(OUTLIER_DEGREES, OUTLIER_DEVIATIONS * fit.deviation())
        if not agrees.any():
            break
        outlier[np.flatnonzero(outlier)[agrees]] = False
        fit = best_fit(points[~outlier])
    return outlier
