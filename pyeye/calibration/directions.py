"""Gives the direction of a target or of gaze. A target is a screen pixel or, with no screen, a yaw and a pitch."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from pyeye.calibration.screen import Screen
from pyeye.errors import InputError
from pyeye.samples import Floats
from pyeye.shapes import to_floats

MAX_YAW, MAX_PITCH = 60.0, 45.0  # degrees, about as far as an eye turns


def gaze_vector(gaze_x: ArrayLike, gaze_y: ArrayLike) -> Floats:
    """Yaw and pitch in degrees as unit vectors in the head's frame: x right, y up and z forward.

    The result has the arguments' shape and a last axis of 3. It is NaN where there is no gaze.
    """
    yaw, pitch = np.broadcast_arrays(*map(np.radians, to_floats(gaze_x=gaze_x, gaze_y=gaze_y)))
    vectors = np.stack([np.sin(yaw) * np.cos(pitch), np.sin(pitch), np.cos(yaw) * np.cos(pitch)], axis=-1)
    return np.where(np.isnan(yaw + pitch)[..., None], np.nan, vectors)


def to_angles(screen: Screen | None, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    return screen.to_angles(x, y) if screen else (np.asarray(x, float), np.asarray(y, float))


def middle(screen: Screen | None) -> tuple[float, float]:
    return (screen.width_px / 2, screen.height_px / 2) if screen else (0.0, 0.0)


def target_problem(screen: Screen | None, x: float, y: float) -> str | None:
    """Why a wearer cannot be shown this target."""
    if not math.isfinite(x + y):
        return f"a target's x and y must be finite, not ({x:g}, {y:g})"
    if screen is None:
        if abs(x) > MAX_YAW or abs(y) > MAX_PITCH:
            return (
                f"({x:g}, {y:g}) is further than an eye turns; without a screen, give degrees and not pixels: "
                f"a yaw within {MAX_YAW:g} and a pitch within {MAX_PITCH:g}"
            )
    elif not (0 <= x <= screen.width_px and 0 <= y <= screen.height_px):
        cause = " and looks like centred coordinates" if min(x, y) < 0 else ""
        return f"({x:g}, {y:g}) is off the {screen.width_px}x{screen.height_px} screen{cause}; {_pixel_advice(screen)}"
    return None


def target_angles(screen: Screen | None, x: float, y: float) -> tuple[float, float]:
    """The yaw and pitch of a target that can be shown."""
    if problem := target_problem(screen, x, y):
        raise InputError(problem)
    yaw, pitch = to_angles(screen, x, y)
    return float(yaw), float(pitch)


def warn_if_centred(screen: Screen | None, x: float, y: float, stacklevel: int) -> None:
    """The middle in centred or normalised coordinates is a valid pixel, but no target can be drawn around it."""
    if screen and 0 <= x <= 1 and 0 <= y <= 1:
        warnings.warn(
            f"({x:g}, {y:g}) is the screen's top left corner and looks like centred or normalised coordinates; "
            + _pixel_advice(screen),
            stacklevel=stacklevel + 1,
        )


def _pixel_advice(screen: Screen) -> str:
    x, y = middle(screen)
    return f"give pixels from the top left, with y downwards and the middle at ({x:g}, {y:g})"
