"""One client's calibration: shows targets, fits and validates. The old one stays in use until this is accepted."""

import asyncio
import math
from statistics import fmean

import msgspec

from pyeye.calibration import Calibration
from pyeye.calibration.fixations import Fixation, Miss
from pyeye.calibration.screen import Screen
from pyeye.calibration.validation import score_target, settled_samples
from pyeye.errors import InputError
from pyeye.headset.cameras import Cameras
from pyeye.headset.control.fixation_wait import FixationWait, target_angles
from pyeye.samples import Eye

MAX_TARGETS = 121
MAX_ERROR_DEGREES = 3.0  # well above the paper's 1.75 over its whole field
DISTINCT_DEGREES = 2.0  # between closer targets, no eye movement is required


class TargetResult(msgspec.Struct, frozen=True):
    """One eye on one target. A validation adds where it looked, and its accuracy and precision, in degrees."""

    eye: Eye
    problem: str | None
    gaze_x: float | None = None
    gaze_y: float | None = None
    accuracy: float | None = None
    precision: float | None = None


class FitResult(msgspec.Struct, frozen=True):
    """`error` is the mean in degrees at a target that the fit had not seen; `targets` has x, y and that error."""

    eye: Eye
    error: float
    targets: list[tuple[float, float, float]]
    left_out: list[tuple[float, float, str]]


class CalibrationSession:
    def __init__(self, owner: object, wearer: str, screen: Screen, cameras: Cameras) -> None:
        self.owner, self.wearer, self._screen, self._cameras = owner, wearer, screen, cameras
        self.fixation_wait: FixationWait | None = None
        self._measured: dict[tuple[float, float], dict[Eye, Fixation | Miss]] = {}
        self._last: dict[Eye, Fixation] = {}
        self._fitted: list[Calibration] = []
        self._accuracies: dict[Eye, dict[tuple[float, float], float]] = {}

    async def _show(self, x: float, y: float) -> tuple[FixationWait, dict[Eye, Fixation | Miss]]:
        if self.fixation_wait:
            raise InputError("a target is still showing; wait for its reply")
        angles = target_angles(self._screen, x, y)
        previous = {
            eye: last
            for eye, last in self._last.items()
            if math.dist(angles, target_angles(self._screen, last.target.x, last.target.y)) > DISTINCT_DEGREES
        }
        self._cameras.show_target(*angles)
        fixation_wait = self.fixation_wait = FixationWait(x, y, self._cameras.eyes, previous)
        try:
            found = await fixation_wait.result()
        finally:
            self.fixation_wait = None
        self._last |= {eye: item for eye, item in found.items() if isinstance(item, Fixation)}
        return fixation_wait, found

    async def target(self, x: float, y: float) -> list[TargetResult]:
        """Showing a target again replaces its fixation, unless the new attempt is a miss."""
        if len(self._measured) >= MAX_TARGETS and (x, y) not in self._measured:
            raise InputError(f"a calibration takes at most {MAX_TARGETS} targets")
        _, found = await self._show(x, y)
        kept = self._measured.setdefault((x, y), {})
        kept |= {eye: item for eye, item in found.items() if isinstance(item, Fixation) or eye not in kept}
        return [TargetResult(eye, item.reason if isinstance(item, Miss) else None) for eye, item in found.items()]

    async def fit(self) -> list[FitResult]:
        self._fitted, self._accuracies = [], {}
        self._fitted = [await asyncio.to_thread(self._fit_eye, eye) for eye in self._cameras.eyes]
        return [
            FitResult(
                calibration.eye,
                fmean(calibration.held_out_errors),
                [
                    (f.target.x, f.target.y, e)
                    for f, e in zip(calibration.fixations, calibration.held_out_errors, strict=True)
                ],
                [(miss.target.x, miss.target.y, miss.reason) for miss in calibration.left_out],
            )
            for calibration in self._fitted
        ]

    def _fit_eye(self, eye: Eye) -> Calibration:
        size = self._cameras.size(eye)
        if size is None:
            raise InputError(f"the {eye.name.lower()} eye's camera is not open; see `pyeye doctor`")
        try:
            return Calibration.from_fixations(
                [results[eye] for results in self._measured.values()], self._screen, *size, eye=eye
            )
        except InputError as error:
            raise InputError(f"{eye.name.lower()} eye: {error}") from None

    async def validate(self, x: float, y: float) -> list[TargetResult]:
        calibrations = self._require_fit()
        fixation_wait, found = await self._show(x, y)
        results = []
        for calibration in calibrations:
            eye, item = calibration.eye, found[calibration.eye]
            if isinstance(item, Miss) or not len(rows := settled_samples(fixation_wait.recent(eye), item.target)):
                results.append(
                    TargetResult(eye, item.reason if isinstance(item, Miss) else "the eye was shut or not tracked")
                )
                continue
            gaze = calibration.to_gaze(rows["pupil_x"], rows["pupil_y"], rows["pupil_a"])
            score = score_target(*gaze, item.target, self._screen)
            self._accuracies.setdefault(eye, {})[x, y] = score.accuracy
            results.append(TargetResult(eye, None, score.gaze_x, score.gaze_y, score.accuracy, score.precision))
        return results

    def _require_fit(self) -> list[Calibration]:
        if not self._fitted:
            raise InputError("there is no fit yet; show the targets, then ask for one")
        return self._fitted

    def result(self) -> list[Calibration]:
        """The calibrations, if their validation error is within the limit. Without one, the held-out error is used."""
        for calibration in self._require_fit():
            error = fmean(self._accuracies.get(calibration.eye, {}).values() or calibration.held_out_errors)
            if error > MAX_ERROR_DEGREES:
                raise InputError(
                    f"the {calibration.eye.name.lower()} eye is off by {error:.1f} degrees, over the limit of "
                    f"{MAX_ERROR_DEGREES:g}; aim the camera at the pupil, keep the head still and calibrate again"
                )
        return self._fitted
