"""Notices a calibration that is plainly not this eye's, from where gaze lies and from the last drift check."""

import math
from collections import deque

import numpy as np

from pyeye.calibration import Calibration
from pyeye.calibration.directions import to_angles
from pyeye.samples import Samples, State

POLL_SECONDS = 0.1
# Gaze is relative to the head, which soon follows the eyes. So an eye seldom stays this far outside the field.
MARGIN_DEGREES = 15.0
MIN_FIELD_DEGREES = (15.0, 10.0)  # yaw and pitch each way, for a small screen or a few close targets
# Gaze that has been inside must stay outside for most of the window; otherwise the first polls are enough.
WINDOW_POLLS, MIN_POLLS, OUTSIDE_SHARE = 100, 20, 0.9
CLEARING_POLLS = 20  # inside, in a row
WRONG_DEGREES = 5.0  # on a target; a poor calibration of the right eye does better

_REMEDY = "check the wearer's name, then run `pyeye recentre` or `pyeye calibrate`"


def _field(calibration: Calibration) -> tuple[list[float], list[float]]:
    """The lowest and the highest yaw and pitch of the targets and the screen."""
    places = [(item.target.x, item.target.y) for item in calibration.fixations]
    if screen := calibration.screen:
        places += [(x, y) for x in (0, screen.width_px) for y in (0, screen.height_px / 2, screen.height_px)]
        places += [(screen.width_px / 2, 0), (screen.width_px / 2, screen.height_px)]
    angles = np.column_stack(to_angles(screen, *np.reshape(places, (-1, 2)).T))
    angles = np.vstack([angles, MIN_FIELD_DEGREES, np.negative(MIN_FIELD_DEGREES)])
    return angles.min(axis=0).tolist(), angles.max(axis=0).tolist()


class GazeWatch:
    """For one eye. Its verdict stays while the camera is idle, so that a status shows it."""

    def __init__(self, calibration: Calibration) -> None:
        self._eye, (self._low, self._high) = calibration.eye, _field(calibration)
        self._outside: deque[bool] = deque(maxlen=WINDOW_POLLS)
        self._is_astray = False
        self._target_error = 0.0

    def poll(self, samples: Samples) -> None:
        """Takes the newest of a batch. Call it every `POLL_SECONDS`."""
        own = np.flatnonzero(samples["eye"] == self._eye)
        if not len(own) or (sample := samples[own[-1]])["state"] != State.TRACKING:
            return
        gaze = float(sample["gaze_x"]), float(sample["gaze_y"])
        if math.isnan(sum(gaze)):
            return
        beyond = (max(low - at, at - high, 0) for at, low, high in zip(gaze, self._low, self._high, strict=True))
        outside = self._outside
        outside.append(math.hypot(*beyond) > MARGIN_DEGREES)
        if len(outside) >= MIN_POLLS and sum(outside) >= OUTSIDE_SHARE * len(outside):
            self._is_astray = True
        elif not any(list(outside)[-CLEARING_POLLS:]):
            self._is_astray = False

    def note_error(self, degrees: float) -> None:
        """What a drift check or a validation found, or 0 after a recentre."""
        self._target_error = degrees
        if degrees <= WRONG_DEGREES:
            self._outside.extend([False] * WINDOW_POLLS)
            self._is_astray = False

    @property
    def problem(self) -> str | None:
        if self._is_astray:
            cause = f"gaze stays over {MARGIN_DEGREES:g} degrees outside the calibrated field"
        elif self._target_error > WRONG_DEGREES:
            cause = f"gaze was {self._target_error:.0f} degrees off when last checked"
        else:
            return None
        return f"The {self._eye.name.lower()} eye's calibration does not seem to be this eye's, as {cause}; {_REMEDY}"
