"""Converts between screen pixels and gaze angles, for an eye in front of the screen's centre."""

import math
import warnings
from numbers import Integral, Real

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from pyeye.errors import require
from pyeye.samples import Floats
from pyeye.shapes import to_floats

MIN_LENGTH, MAX_LENGTH = 1e-6, 1e9  # in pixels or millimetres: far past any screen, and far from an overflow
# Smaller values are likelier to be in another unit: nobody sits this close, and a phone's pixels are 0.045 mm or more.
MIN_LIKELY_DISTANCE_MM, MIN_LIKELY_PIXEL_MM = 130, 0.04


class Screen(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A flat screen. Pixels count from its top left; yaw is positive to the right and pitch upwards."""

    width_px: int
    height_px: int
    width_mm: float
    height_mm: float
    distance_mm: float

    def __post_init__(self) -> None:
        for name, value in msgspec.structs.asdict(self).items():
            require(f"the screen's {name}", value, Real, "a number")
            if not 0 < value < math.inf:
                raise ValueError(f"the screen's {name} must be above 0, not {value}")
            if not MIN_LENGTH <= value <= MAX_LENGTH:
                raise ValueError(f"the screen's {name} must be from {MIN_LENGTH:g} to {MAX_LENGTH:g}")
            # numpy's numbers, as in PsychoPy's `win.size`, cannot be sent or stored.
            is_whole = isinstance(value, Integral) or (name.endswith("_px") and value % 1 == 0)
            msgspec.structs.force_setattr(self, name, int(value) if is_whole else float(value))
        too_small = {
            "width_mm": self.width_mm < MIN_LIKELY_PIXEL_MM * self.width_px,
            "height_mm": self.height_mm < MIN_LIKELY_PIXEL_MM * self.height_px,
            "distance_mm": self.distance_mm < MIN_LIKELY_DISTANCE_MM,
        }
        if names := [name for name, is_small in too_small.items() if is_small]:
            unit = "metres" if all(getattr(self, name) < 5 for name in names) else "centimetres or inches"
            warnings.warn(f"the screen seems to have {', '.join(names)} in {unit}; give millimetres", stacklevel=2)

    def to_angles(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Yaw and pitch in degrees: the eye turns about the vertical first, then rises."""
        x, y = to_floats(x=x, y=y)
        right = (x / self.width_px - 0.5) * self.width_mm
        up = (0.5 - y / self.height_px) * self.height_mm
        yaw = np.arctan2(right, self.distance_mm)
        pitch = np.arctan2(up, np.hypot(right, self.distance_mm))
        return np.degrees(yaw), np.degrees(pitch)

    def to_pixels(self, yaw: ArrayLike, pitch: ArrayLike) -> tuple[Floats, Floats]:
        """Where the gaze meets the screen's plane; NaN if it points away from it."""
        yaw, pitch = map(np.radians, to_floats(yaw=yaw, pitch=pitch))
        distance = np.where((abs(yaw) < np.pi / 2) & (abs(pitch) < np.pi / 2), self.distance_mm, np.nan)
        right = distance * np.tan(yaw)
        up = np.hypot(right, distance) * np.tan(pitch)
        return (right / self.width_mm + 0.5) * self.width_px, (0.5 - up / self.height_mm) * self.height_px


def require_screen(screen: object) -> None:
    require("screen", screen, Screen | None, "a pyeye.Screen, or None for directions in degrees")


# The paper's: 40 inches, 16:9, 40 cm away.
PAPER_SCREEN = Screen(width_px=1920, height_px=1080, width_mm=885.5, height_mm=498.1, distance_mm=400.0)
