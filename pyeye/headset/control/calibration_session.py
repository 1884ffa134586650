"""One client's calibration, from its first target until it is accepted. Until then the old one stays in use."""

import asyncio
import math
from statistics import fmean

import msgspec

from pyeye.calibration import Calibration
from pyeye.calibration.fixations import Fixation, Miss
from pyeye.calibration.screen import Screen
from pyeye.calibration.validation import score_target, settled
from pyeye.errors import InputError
from pyeye.headset.cameras import Cameras
from pyeye.headset.control.fixation_wait import Watch, target_angles
from pyeye.samples import Eye

MOST_TARGETS = 121
WORST_DEGREES = 3.0  # well above the paper's 1.75 over its whole field
DISTINCT_DEGREES = 2.0  # the eye need not be seen to move to a nearer target


class Look(msgspec.Struct, frozen=True):
    """One eye on one target. A validation adds where it looked, and its accuracy and precision, in degrees."""

    eye: Eye
    problem: str | None
    gaze_x: float | None = None
    gaze_y: float | None = None
    accuracy: float | None = None
    precision: float | None = None


class Fitted(msgspec.Struct, frozen=True):
    """`error` is the mean in degrees at a target that the fit had not seen; `targets` has x, y and that error."""

    eye: Eye
    error: float
    targets: list[tuple[float, float, float]]
    left_out: list[tuple[float, float, str]]


class Calibrating:
    def __init__(self, owner: object, wearer: str, screen: Screen, cameras: Cameras) -> None:
        self.owner, self.wearer, self._screen, self._cameras = owner, wearer, screen, cameras
        self.watch: Watch | None = None
        self._looks: dict[tuple[float, float], dict[Eye, Fixation | Miss]] = {}
        self._last: dict[Eye, Fixation] = {}
        self._fitted: list[Calibration] = []
        self._accuracies: dict[Eye, dict[tuple[float, float], float]] = {}

    async def _show(self, x: float, y: float) -> tuple[Watch, dict[Eye, Fixation | Miss]]:
        if self.watch:
            raise InputError("a target is still showing; wait for its reply")
        angles = target_angles(self._screen, x, y)
        elsewhere = {
            eye: last
            for eye, last in self._last.items()
            if math.dist(angles, target_angles(self._screen, last.target.x, last.target.y)) > DISTINCT_DEGREES
        }
        self._cameras.show_target(*angles)
        watch = self.watch = Watch(x, y, self._cameras.eyes, elsewhere)
        try:
            found = await watch.settle()
        finally:
            self.watch = None
        self._last |= {eye: item for eye, item in found.items() if isinstance(item, Fixation)}
        return watch, found

    async def target(self, x: float, y: float) -> list[Look]:
        """Showing a place again replaces what it gave, unless this time went worse."""
        if len(self._looks) >= MOST_TARGETS and (x, y) not in self._looks:
            raise InputError(f"a calibration takes at most {MOST_TARGETS} targets")
        _, found = await self._show(x, y)
        kept = self._looks.setdefault((x, y), {})
        kept |= {eye: item for eye, item in found.items() if isinstance(item, Fixation) or eye not in kept}
        return [Look(eye, item.reason if isinstance(item, Miss) else None) for eye, item in found.items()]

    async def fit(self) -> list[Fitted]:
        self._fitted, self._accuracies = [], {}
        self._fitted = [await asyncio.to_thread(self._fit_eye, eye) for eye in self._cameras.eyes]
        return [
            Fitted(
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
                [looks[eye] for looks in self._looks.values()], self._screen, *size, eye=eye
            )
        except InputError as error:
            raise InputError(f"{eye.name.lower()} eye: {error}") from None

    async def validate(self, x: float, y: float) -> list[Look]:
        calibrations = self._require_fit()
        watch, found = await self._show(x, y)
        looks = []
        for calibration in calibrations:
            eye, item = calibration.eye, found[calibration.eye]
            if isinstance(item, Miss) or not len(rows := settled(watch.recent(eye), item.target)):
                looks.append(Look(eye, item.reason if isinstance(item, Miss) else "the eye was shut or not tracked"))
                continue
            gaze = calibration.to_gaze(rows["pupil_x"], rows["pupil_y"], rows["pupil_a"])
            score = score_target(*gaze, item.target, self._screen)
            self._accuracies.setdefault(eye, {})[x, y] = score.accuracy
            looks.append(Look(eye, None, score.gaze_x, score.gaze_y, score.accuracy, score.precision))
        return looks

    def _require_fit(self) -> list[Calibration]:
        if not self._fitted:
            raise InputError("there is no fit yet; show the targets, then ask for one")
        return self._fitted

    def result(self) -> list[Calibration]:
        """The calibrations, if they are good enough on the validation's targets, or without any on left-out ones."""
        for calibration in self._require_fit():
            error = fmean(self._accuracies.get(calibration.eye, {}).values() or calibration.held_out_errors)
            if error > WORST_DEGREES:
                raise InputError(
                    f"the {calibration.eye.name.lower()} eye is off by {error:.1f} degrees, over the limit of "
                    f"{WORST_DEGREES:g}; aim the camera at the pupil, keep the head still and calibrate again"
                )
        return self._fitted
