"""From the pupil's place in the image to gaze in degrees, learned from fixations on targets."""

from pyeye.calibration.model import Calibration

__all__ = ["Calibration"]
