"""Measures accuracy and precision in degrees from samples and targets, by the paper's two-fold cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import msgspec
import numpy as np

from pyeye.analysis.evaluation.statistics import Distribution, UnmeasurableError
from pyeye.calibration import Calibration
from pyeye.calibration.fixations import (
    AFTER_BLINK_US,
    BEFORE_BLINK_US,
    MAX_FIXATION_US,
    MIN_FIXATION_US,
    Fixation,
    Miss,
    clear_of_blinks,
    measure_fixation,
)
from pyeye.calibration.targets import Target, Targets
from pyeye.calibration.validation import TargetScore, score_target, settled_samples
from pyeye.errors import InputError
from pyeye.samples import Eye, Floats, Samples
from pyeye.samples.series import between, held

# Width and height in degrees: on the paper's grid, the middle 5x5, 7x7 and 9x9 targets, then all.
FIELDS = {"central": (40, 20), "middle": (60, 30), "wide": (75, 40), "whole": (360, 180)}
FIELD_TOLERANCE = 1.05  # the paper's "20 x 40" is 20.4 x 41.0, and spans 25 targets although it speaks of 16
CATCH_UP_US = 500_000  # the eye must first find a target that starts to move
PURSUIT_FOLD_US = 2_000_000  # far longer than the eye's lag, far shorter than a sweep of the screen
PURSUIT_POINTS = 200  # enough for any degree
ERROR_EDGES = np.linspace(0, 10, 51)


class Score(msgspec.Struct, frozen=True):
    """Means over targets, in degrees."""

    accuracy: float
    precision: float


class Field(msgspec.Struct, frozen=True):
    """`targets` has each of the `shown` that could be scored, under the calibration that did not include it."""

    name: str
    width_degrees: float
    height_degrees: float
    shown: int
    calibration_kinds: list[str]
    polynomial_degrees: list[int]
    all_targets: Score
    held_out: Score
    targets: list[TargetScore]


class Pursuit(msgspec.Struct, frozen=True):
    calibrated_on: str
    error_degrees: Distribution


def mean_score(scores: Sequence[TargetScore]) -> Score:
    return Score(float(np.mean([s.accuracy for s in scores])), float(np.mean([s.precision for s in scores])))


def checkerboard_split(targets: Sequence[Target]) -> list[int]:
    """Each target's fold, 0 or 1. They alternate along a serpentine path, so any grid becomes a checkerboard."""
    places = sorted({(target.y, target.x) for target in targets})
    rows = [list(row) for _, row in groupby(places, key=lambda place: place[0])]
    path = [place for number, row in enumerate(rows) for place in (row[::-1] if number % 2 else row)]
    fold_of = {place: index % 2 for index, place in enumerate(path)}
    return [fold_of[target.y, target.x] for target in targets]


