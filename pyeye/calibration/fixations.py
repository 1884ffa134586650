"""Measures the mean pupil during a fixation on one target, by a trimmed mean of one eye's samples.

Samples come in bursts, so they are resampled evenly in time first.
"""

from collections.abc import Iterable, Iterator, Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from pyeye.calibration.targets import Target
from pyeye.samples import SAMPLE_DTYPE, Samples, Source, State
from pyeye.samples.series import between, centres, held

STEP_US = 1_000
REACTION_US = 250_000  # the eye is still on the last target, or on its way
SETTLED_US = 500_000  # the paper uses the last half second of a target
MAX_FIXATION_US = 2_000_000  # if a target is shown for longer, only the end is used
MIN_FIXATION_US = 100_000  # real fixations last at least this long
BEFORE_BLINK_US = 50_000  # the lid distorts the fit before the blink is detected
AFTER_BLINK_US = 100_000  # the lid opens more slowly than it shuts
TRIM_MEDIANS = 3.0  # keeps 99.8% of round Gaussian noise
# In pupil radii, so that they suit any sensor. A radius is about ten degrees of gaze.
MIN_TRIM_RADII = 0.02
UNSTEADY_RADII = 0.25


class Fixation(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The mean pupil on a target, its centre's RMS `spread` in pixels, and the microseconds of samples used.

    `glint` is the median of the glint nearest the pupil, if most frames showed one.
    """

    target: Target
    pupil_x: float
    pupil_y: float
    pupil_a: float
    pupil_b: float
    pupil_angle: float
    spread: float
    duration: int
    glint: tuple[float, float] | msgspec.UnsetType = msgspec.UNSET


class Miss(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A target that gave no usable fixation, and why."""

    target: Target
    reason: str


def clear_of_blinks(samples: Samples, times: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether the eye is tracked at each time, with no blink just before or after."""
    blinks = np.concatenate([[0], np.cumsum(samples["state"] == State.BLINK)])
    first = np.maximum(np.searchsorted(samples["t"], times - AFTER_BLINK_US, side="right") - 1, 0)
    last = np.searchsorted(samples["t"], times + BEFORE_BLINK_US, side="right")
    clear: NDArray[np.bool_] = (blinks[last] == blinks[first]) & (held(samples, times)["state"] == State.TRACKING)
    return clear


def measure_fixation(samples: Samples, target: Target) -> Fixation | Miss:
    """One eye's fixation on a target. `samples` are in order of time and may reach beyond the target's."""
    times = np.arange(max(target.start + REACTION_US, target.end - MAX_FIXATION_US), target.end, STEP_US)
    if len(times) * STEP_US < MIN_FIXATION_US:
        return Miss(target, "it was shown too briefly")
    if not np.any((samples["t"] >= target.start) & (samples["t"] < target.end)):
        return Miss(target, "no samples came while it was shown")
    rows = held(samples, times[clear_of_blinks(samples, times)])
    if len(rows) * STEP_US < MIN_FIXATION_US:
        return Miss(target, "the eye was shut or not tracked")

    # The eye's final position is taken as the target. Samples far from it are saccades, glances or bad fits.
    settled = slice(-SETTLED_US // STEP_US, None)
    positions = centres(rows)
    distance = np.linalg.norm(positions - np.median(positions[settled], axis=0), axis=1)
    typical, radius = np.median(distance[settled]), np.median(rows["pupil_a"])
    kept = distance <= max(TRIM_MEDIANS * typical, MIN_TRIM_RADII * radius)
    rows, positions = rows[kept], positions[kept]
    if typical > UNSTEADY_RADII * radius or len(rows) * STEP_US < MIN_FIXATION_US:
        return Miss(target, "the eye did not settle")
    return Fixation(
        target=target,
        pupil_x=float(positions[:, 0].mean()),
        pupil_y=float(positions[:, 1].mean()),
        pupil_a=float(rows["pupil_a"].mean(dtype=float)),
        pupil_b=float(rows["pupil_b"].mean(dtype=float)),
        # An axis repeats every half turn, so doubled angles are averaged.
        pupil_angle=float(np.angle(np.exp(2j * rows["pupil_angle"].astype(float)).mean()) / 2 % np.pi),
        spread=float(np.sqrt(positions.var(axis=0).sum())),
        duration=len(rows) * STEP_US,
        glint=_median_glint(between(samples, int(rows["t"][0]), target.end)),
    )


def _median_glint(samples: Samples) -> tuple[float, float] | msgspec.UnsetType:
    if "glint_x" not in (samples.dtype.names or ()):  # an array that was saved by release 0.2
        return msgspec.UNSET
    frames = samples[(samples["source"] == Source.FRAME) & (samples["state"] == State.TRACKING)]
    seen = frames[np.isfinite(frames["glint_x"] + frames["glint_y"])]
    if 2 * len(seen) <= len(frames):
        return msgspec.UNSET
    # One of the glints that were seen, since the nearest can be now one light's and now another's.
    glints = seen["glint_x"] + 1j * seen["glint_y"]
    middle = glints[np.argmin(abs(glints[:, None] - glints).sum(1))]
    return float(middle.real), float(middle.imag)


def measure_fixations(batches: Iterable[Samples], shown: Sequence[Target]) -> Iterator[Fixation | Miss]:
    """`measure_fixation` for each still target in turn, keeping only the samples that it needs."""
    stream = (batch for batch in batches if len(batch))
    kept = [np.empty(0, SAMPLE_DTYPE)]
    for target in (target for target in shown if target.kind == "fixation"):
        needed = max(target.start, target.end - MAX_FIXATION_US - AFTER_BLINK_US)
        while not len(kept[-1]) or kept[-1]["t"][-1] <= target.end + BEFORE_BLINK_US:
            if (batch := next(stream, None)) is None:
                break
            if batch["t"][0] <= needed:
                kept.clear()
            kept.append(batch)
        samples = np.concatenate(kept) if len(kept) > 1 else kept[0]
        kept = [samples[max(int(np.searchsorted(samples["t"], needed, side="right")) - 1, 0) :]]
        yield measure_fixation(kept[0], target)
