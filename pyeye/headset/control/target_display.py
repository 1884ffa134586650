"""Follows the targets that one client shows, one at a time, and measures gaze on them."""

import math
from collections.abc import Sequence

import numpy as np

from pyeye.calibration import Calibration
from pyeye.calibration.directions import target_angles
from pyeye.calibration.fixations import Fixation, Miss
from pyeye.calibration.screen import Screen
from pyeye.calibration.validation import score_target, settled_samples
from pyeye.errors import InputError
from pyeye.headset.cameras import Cameras
from pyeye.headset.control.fixation_wait import FixationWait
from pyeye.samples import Eye, Samples
from pyeye.wire.checks import Measurement

MAX_TARGETS = 121
DISTINCT_DEGREES = 2.0  # between closer targets, no eye movement is required


class TargetDisplay:
    def __init__(self, screen: Screen | None, eyes: Sequence[Eye], cameras: Cameras) -> None:
        self.screen, self.eyes, self._cameras = screen, eyes, cameras
        self._wait: FixationWait | None = None
        self._last: dict[Eye, Fixation] = {}

    def add_samples(self, samples: Samples) -> None:
        if self._wait:
            self._wait.add(samples)

    async def show(self, x: float, y: float) -> dict[Eye, tuple[Fixation | Miss, Samples]]:
        """Each eye's fixation on the target, and its last samples."""
        if self._wait:
            raise InputError("the last target is still being measured; wait for its reply")
        angles = target_angles(self.screen, x, y)
        previous = {
            eye: last
            for eye, last in self._last.items()
            if math.dist(angles, target_angles(self.screen, last.target.x, last.target.y)) > DISTINCT_DEGREES
        }
        self._cameras.show_target(*angles)
        wait = self._wait = FixationWait(x, y, self.eyes, previous)
        try:
            found = await wait.result()
        finally:
            self._wait = None
        self._last |= {eye: item for eye, item in found.items() if isinstance(item, Fixation)}
        return {eye: (item, wait.recent(eye)) for eye, item in found.items()}

    async def measure(self, x: float, y: float, fitted: Sequence[Calibration] = ()) -> list[Measurement]:
        """Scores the gaze that clients get, with its slip correction; or that of calibrations not yet in use."""
        by_eye = {calibration.eye: calibration for calibration in fitted}
        return [self._score(eye, *found, by_eye.get(eye)) for eye, found in (await self.show(x, y)).items()]

    def _score(self, eye: Eye, found: Fixation | Miss, samples: Samples, fitted: Calibration | None) -> Measurement:
        target = found.target
        yaw, pitch = target_angles(self.screen, target.x, target.y)

        def missed(problem: str) -> Measurement:
            return Measurement(eye=eye, x=target.x, y=target.y, yaw=yaw, pitch=pitch, problem=problem)

        if isinstance(found, Miss):
            return missed(found.reason)
        if not len(rows := settled_samples(samples, target)):
            return missed("the eye was shut or not tracked")
        if fitted:
            gaze = fitted.to_gaze(rows["pupil_x"], rows["pupil_y"], rows["pupil_a"])
        else:
            gaze = rows["gaze_x"].astype(float), rows["gaze_y"].astype(float)
        if not np.isfinite(gaze).all():
            return missed("the calibration gave no gaze")
        score = score_target(*gaze, target, self.screen)
        offset_px = None
        if self.screen:
            x, y = map(float, self.screen.to_pixels(score.gaze_x, score.gaze_y))
            offset_px = (round(x - target.x, 2), round(y - target.y, 2)) if math.isfinite(x + y) else None
        # Rounded, since every status carries a whole validation.
        return Measurement(
            eye=eye,
            x=target.x,
            y=target.y,
            yaw=round(yaw, 4),
            pitch=round(pitch, 4),
            gaze_x=round(score.gaze_x, 4),
            gaze_y=round(score.gaze_y, 4),
            error=round(score.accuracy, 4),
            precision=round(score.precision, 4),
            offset_px=offset_px,
        )
