"""Scores gaze against a target that was shown: accuracy and precision in degrees, as the paper defines them."""

import msgspec
import numpy as np

from pyeye.calibration.directions import to_angles
from pyeye.calibration.fixations import (
    AFTER_BLINK_US,
    BEFORE_BLINK_US,
    MIN_FIXATION_US,
    SETTLED_US,
    STEP_US,
    clear_of_blinks,
)
from pyeye.calibration.screen import Screen
from pyeye.calibration.targets import Target
from pyeye.samples import Floats, Samples
from pyeye.samples.series import between, centres, held

TRIMMED_SHARE = 0.025  # the paper's share of outliers


class TargetScore(msgspec.Struct, frozen=True):
    """In degrees: the target, the mean gaze on it, the mean distance between them, and the gaze's deviation."""

    yaw: float
    pitch: float
    gaze_x: float
    gaze_y: float
    accuracy: float
    precision: float


def settled_samples(samples: Samples, target: Target) -> Samples:
    """A sample for each millisecond of a target's last half second, without blinks and outliers. May be empty."""
    times = np.arange(max(target.start, target.end - SETTLED_US), target.end, STEP_US)
    samples = between(samples, target.start - AFTER_BLINK_US, target.end + BEFORE_BLINK_US)
    rows = held(samples, times[clear_of_blinks(samples, times)])
    if len(rows) * STEP_US < MIN_FIXATION_US or samples["t"][-1] < target.start:
        return rows[:0]
    distance = np.linalg.norm(centres(rows) - np.median(centres(rows), axis=0), axis=1)
    return rows[np.argsort(distance)[: len(rows) - int(TRIMMED_SHARE * len(rows))]]


def score_target(gaze_x: Floats, gaze_y: Floats, target: Target, screen: Screen | None) -> TargetScore:
    yaw, pitch = map(float, to_angles(screen, target.x, target.y))
    return TargetScore(
        yaw=yaw,
        pitch=pitch,
        gaze_x=float(gaze_x.mean()),
        gaze_y=float(gaze_y.mean()),
        accuracy=float(np.hypot(gaze_x - yaw, gaze_y - pitch).mean()),
        precision=float(np.sqrt(gaze_x.var(ddof=1) + gaze_y.var(ddof=1))),
    )
