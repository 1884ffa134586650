"""One eye's calibration: fits it to fixations, maps pupil positions to gaze with it, and stores it as JSON."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, Self, SupportsIndex

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from pyeye.calibration import polynomial, sphere
from pyeye.calibration.directions import to_angles
from pyeye.calibration.fixations import Fixation, Miss, measure_fixations
from pyeye.calibration.orientation import Orientation
from pyeye.calibration.screen import Screen, require_screen
from pyeye.calibration.targets import Targets, from_rows
from pyeye.errors import InputError, require
from pyeye.samples import Eye, Floats, Samples
from pyeye.shapes import to_floats
from pyeye.storage import document_fields, from_document_fields, load_document, save_document

VERSION = 4  # 2 added `orientation`, 3 the glints and 4 no screen; the lowest that holds a calibration is written
MAX_FIXATIONS = 1_000  # the search for outliers grows with the square of this
# A polynomial must get under this share of the sphere's held-out error. The best of five gets near it by chance.
POLYNOMIAL_ERROR_RATIO = 0.8
MIN_PLACES_TO_COMPARE = 7  # fewer determine only a plane, which can beat the sphere by chance
MAX_FLOAT32 = float(np.finfo(np.float32).max)  # the core computes in single precision


class Calibration(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A polynomial from the pupil's centre to gaze, for one eye on one sensor.

    `yaw` and `pitch` give degrees as coefficients of 1, u, v, u^2, uv, v^2, u^3, ..., where (u, v) is the pupil's
    centre minus `centre`, divided by `scale`. The centre is first moved back by `shift` for each pixel that `pupil_a`
    exceeds `reference_a`. `kind` says whether the polynomial was fitted freely or follows a rotating-sphere model.
    `errors` has the degrees by which it misses each of `fixations`, and `held_out_errors` the same for a fit without
    that target. `left_out` has the targets that were not used. `orientation` is set if it was made from a
    recording that was read with a rotation or a flip. `screen` is None if the targets were directions in degrees.
    """

    eye: Eye
    width: int
    height: int
    screen: Screen | None
    degree: int
    centre: tuple[float, float]
    scale: float
    yaw: tuple[float, ...]
    pitch: tuple[float, ...]
    kind: Literal["polynomial", "sphere"] = "polynomial"
    shift: tuple[float, float] = (0.0, 0.0)
    reference_a: float = 0.0
    fixations: tuple[Fixation, ...] = ()
    errors: tuple[float, ...] = ()
    held_out_errors: tuple[float, ...] = ()
    left_out: tuple[Miss, ...] = ()
    orientation: Orientation | msgspec.UnsetType = msgspec.UNSET

    def __post_init__(self) -> None:
        check_degree(self.degree)
        terms = polynomial.term_count(self.degree)
        if not len(self.yaw) == len(self.pitch) == terms:
            raise ValueError(f"degree {self.degree} needs {terms} coefficients for each of yaw and pitch")
        if not len(self.errors) == len(self.held_out_errors) == len(self.fixations):
            raise ValueError("each fixation needs one error and one held-out error")
        numbers = [*self.centre, self.scale, *self.yaw, *self.pitch, *self.errors, *self.held_out_errors]
        if not all(abs(number) <= MAX_FLOAT32 for number in numbers):
            raise ValueError("a calibration's numbers must be finite")
        if len(self.fixations) > MAX_FIXATIONS:
            raise ValueError(f"a calibration has at most {MAX_FIXATIONS} fixations")
        if min(self.width, self.height) < 1 or self.scale < 1 / MAX_FLOAT32:
            raise ValueError("width, height and scale must be above 0")
        if not (all(abs(part) <= sphere.MAX_SHIFT for part in self.shift) and 0 <= self.reference_a <= MAX_FLOAT32):
            raise ValueError(f"the shift must be within {sphere.MAX_SHIFT} of 0, and reference_a 0 or more")

    @classmethod
    def fit(
        cls,
        samples: Samples | Iterable[Samples],
        targets: Targets | ArrayLike,
        width: int,
        height: int,
        *,
        screen: Screen | msgspec.UnsetType | None = msgspec.UNSET,
        eye: Eye | str = Eye.LEFT,
        degree: int | None = None,
    ) -> Self:
        """Calibrates `eye` from its samples, as one array or a stream of them, on a `width` x `height` sensor.

        `targets` are a recording's, or rows of start, end, x and y, with times in microseconds on the samples' clock.
        Rows need `screen`: x and y are its pixels or, if it is None, yaw and pitch in degrees.
        """
        eye = Eye.parse(eye)
        for name, side in ("width", width), ("height", height):
            require(name, side, SupportsIndex, "a whole number of pixels")
        if isinstance(targets, Targets):
            if screen not in (msgspec.UNSET, targets.screen):
                raise InputError("a recording's targets have a screen of their own; leave `screen` out")
            shown, screen = targets.shown, targets.screen
        elif targets is None:
            raise InputError("there are no targets; give rows of start, end, x and y, or use a recording that has some")
        elif screen is msgspec.UNSET:
            raise InputError("rows of targets need `screen=`: a `Screen` for pixels, or None for degrees")
        else:
            require_screen(screen)
            shown = from_rows(targets, screen)
        measured = measure_fixations(_samples_of(eye, samples), shown)
        return cls.from_fixations(list(measured), screen, int(width), int(height), eye=eye, degree=degree)

    @classmethod
    def from_fixations(
        cls,
        measured: Sequence[Fixation | Miss],
        screen: Screen | None,
        width: int,
        height: int,
        *,
        eye: Eye | str = Eye.LEFT,
        degree: int | None = None,
    ) -> Self:
        """Fits what `measure_fixation` found. A `degree` asks for a plain polynomial in place of the best model."""
        if degree is not None:
            check_degree(degree)
        fixations = [item for item in measured if isinstance(item, Fixation)]
        misses = [item for item in measured if isinstance(item, Miss)]
        points = points_of(fixations, screen)
        check_layout(points, misses)
        if not all(0 <= item.pupil_a <= MAX_FLOAT32 for item in fixations):
            raise InputError("a fixation's pupil has no valid size; leave it out")
        outliers = polynomial.find_outliers(points)
        misses += [
            Miss(fixations[index].target, "the eye looked elsewhere or was tracked wrongly")
            for index in np.flatnonzero(outliers)
        ]
        points = points[~outliers]
        fixations = [fixations[index] for index in np.flatnonzero(~outliers)]
        fit: polynomial.Fit | sphere.SphereFit | None
        fit = polynomial.best_fit(points) if degree is None else polynomial.fit_degree(points, degree)
        if fit is None and degree is not None and degree > 1:
            raise InputError(
                f"degree {degree} needs at least {polynomial.term_count(degree) + 1} usable targets in "
                f"{degree + 1} rows and columns; choose a lower degree or show more targets"
            )
        if fit is None:
            raise InputError("all usable targets but one lie on a line; spread them over the screen")
        if degree is None:
            geometric = sphere.fit_sphere(points, np.array([item.pupil_a for item in fixations], float))
            too_few = len(np.unique(points.places, axis=0)) < MIN_PLACES_TO_COMPARE
            if too_few or POLYNOMIAL_ERROR_RATIO * geometric.held_out.mean() <= fit.held_out.mean():
                fit = geometric
        calibration = cls(
            eye=Eye.parse(eye),
            width=width,
            height=height,
            screen=screen,
            degree=fit.degree,
            centre=(float(fit.centre[0]), float(fit.centre[1])),
            scale=fit.scale,
            yaw=tuple(fit.coefficients[:, 0].tolist()),
            pitch=tuple(fit.coefficients[:, 1].tolist()),
            fixations=tuple(fixations),
            errors=tuple(fit.residuals.tolist()),
            held_out_errors=tuple(fit.held_out.tolist()),
            left_out=tuple(sorted(misses, key=lambda miss: miss.target.start)),
        )
        if isinstance(fit, polynomial.Fit):
            return calibration
        shift = tuple(fit.shift.tolist())
        return msgspec.structs.replace(calibration, kind="sphere", shift=shift, reference_a=fit.reference_a)

    def to_gaze(
        self, pupil_x: ArrayLike, pupil_y: ArrayLike, pupil_a: ArrayLike | None = None
    ) -> tuple[Floats, Floats]:
        """Yaw and pitch in degrees, as a tracker gives them; without `pupil_a`, at the reference size."""
        x, y, a = to_floats(pupil_x=pupil_x, pupil_y=pupil_y, pupil_a=pupil_a)
        radius_change = 0.0 if pupil_a is None else sphere.clipped_radius_change(a, self.reference_a)
        u = (x - self.shift[0] * radius_change - self.centre[0]) / self.scale
        v = (y - self.shift[1] * radius_change - self.centre[1]) / self.scale
        design = polynomial.monomials(u, v, self.degree)
        return design @ np.array(self.yaw), design @ np.array(self.pitch)

    def to_screen(self, gaze_x: ArrayLike, gaze_y: ArrayLike) -> tuple[Floats, Floats]:
        """Pixels on the calibration's screen, which are valid only while the head stays where it was."""
        if self.screen is None:
            raise InputError("this calibration was made on directions and has no screen; use `Screen.to_pixels`")
        return self.screen.to_pixels(*to_floats(gaze_x=gaze_x, gaze_y=gaze_y))

    def _version(self) -> int:
        if self.screen is None:
            return 4
        return 3 if has_glints(self) else 1 if self.orientation is msgspec.UNSET else 2

    def to_fields(self) -> dict[str, Any]:
        """What `save` writes, as plain values."""
        return document_fields("calibration", self._version(), self)

    @classmethod
    def from_fields(cls, fields: object) -> Self:
        return from_document_fields(fields, "the calibration", "calibration", VERSION, cls)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes JSON. A file already at `path` is replaced only once the new one is complete."""
        save_document(Path(path), "calibration", self._version(), self)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        return load_document(Path(path), "calibration", VERSION, cls)


def _samples_of(eye: Eye, samples: Samples | Iterable[Samples]) -> Iterator[Samples]:
    for batch in samples if isinstance(samples, Iterable) and not isinstance(samples, np.ndarray) else [samples]:
        if not isinstance(batch, np.ndarray) or not {"t", "eye", "pupil_x"} <= set(batch.dtype.names or ()):
            raise TypeError("samples must be an array with the fields that a tracker gives, or a stream of such arrays")
        yield batch[batch["eye"] == eye]


def has_glints(calibration: Calibration) -> bool:
    return any(fixation.glint is not msgspec.UNSET for fixation in calibration.fixations)


def without_glints(calibration: Calibration) -> Calibration:
    """For a client that cannot read version 3."""
    fixations = tuple(msgspec.structs.replace(fixation, glint=msgspec.UNSET) for fixation in calibration.fixations)
    return msgspec.structs.replace(calibration, fixations=fixations)


def check_orientation(calibration: Calibration | None, orientation: Orientation) -> None:
    """For a recording that is read with this orientation. One that differs would give mirrored or rotated gaze."""
    if calibration is None:
        return
    if calibration.orientation is msgspec.UNSET:
        if any(orientation.axes()):  # it may be a headset's, which is always for the upright picture
            warnings.warn(
                f"the calibration was not made with {orientation.options()}; gaze is right only if its picture was "
                "the same way up as this one is now",
                stacklevel=2,
            )
    elif calibration.orientation.axes() != orientation.axes():
        raise InputError(
            f"the calibration was made with {calibration.orientation.options()}, and the recording is read with "
            f"{orientation.options()}; give the same options, or calibrate again"
        )


def check_degree(degree: int) -> None:
    if degree not in polynomial.DEGREES:
        raise ValueError(f"the degree must be from 1 to {polynomial.DEGREES[-1]}, not {degree}")


def points_of(fixations: Sequence[Fixation], screen: Screen | None) -> polynomial.Points:
    pupils = np.array([(item.pupil_x, item.pupil_y) for item in fixations], float).reshape(-1, 2)
    places = np.array([(item.target.x, item.target.y) for item in fixations], float).reshape(-1, 2)
    return polynomial.Points(pupils, places, np.column_stack(to_angles(screen, places[:, 0], places[:, 1])))


def check_layout(points: polynomial.Points, misses: Sequence[Miss]) -> None:
    if len(points.places) > MAX_FIXATIONS:
        raise InputError(f"{len(points.places)} targets are over the limit of {MAX_FIXATIONS}; show fewer")
    if not math.isfinite(points.pupils.sum() + points.places.sum()):
        raise InputError("a target or a fixation has no finite position; leave it out")
    places = np.unique(points.places, axis=0)
    if len(places) < polynomial.MIN_PLACES:
        reasons = ", ".join(f"{count} as {reason}" for reason, count in Counter(m.reason for m in misses).items())
        remedy = f" (left out: {reasons}); check that the pupil is tracked" if misses else "; show more"
        raise InputError(
            f"too few targets: {len(places)} usable, and a calibration needs {polynomial.MIN_PLACES}{remedy}"
        )
    if polynomial.on_a_line(places):
        raise InputError("the usable targets lie on a line; spread them over the screen in both directions")
    if polynomial.on_a_line(points.pupils):
        raise InputError("the pupil did not follow the targets in both directions; keep the head still and try again")
