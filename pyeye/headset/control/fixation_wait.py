"""Waits for the eyes to fixate a target that a client has just shown. Samples in, a fixation or a miss per eye out."""

import asyncio
import math
from collections.abc import Mapping, Sequence

import numpy as np

from pyeye.calibration.fixations import REACTION_US, Fixation, Miss, measure_fixation
from pyeye.calibration.targets import Target
from pyeye.samples import SAMPLE_DTYPE, Eye, Samples
from pyeye.samples.thinning import join

# A first saccade comes within 300 ms and its correction within 600; then the eye must rest for a while.
MIN_WAIT_US = 1_100_000
RESTING_US = 500_000
MIN_TRACKED_US = 350_000
MAX_WAIT_US = 3_500_000
POLL_SECONDS = 0.05
# In pupil radii, of about ten degrees each.
STEADY_RADII = 0.02
LATE_STEADY_RADII = 0.06  # some eyes, and some sensors, never do better
MOVED_RADII = 0.06


class FixationWait:
    """Collects the samples while one target is shown."""

    def __init__(self, x: float, y: float, eyes: Sequence[Eye], before: Mapping[Eye, Fixation]) -> None:
        """`before` is where each eye was on another target, which it must have left."""
        self._place, self._eyes, self._before = (x, y), eyes, before
        self._batches: list[Samples] = [np.empty(0, SAMPLE_DTYPE)]
        self._start: int | None = None

    def add(self, samples: Samples) -> None:
        if self._start is None:
            self._start = int(samples["t"][-1])
        self._batches.append(samples)

    def recent(self, eye: Eye) -> Samples:
        samples = join(self._batches)
        rows: Samples = samples[samples["eye"] == eye]
        return rows

    async def result(self) -> dict[Eye, Fixation | Miss]:
        """Returns once every eye has settled, or after `MAX_WAIT_US`."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + 2 * MAX_WAIT_US / 1e6  # only for a sensor whose clock has stopped
        while True:
            await asyncio.sleep(POLL_SECONDS)
            samples = join(self._batches)
            now = int(samples["t"].max(initial=0))
            self._batches = [samples[samples["t"] > now - 2 * RESTING_US]]
            shown_us = 0 if self._start is None else now - self._start
            late = shown_us >= MAX_WAIT_US or loop.time() > deadline
            if late or shown_us >= MIN_WAIT_US:
                target = Target(now - RESTING_US - REACTION_US, now, *self._place)
                found = {eye: self._check(eye, measure_fixation(self.recent(eye), target), late) for eye in self._eyes}
                if late or all(isinstance(item, Fixation) for item in found.values()):
                    return found

    def _check(self, eye: Eye, found: Fixation | Miss, late: bool) -> Fixation | Miss:
        if isinstance(found, Miss):
            return found
        if (
            found.duration < MIN_TRACKED_US
            or found.spread > (LATE_STEADY_RADII if late else STEADY_RADII) * found.pupil_a
        ):
            return Miss(found.target, "the eye did not settle")
        before = self._before.get(eye)
        if (
            before
            and math.hypot(found.pupil_x - before.pupil_x, found.pupil_y - before.pupil_y) < MOVED_RADII * found.pupil_a
        ):
            return Miss(found.target, "the eye did not move to the target")
        return found
