"""The settings of a camera that can be changed while the headset runs, and their bounds."""

from numbers import Integral
from typing import Any, Literal, TypeAlias

import msgspec

from pyeye.calibration.orientation import ROTATIONS, Region, Rotation
from pyeye.errors import InputError

MAX_EXPOSURE_US = 1_000_000
MAX_SENSITIVITY = 5  # steps to either side of the config's thresholds

RequestedRegion: TypeAlias = Region | Literal["all"]


class CameraSettings(msgspec.Struct, frozen=True, kw_only=True):
    """What is in force for one eye. A setting that the camera lacks is None, and is named in `lacks`."""

    eye: Literal["left", "right"]
    rotation: Rotation = 0
    region: Region | None = None  # None for the whole picture
    exposure_us: int | None = None  # 0 is automatic
    sensitivity: int | None = None
    thresholds: dict[str, Any] = {}  # the keys of [camera] that give this sensitivity
    flip_x: bool = False
    flip_y: bool = False
    invert_polarity: bool = False
    roi: Region | None = None  # the pixels that the camera reads out, as the config gives them
    lacks: tuple[str, ...] = ()
    adjusted: tuple[str, ...] = ()  # those that differ from the config


def checked_changes(exposure_us: Any, region: Any, rotation: Any, sensitivity: Any) -> dict[str, Any]:
    """Those that are not None, by name, as plain Python values."""
    changes: dict[str, Any] = {}
    if exposure_us is not None:
        if not (_is_whole(exposure_us) and 0 <= exposure_us <= MAX_EXPOSURE_US):
            wanted = f"whole microseconds up to {MAX_EXPOSURE_US}, or 0 for automatic"
            raise InputError(f"exposure_us must be {wanted}, not {exposure_us!r:.60}")
        changes["exposure_us"] = int(exposure_us)
    if isinstance(region, str) and region == "all":
        changes["region"] = region
    elif region is not None:
        sides: list[Any] = list(region) if hasattr(region, "__len__") and len(region) == 4 else [None]
        if not all(_is_whole(side) and 0 <= side < 2**16 for side in sides):
            raise InputError(f'region must be (left, top, width, height) in whole pixels, or "all", not {region!r:.60}')
        changes["region"] = tuple(map(int, sides))
    if rotation is not None:
        if not (_is_whole(rotation) and rotation in ROTATIONS):
            raise InputError(f"rotation must be 0, 90, 180 or 270, not {rotation!r:.60}")
        changes["rotation"] = int(rotation)
    if sensitivity is not None:
        if not (_is_whole(sensitivity) and abs(sensitivity) <= MAX_SENSITIVITY):
            wanted = f"a whole number from -{MAX_SENSITIVITY} to {MAX_SENSITIVITY}"
            raise InputError(f"sensitivity must be {wanted}, not {sensitivity!r:.60}")
        changes["sensitivity"] = int(sensitivity)
    return changes


def _is_whole(value: object) -> bool:
    return not isinstance(value, bool) and (
        isinstance(value, Integral) or (isinstance(value, float) and value % 1 == 0)
    )
