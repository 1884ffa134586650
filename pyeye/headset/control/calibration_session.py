"""One client's calibration: shows targets, fits and validates. The old one stays in use until this is accepted."""

import asyncio
from statistics import fmean

from msgspec.structs import replace

from pyeye.calibration import Calibration
from pyeye.calibration.fixations import Fixation, Miss
from pyeye.calibration.screen import Screen
from pyeye.errors import InputError
from pyeye.headset.cameras import Cameras
from pyeye.headset.control.target_display import MAX_TARGETS, TargetDisplay
from pyeye.headset.control.validation_session import ValidationSession
from pyeye.samples import Eye
from pyeye.wire.checks import FitResult, TargetResult, Validation

MAX_ERROR_DEGREES = 3.0  # well above the paper's 1.75 over its whole field


class CalibrationSession:
    def __init__(self, wearer: str, screen: Screen | None, cameras: Cameras) -> None:
        self.wearer, self._cameras = wearer, cameras
        self.display = TargetDisplay(screen, cameras.eyes, cameras)
        self._measured: dict[tuple[float, float], dict[Eye, Fixation | Miss]] = {}
        self._validation: ValidationSession | None = None  # of the last fit, which it holds

    async def target(self, x: float, y: float) -> list[TargetResult]:
        """Showing a target again replaces its fixation, unless the new attempt is a miss."""
        if len(self._measured) >= MAX_TARGETS and (x, y) not in self._measured:
            raise InputError(f"a calibration takes at most {MAX_TARGETS} targets")
        found = {eye: item for eye, (item, _) in (await self.display.show(x, y)).items()}
        kept = self._measured.setdefault((x, y), {})
        kept |= {eye: item for eye, item in found.items() if isinstance(item, Fixation) or eye not in kept}
        return [TargetResult(eye, item.reason if isinstance(item, Miss) else None) for eye, item in found.items()]

    async def fit(self) -> list[FitResult]:
        self._validation = None
        fitted = [await asyncio.to_thread(self._fit_eye, eye) for eye in self._cameras.eyes]
        self._validation = ValidationSession(self.wearer, self.display, fitted)
        return [
            FitResult(
                calibration.eye,
                fmean(calibration.held_out_errors),
                [
                    (f.target.x, f.target.y, e)
                    for f, e in zip(calibration.fixations, calibration.held_out_errors, strict=True)
                ],
                [(miss.target.x, miss.target.y, miss.reason) for miss in calibration.left_out],
                self._refusal_of(calibration),
            )
            for calibration in fitted
        ]

    def _fit_eye(self, eye: Eye) -> Calibration:
        size = self._cameras.size(eye)
        if size is None:
            raise InputError(f"the {eye.name.lower()} eye's camera is not open; see `pyeye doctor`")
        try:
            return Calibration.from_fixations(
                [results[eye] for results in self._measured.values()], self.display.screen, *size, eye=eye
            )
        except InputError as error:
            raise InputError(f"{eye.name.lower()} eye: {error}") from None

    @property
    def validation(self) -> ValidationSession:
        if not self._validation:
            raise InputError("there is no fit yet; show the targets, then ask for one")
        return self._validation

    def validation_result(self) -> Validation:
        return replace(self.validation.result(), refusal=self._refusal())

    def _refusal_of(self, calibration: Calibration) -> str | None:
        """The accuracy decides. Without a validation, the fit's held-out error does."""
        accuracy = self.validation.of_eye(calibration.eye).accuracy
        name, error = ("fit error", fmean(calibration.held_out_errors)) if accuracy is None else ("accuracy", accuracy)
        if error <= MAX_ERROR_DEGREES:
            return None
        return (
            f"the {calibration.eye.name.lower()} eye's {name} is {error:.1f} degrees, over the limit of "
            f"{MAX_ERROR_DEGREES:g}; aim the camera at the pupil, keep the head still and calibrate again"
        )

    def _refusal(self) -> str | None:
        return next(filter(None, map(self._refusal_of, self.validation.fitted)), None)

    def result(self) -> list[Calibration]:
        """The calibrations, unless an eye's is refused."""
        if refusal := self._refusal():
            raise InputError(refusal)
        return list(self.validation.fitted)
