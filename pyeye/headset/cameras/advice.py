"""What to tell the user when a camera's picture looks the wrong way round."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pyeye.config.camera import CameraConfig

if TYPE_CHECKING:
    from pyeye.calibration import Calibration


def orientation_advice(
    camera: CameraConfig, upside_down: bool, inverted: bool, calibration: "Calibration | None"
) -> Iterator[str]:
    settable = camera.source.startswith("edvs:")

    def remedy(key: str, otherwise: str) -> str:
        return f"set {key} = {str(not getattr(camera, key)).lower()}" if settable else otherwise

    if upside_down:
        change = remedy("flip_y", "turn the camera over")
        yield f"blinks close upwards, so the picture is upside down; {change} and calibrate again"
    if inverted:
        change = remedy("invert_polarity", "move the infrared light away from the lens, so that the pupil is dark")
        yield f"the eye gets darker as the lid closes, so the pupil looks bright; {change}"
    # An eye is too nearly symmetric for its events to show a mirror. Facing the wearer, their right is the left.
    if settable and calibration and calibration.yaw[1] > abs(calibration.yaw[2]):
        yield f"the picture is mirrored, which is harmless; to undo it, {remedy('flip_x', '')} and calibrate again"
