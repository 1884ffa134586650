"""Turns a detected error in a camera's rotation, mirroring or polarity into advice on the config."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from pyeye.config.camera import CameraConfig
from pyeye.drivers import driver_for
from pyeye.samples import Eye

if TYPE_CHECKING:
    from pyeye.calibration import Calibration


def orientation_advice(
    camera: CameraConfig, eye: Eye, errors: Mapping[Eye, tuple[int, bool]], calibration: "Calibration | None"
) -> Iterator[str]:
    """Each eye's error is the clockwise degrees that would make its picture upright, and whether it is inverted."""
    degrees_needed, inverted = errors[eye]

    def toggle(key: str) -> str:
        return f"set camera.{key} = {str(not getattr(camera, key)).lower()}"

    if degrees_needed:
        # The flips follow the rotation, and one mirror reverses its direction.
        sign = -1 if camera.flip_x != camera.flip_y else 1
        rotations = [(each.rotation + sign * errors[its][0]) % 360 for its, each in camera.orientations().items()]
        fault = "upwards, so the picture is upside down" if degrees_needed == 180 else "sideways"
        value = rotations if len(rotations) > 1 else rotations[0]
        yield f"blinks close {fault}; set camera.rotation = {value} and calibrate again"
    if inverted:
        yield (
            "the eye gets darker as the lid closes, so the pupil looks bright; "
            f"move the infrared light away from the lens or, if the pupil is dark, {toggle('invert_polarity')}"
        )
    # An eye is too nearly symmetric for its events to show a mirror. Facing the wearer, their right is the left.
    driver = driver_for(camera.source)
    is_mirrored = calibration and calibration.yaw[1] > abs(calibration.yaw[2])
    if is_mirrored and not degrees_needed and driver and driver.may_be_mirrored:
        yield f"the picture is mirrored, which is harmless; to undo it, {toggle('flip_x')} and calibrate again"
