"""Measures one eye's data loss, update rates and precision from a stream of its samples."""

from array import array

import msgspec
import numpy as np

from pyeye.samples import SAMPLE_DTYPE, Eye, Movement, Samples, Source, State
from pyeye.samples.series import MAX_HOLD_US, between
from pyeye.samples.thinning import join

PRECISION_WINDOW_US = 200_000
PRECISION_STEP_US = 1000  # samples are uneven, so they are weighted by time


class EyeQuality(msgspec.Struct, frozen=True):
    """Shares are of the whole recording's time, and the first four sum to 1. None is unknown.

    `precision_deg` is the median standard deviation of gaze in the `precision_windows` that lie wholly in a fixation.
    """

    eye: str
    samples: int
    tracked_share: float | None
    blink_share: float | None
    lost_share: float | None
    no_samples_share: float | None
    gaze_share: float | None
    update_rate_hz: float | None
    fixation_rate_hz: float | None
    saccade_rate_hz: float | None
    precision_deg: float | None
    precision_windows: int


class EyeMeter:
    """A sample holds until the next. A silence of over `MAX_HOLD_US` counts as time with no samples."""

    def __init__(self, eye: Eye) -> None:
        self._eye, self._count = eye, 0
        self._state_us = np.zeros(256)
        self._movement_us, self._movement_updates = np.zeros(256), np.zeros(256)
        self._gaze_us = 0
        self._open_window: Samples = np.empty(0, SAMPLE_DTYPE)
        self._deviations = array("f")

    def add(self, samples: Samples) -> None:
        self._count += len(samples)
        done = max(len(self._open_window) - 1, 0)
        samples = join([self._open_window, samples])
        ended, held_us = samples[done:-1], np.diff(samples["t"][done:])
        held_us[held_us > MAX_HOLD_US] = 0
        is_tracked = ended["state"] == State.TRACKING
        self._state_us += np.bincount(ended["state"], held_us, 256)
        self._movement_us += np.bincount(ended["movement"], held_us * is_tracked, 256)
        self._movement_updates += np.bincount(ended["movement"], is_tracked & (ended["source"] != Source.HOLD), 256)
        self._gaze_us += int(held_us[is_tracked & np.isfinite(ended["gaze_x"])].sum())
        self._add_windows(samples, int(samples["t"][done]))

    def _add_windows(self, samples: Samples, since: int) -> None:
        t = np.ascontiguousarray(samples["t"])
        numbers = t[np.searchsorted(t, since) :] // PRECISION_WINDOW_US
        starts = numbers[np.flatnonzero(np.diff(numbers))] * PRECISION_WINDOW_US  # all but the last, which is open
        index = np.searchsorted(t, starts[:, None] + np.arange(0, PRECISION_WINDOW_US, PRECISION_STEP_US), "right") - 1
        is_fixation = (samples["state"] == State.TRACKING) & (samples["movement"] == Movement.FIXATION)
        is_fixation &= np.isfinite(samples["gaze_x"] + samples["gaze_y"]) & (np.diff(t, append=t[-1]) <= MAX_HOLD_US)
        index = index[(is_fixation[index] & (index >= 0)).all(axis=1)]
        variance = sum(samples[name][index].var(axis=1, dtype=float) for name in ("gaze_x", "gaze_y"))
        self._deviations.extend(np.sqrt(variance).tolist())
        self._open_window = between(samples, int(numbers[-1]) * PRECISION_WINDOW_US - 1, int(t[-1])).copy()

    def result(self, duration_us: int) -> EyeQuality:
        tracked, blink, lost = self._state_us[[State.TRACKING, State.BLINK, State.LOST]].tolist()
        fixation_hz, saccade_hz = (
            _ratio(1e6 * self._movement_updates[kind], self._movement_us[kind])
            for kind in (Movement.FIXATION, Movement.SACCADE)
        )
        return EyeQuality(
            eye=self._eye.name.lower(),
            samples=self._count,
            tracked_share=_ratio(tracked, duration_us),
            blink_share=_ratio(blink, duration_us),
            lost_share=_ratio(lost, duration_us),
            no_samples_share=_ratio(duration_us - tracked - blink - lost, duration_us),
            gaze_share=_ratio(self._gaze_us, duration_us),
            update_rate_hz=_ratio(1e6 * self._movement_updates.sum(), tracked),
            fixation_rate_hz=fixation_hz,
            saccade_rate_hz=saccade_hz,
            precision_deg=float(np.median(self._deviations)) if self._deviations else None,
            precision_windows=len(self._deviations),
        )


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
