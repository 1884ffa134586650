"""Compares the estimate just before each frame with the pupil in that frame, with and without events.

Samples go in. Distributions of centre error and intersection over union (IoU) come out.
"""

from collections import deque

import msgspec
import numpy as np

from pyeye.analysis.evaluation.statistics import Distribution, UnmeasurableError
from pyeye.samples import SAMPLE_DTYPE, Floats, Samples, State
from pyeye.samples.series import centres, held

MAX_FRAME_DELAY_US = 1_000_000  # samples are kept this long, because a frame arrives after newer events
SACCADE_RADII = 0.15  # pupil movement between two frames; at 25 frames a second, about 40 degrees a second
STRIPS = 128  # gives the IoU to about 0.001
CLOSE_PX, CLOSE_IOU = 3.0, 0.8  # the paper's bounds


class NextFrame(msgspec.Struct, frozen=True):
    """`frames` counts those that show a pupil. The other fields cover those at which the tracker had one too."""

    frames: int
    centre_error_px: Distribution
    iou: Distribution
    share_within_3_px: float
    share_iou_above_0_8: float


class Ablation(msgspec.Struct, frozen=True):
    """Centre errors on frames taken in a saccade. `gain_px` is the frames-only error minus that with events."""

    frames_only_px: Distribution
    with_events_px: Distribution
    gain_px: Distribution
    share_events_better: float


def intersection_over_union(first: Samples, second: Samples) -> Floats:
    """The IoU of each pair of pupils, by summing the overlap of their chords in horizontal strips."""

    def shape(rows: Samples) -> tuple[Floats, ...]:
        x, y, a, b, angle = (rows[f"pupil_{name}"].astype(float) for name in ("x", "y", "a", "b", "angle"))
        half_height = np.hypot(a * np.sin(angle), b * np.cos(angle))
        shear = (a**2 - b**2) * np.sin(angle) * np.cos(angle) / half_height**2
        return x, y, half_height, a * b / half_height, shear

    x, y, half_height, half_width, shear = np.stack([shape(first), shape(second)], axis=1)
    top = (y - half_height).max(axis=0)
    strip = np.maximum((y + half_height).min(axis=0) - top, 0) / STRIPS
    shared = np.zeros(len(first))
    for index in range(STRIPS):
        down = top + (index + 0.5) * strip - y
        middle, half = x + shear * down, half_width * np.sqrt(np.maximum(1 - (down / half_height) ** 2, 0))
        shared += strip * np.maximum((middle + half).min(axis=0) - (middle - half).max(axis=0), 0)
    ratio: Floats = np.minimum(shared / ((np.pi * half_height * half_width).sum(axis=0) - shared), 1)
    return ratio


class FrameMeter:
    def __init__(self) -> None:
        self._recent: deque[Samples] = deque()
        self._frames = bytearray()
        self._estimates = bytearray()

    def add(self, samples: Samples, frames: Samples) -> None:
        """`frames` are the samples of a second tracker that was given only the frames of the same packets."""
        if len(samples):
            self._recent.append(samples)
        if len(frames) and self._recent:
            # Strictly before mid-exposure, so that a frame is never compared with its own correction.
            times = frames["t"] - 1
            needed: list[Samples] = []
            for batch in reversed(self._recent):
                needed.insert(0, batch)
                if batch["t"][0] <= times[0]:
                    break
            self._frames += frames.tobytes()
            self._estimates += held(np.concatenate(needed), times).tobytes()
        while len(self._recent) > 1 and self._recent[1]["t"][0] < self._recent[-1]["t"][0] - MAX_FRAME_DELAY_US:
            self._recent.popleft()

    def _pairs(self) -> tuple[Samples, Samples]:
        frames = np.frombuffer(self._frames, SAMPLE_DTYPE)
        if not np.any(frames["state"] == State.TRACKING):
            raise UnmeasurableError("there is no frame that shows a pupil")
        return frames, np.frombuffer(self._estimates, SAMPLE_DTYPE)

    def next_frame(self) -> NextFrame:
        frames, estimates = self._pairs()
        shown = frames["state"] == State.TRACKING
        both = shown & (estimates["state"] == State.TRACKING)
        if not both.any():
            raise UnmeasurableError("the pupil was not tracked before any frame")
        errors = np.linalg.norm(centres(frames[both]) - centres(estimates[both]), axis=1)
        iou = intersection_over_union(frames[both], estimates[both])
        return NextFrame(
            frames=int(shown.sum()),
            centre_error_px=Distribution.of(errors, np.linspace(0, 10, 41)),
            iou=Distribution.of(iou, np.linspace(0, 1, 51)),
            share_within_3_px=float(np.mean(errors <= CLOSE_PX)),
            share_iou_above_0_8=float(np.mean(iou > CLOSE_IOU)),
        )

    def ablation(self) -> Ablation:
        frames, estimates = self._pairs()
        # Without events the pupil stays where the last frame had it. Positions are NaN unless tracked.
        without = np.linalg.norm(np.diff(centres(frames), axis=0), axis=1)
        with_events = np.linalg.norm(centres(frames) - centres(estimates), axis=1)[1:]
        moving = (without > SACCADE_RADII * frames["pupil_a"][1:]) & np.isfinite(with_events)
        if not moving.any():
            raise UnmeasurableError("no frame was taken during a tracked saccade")
        without, with_events, edges = without[moving], with_events[moving], np.linspace(0, 60, 31)
        return Ablation(
            frames_only_px=Distribution.of(without, edges),
            with_events_px=Distribution.of(with_events, edges),
            gain_px=Distribution.of(without - with_events, np.linspace(-20, 60, 41)),
            share_events_better=float(np.mean(with_events < without)),
        )
