"""Gaze whose movements are known."""

import numpy as np

from pyeye.samples import Eye, Movement, State, lost_samples


def saccade(t, start, step, slowness=1.0):
    """Degrees as x + iy at the microseconds `t`, along a path of least jerk; and the saccade's end."""
    duration = slowness * (21_000 + 2_400 * abs(step))
    share = np.clip((t - start) / duration, 0, 1)
    return step * share**3 * (10 - 15 * share + 6 * share**2), start + duration


def noise(length, degrees):
    return np.random.default_rng(0).normal(0, degrees, (length, 2)) @ [1, 1j]


def samples_of(t, gaze, movement=Movement.FIXATION, eye=Eye.LEFT):
    """Blinking where `gaze` is NaN."""
    samples, shut = np.repeat(lost_samples([eye], 0), len(t)), np.isnan(gaze)
    samples["t"], samples["gaze_x"], samples["gaze_y"] = t, gaze.real, np.where(shut, np.nan, gaze.imag)
    samples["state"] = np.where(shut, State.BLINK, State.TRACKING)
    samples["movement"], samples["pupil_a"] = np.where(shut, Movement.UNKNOWN, movement), np.where(shut, np.nan, 20)
    return samples
