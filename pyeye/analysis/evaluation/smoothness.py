"""Computes the paper's two measures of smoothness from samples, with the pupil's centre resampled at 1 kHz."""

import math

import msgspec
import numpy as np

from pyeye.samples import SAMPLE_DTYPE, Samples, State
from pyeye.samples.series import centres, last_of_each_tick

TICK_US = 1_000


class Smoothness(msgspec.Struct, frozen=True):
    """In 1/px. A stuck tracker is smooth too, so the error against the next frame is given too.

    `mean_inverse_step` is the formula of the paper's appendix, without the zero steps. `inverse_rms_step` is the
    inverse norm of its main text, scaled to the number of steps, with them.
    """

    events_per_fit: int
    mean_inverse_step: float
    inverse_rms_step: float
    zero_step_share: float
    centre_error_p95_px: float | None


class SmoothnessMeter:
    def __init__(self) -> None:
        self._tail = np.empty(0, SAMPLE_DTYPE)
        self._steps = self._moves = 0
        self._inverses = self._squares = 0.0

    def add(self, samples: Samples) -> None:
        if not len(samples):
            return
        rows = last_of_each_tick(np.concatenate([self._tail, samples]), TICK_US)
        # The newest row is held back, because a later sample may fall in the same tick.
        rows, self._tail = rows[:-1], rows[-2:]
        tracking = rows["state"] == State.TRACKING
        both = tracking[:-1] & tracking[1:]
        ticks = np.diff(-(-rows["t"] // TICK_US))
        steps = np.linalg.norm(np.diff(centres(rows), axis=0), axis=1)[both]
        moves = steps[steps > 0]
        self._steps += int(ticks[tracking[:-1]].sum() - np.count_nonzero(tracking[:-1] & ~both))
        self._moves += len(moves)
        self._inverses += float((1 / moves).sum())
        self._squares += float((moves**2).sum())

    def result(self, events_per_fit: int, centre_error_p95_px: float | None) -> Smoothness | None:
        if not self._moves:
            return None
        return Smoothness(
            events_per_fit=events_per_fit,
            mean_inverse_step=self._inverses / self._moves,
            inverse_rms_step=math.sqrt(self._steps / self._squares),
            zero_step_share=1 - self._moves / self._steps,
            centre_error_p95_px=centre_error_p95_px,
        )
