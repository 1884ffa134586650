"""Computes the onset and the peak velocity of finished saccades from their samples.

Each saccade is the samples `first[i]` up to `after[i]`, of one eye.
"""

import numpy as np
from numpy.typing import NDArray

from pyeye.samples import Floats, Samples

# The detector is seldom later than this.
BACKDATE_US = 12_000
# Velocity is taken over this long: shorter is noisy, longer flattens a small saccade's peak.
SPAN_US = 4_000
STEP_US = 500
# The eye is at rest while it moves along the saccade at less than this share of the saccade's mean speed.
RESTING_SHARE = 0.15

Indices = NDArray[np.intp]


def onsets(samples: Samples, first: Indices, after: Indices) -> Indices:
    """Each saccade's first sample after the eye was at rest. The pupil's path is used, so it needs no calibration."""
    t = samples["t"]
    names = ("pupil_x", "pupil_y") if np.isfinite(samples["pupil_x"][first]).all() else ("gaze_x", "gaze_y")
    path = samples[names[0]] + 1j * samples[names[1]]
    times = t[first, None] - np.arange(0, BACKDATE_US + 1, STEP_US)
    held = path[np.maximum(np.searchsorted(t, times, "right") - 1, 0)]
    displacement = path[after - 1] - path[np.maximum(first - 1, 0)]
    resting_speed = RESTING_SHARE * np.abs(displacement) ** 2 / np.maximum(t[after - 1] - t[first], SPAN_US)
    # Rest ended where the eye was furthest behind a point that moves steadily at the resting speed.
    lead = ((held - held[:, :1]) * displacement.conj()[:, None]).real + resting_speed[:, None] * (
        t[first, None] - times
    )
    rested = np.argmin(np.nan_to_num(lead, nan=np.inf), axis=1)
    starts: Indices = np.searchsorted(t, times[np.arange(len(first)), rested])
    return starts


def peak_velocities(samples: Samples, first: Indices, after: Indices) -> Floats:
    """In degrees a second. Samples further apart than `SPAN_US` give an underestimate."""
    t, gaze = samples["t"], samples["gaze_x"] + 1j * samples["gaze_y"]
    since = np.maximum(np.minimum(np.searchsorted(t, t - SPAN_US, "right"), np.arange(len(t))) - 1, 0)
    speeds = np.abs(gaze - gaze[since]) * 1e6 / np.maximum(t - t[since], SPAN_US)
    return np.fmax.reduceat(np.r_[speeds, np.nan], np.column_stack([first, after]).ravel())[::2]