@dataclass(frozen=True)
class GazeEvaluation:
    """One eye's samples, and the targets that it was shown."""

    samples: Samples
    targets: Targets
    width: int
    height: int
    eye: Eye
    degree: int | None = None

    def calibrate(self, measured: Sequence[Fixation | Miss]) -> Calibration:
        try:
            return Calibration.from_fixations(
                measured, self.targets.screen, self.width, self.height, eye=self.eye, degree=self.degree
            )
        except InputError as error:
            raise UnmeasurableError(str(error)) from None

    def still_targets(self) -> list[Target]:
        still = [target for target in self.targets.shown if target.kind == "fixation"]
        if not still:
            raise UnmeasurableError("no target stands still")
        return still

    def fixations(self, targets: Sequence[Target]) -> list[Fixation | Miss]:
        history_us = MAX_FIXATION_US + AFTER_BLINK_US
        return [
            measure_fixation(between(self.samples, t.end - history_us, t.end + BEFORE_BLINK_US), t) for t in targets
        ]

    def calibrate_on_all(self) -> Calibration:
        return self.calibrate(self.fixations(self.still_targets()))

    def field(self, name: str) -> Field:
        """Calibrates on half of a field's targets and scores all of them, then the other way round."""
        screen, still = self.targets.screen, self.still_targets()
        # A field is a rectangle on the screen, so its height is taken on the middle column.
        yaw, _ = screen.to_angles([target.x for target in still], 0)
        _, pitch = screen.to_angles(screen.width_px / 2, [target.y for target in still])
        angles = np.column_stack([yaw, pitch])
        within = np.all(2 * abs(angles) <= FIELD_TOLERANCE * np.array(FIELDS[name]), axis=1)
        inside = [still[index] for index in np.flatnonzero(within)]
        folds, fixations = checkerboard_split(inside), self.fixations(inside)
        halves = [
            self.calibrate([fixation for fixation, fold in zip(fixations, folds, strict=True) if fold == half])
            for half in (0, 1)
        ]
        seen: list[TargetScore] = []
        unseen: list[TargetScore] = []
        for target, fold in zip(inside, folds, strict=True):
            if len(rows := settled_samples(self.samples, target)):
                for scores, calibration in ((seen, halves[fold]), (unseen, halves[1 - fold])):
                    scores.append(
                        score_target(
                            *calibration.to_gaze(rows["pupil_x"], rows["pupil_y"], rows["pupil_a"]), target, screen
                        )
                    )
        if not unseen:
            raise UnmeasurableError("the eye was not tracked at the end of any target")
        width, height = np.ptp(angles[within], axis=0).tolist()
        kinds: list[str] = [half.kind for half in halves]
        degrees = [half.degree for half in halves]
        return Field(
            name, width, height, len(inside), kinds, degrees, mean_score(seen + unseen), mean_score(unseen), unseen
        )

    def pursuit(self) -> Pursuit:
        """The error from a moving target, which includes the eye's own lag behind it."""
        moving = [target for target in self.targets.shown if target.kind == "pursuit"]
        if not moving:
            raise UnmeasurableError("no target moves")
        starts, ends = np.array([(target.start, target.end) for target in moving]).T
        starts_moving = np.concatenate([[True], starts[1:] - ends[:-1] > MIN_FIXATION_US])
        caught_up = starts - np.maximum.accumulate(np.where(starts_moving, starts, starts[0])) >= CATCH_UP_US
        recorded = starts <= (self.samples["t"][-1] if len(self.samples) else -1)
        used = np.flatnonzero(caught_up & recorded & clear_of_blinks(self.samples, starts))
        if not len(used):
            raise UnmeasurableError("the eye was not tracked while the target moved")
        moving, rows = [moving[index] for index in used], held(self.samples, starts[used])
        angles = np.column_stack(self.targets.screen.to_angles([t.x for t in moving], [t.y for t in moving]))

        def errors(calibration: Calibration) -> Floats:
            gaze = np.column_stack(calibration.to_gaze(rows["pupil_x"], rows["pupil_y"], rows["pupil_a"]))
            distance: Floats = np.linalg.norm(gaze - angles, axis=1)
            return distance

        def calibrate_on(indices: Sequence[int]) -> Calibration:
            chosen = []
            for index in indices[:: len(indices) // PURSUIT_POINTS + 1]:
                x, y, a, b, angle = (float(rows[index][f"pupil_{name}"]) for name in ("x", "y", "a", "b", "angle"))
                chosen.append(Fixation(moving[index], x, y, a, b, angle, spread=0.0, duration=0))
            return self.calibrate(chosen)

        try:
            source, error = "the still targets", errors(self.calibrate_on_all())
        except UnmeasurableError:
            odd = starts[used] // PURSUIT_FOLD_US % 2 == 1
            by_even, by_odd = (errors(calibrate_on(np.flatnonzero(half).tolist())) for half in (~odd, odd))
            source, error = "alternate stretches of the pursuit", np.where(odd, by_even, by_odd)
        return Pursuit(source, Distribution.of(error, ERROR_EDGES))
