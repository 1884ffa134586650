"""One validation: measures gaze on a client's targets, and sums the errors up."""

import time
from collections.abc import Sequence
from statistics import fmean

import msgspec
from msgspec.structs import replace

from pyeye.calibration import Calibration
from pyeye.errors import InputError
from pyeye.headset.control.target_display import MAX_TARGETS, TargetDisplay
from pyeye.samples import Eye
from pyeye.wire.checks import EyeValidation, Measurement, TargetResult, Validation


class ValidationSession:
    """Of the calibration in use, or of `fitted` ones that are not in use yet."""

    def __init__(self, wearer: str, display: TargetDisplay, fitted: Sequence[Calibration] = ()) -> None:
        self.wearer, self.display, self.fitted = wearer, display, fitted
        self._measured: dict[tuple[float, float], dict[Eye, Measurement]] = {}
        self._unix_time = 0.0

    async def target(self, x: float, y: float) -> list[TargetResult]:
        """Showing a target again replaces its measurement, unless the new attempt is a miss."""
        if len(self._measured) >= MAX_TARGETS and (x, y) not in self._measured:
            raise InputError(f"a validation takes at most {MAX_TARGETS} targets")
        found = await self.display.measure(x, y, self.fitted)
        kept = self._measured.setdefault((x, y), {})
        kept |= {item.eye: item for item in found if not item.problem or item.eye not in kept}
        self._unix_time = time.time()
        return [TargetResult(m.eye, m.problem, m.gaze_x, m.gaze_y, m.error, m.precision) for m in found]

    def of_eye(self, eye: Eye) -> EyeValidation:
        targets = [by_eye[eye] for by_eye in self._measured.values()]
        accuracy, precision, worst = _figures(targets) or (None, None, None)
        return EyeValidation(eye=eye, accuracy=accuracy, precision=precision, worst=worst, targets=targets)

    def summary(self) -> Validation | None:
        """None until a target has been measured."""
        eyes = [self.of_eye(eye) for eye in self.display.eyes]
        targets = [target for eye in eyes for target in eye.targets]
        if not (figures := _figures(targets)):
            return None
        accuracy, precision, worst = figures
        return Validation(
            wearer=self.wearer,
            unix_time=self._unix_time,
            screen=self.display.screen,
            accuracy=accuracy,
            precision=precision,
            worst=worst,
            missed=sum(target.problem is not None for target in targets),
            eyes=eyes,
        )

    def result(self) -> Validation:
        if summary := self.summary():
            return summary
        raise InputError("no validation target has been measured; show some, and again those that had a problem")


def shortened(validation: Validation, max_bytes: float) -> Validation:
    """Without its targets, if it is too long with them."""
    if len(msgspec.json.encode(validation)) <= max_bytes:
        return validation
    return replace(validation, eyes=[replace(eye, targets=[]) for eye in validation.eyes])


def _figures(targets: Sequence[Measurement]) -> tuple[float, float, float] | None:
    """Accuracy, precision and the largest error."""
    errors = [target.error for target in targets if target.error is not None]
    precisions = [target.precision for target in targets if target.precision is not None]
    return (fmean(errors), fmean(precisions), max(errors)) if errors else None
