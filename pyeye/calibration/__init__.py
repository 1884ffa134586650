"""Maps the pupil's position in the image to gaze in degrees. The map is fitted to fixations on known targets."""

from pyeye.calibration.model import Calibration

__all__ = ["Calibration"]
