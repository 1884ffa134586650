"""Measures gaze on one target: a drift check reports the error, and a recentre removes it."""

import math
from collections.abc import Sequence

from pyeye.errors import InputError
from pyeye.headset.cameras import Cameras
from pyeye.headset.control.target_display import TargetDisplay
from pyeye.samples import Eye
from pyeye.wire.checks import Check, Measurement, Recentring

RECENTRE_TRIES = 3


def check_of(eyes: Sequence[Measurement]) -> Check:
    problem = next((f"{item.eye.name.lower()} eye: {item.problem}" for item in eyes if item.problem), None)
    return Check(error=None if problem else max(item.error or 0.0 for item in eyes), problem=problem, eyes=list(eyes))


def correction_of(eyes: Sequence[Measurement]) -> float:
    """The largest distance in degrees from an eye's mean gaze to its target."""
    return max(math.hypot((item.gaze_x or 0.0) - item.yaw, (item.gaze_y or 0.0) - item.pitch) for item in eyes)


class Recentre:
    """Even after a failed `run`, `result` has the eyes that were corrected, and `check` the last measurement."""

    def __init__(self, display: TargetDisplay, cameras: Cameras) -> None:
        self._display, self._cameras = display, cameras
        self._corrected: dict[Eye, Measurement] = {}
        self.check: Check | None = None

    @property
    def result(self) -> Recentring | None:
        eyes = list(self._corrected.values())
        return Recentring(correction=correction_of(eyes), eyes=eyes) if eyes else None

    async def run(self, x: float, y: float, limit: float | None) -> None:
        for tries_left in reversed(range(RECENTRE_TRIES)):
            pending = [item for item in await self._display.measure(x, y) if item.eye not in self._corrected]
            self.check = check_of(pending)
            outcome = "only one eye was recentred" if self._corrected else "nothing was recentred"
            if self.check.problem:
                raise InputError(f"{outcome} ({self.check.problem}); try again")
            if limit is not None and (correction := correction_of(pending)) > limit:
                raise InputError(
                    f"{outcome}: gaze is {correction:.2f} degrees from the target, over the limit of {limit:g}; "
                    "have the wearer look at it and try again, or calibrate"
                )
            try:
                for item in pending:
                    self._cameras.recentre(item.eye, item.yaw, item.pitch)
                    self._corrected[item.eye] = item
                return
            except InputError:  # a blink has just begun
                if not tries_left:
                    raise
