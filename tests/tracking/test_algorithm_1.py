"""The Rust version of the paper's Algorithm 1, against a plain numpy one."""

import numpy as np
import pytest
import scenes
from algorithm_1 import Algorithm1, frame_candidates

import pyeye


@pytest.mark.parametrize(("events_per_fit", "frame_gamma"), [(1, 0.0), (20, 0.0), (1, 0.3), (20, 0.3)])
def test_rust_agrees_with_the_numpy_version(events_per_fit, frame_gamma):
    settings = pyeye.Settings(events_per_fit=events_per_fit, frame_gamma=frame_gamma, background_us=0, refractory_us=0)
    first, second = scenes.eye(), scenes.eye(x=82, a=18.5)
    first[10:12, 10:150] = 0  # a lash, which only the opening removes
    t, x, y, on = scenes.glide(1000, count=1000, shift=2)
    x[::7], y[::7] = 80 + x[::7] % 5, 60  # events for the gate to refuse

    reference = Algorithm1(frame_candidates(first, settings), settings)
    expected = [reference.centre()]
    expected += [reference.centre() for point in zip(x, y, strict=True) if reference.event(point)]
    reference.batch(frame_candidates(second, settings), frame_gamma)
    expected.append(reference.centre())

    tracker = pyeye.Tracker(*scenes.SIZE, "paper", settings=settings)
    samples = tracker.feed(scenes.frame(999, first) + scenes.polarity(t, x, y, on) + scenes.frame(30_000, second))
    assert len(samples) == 2 + 857 // events_per_fit
    found = np.c_[samples["pupil_x"], samples["pupil_y"]]
    np.testing.assert_allclose(found[:-1], expected[:-1], atol=1e-4)
    # With no memory the last frame is fitted about its own centre.
    np.testing.assert_allclose(found[-1], expected[-1], atol=1e-4 if frame_gamma else 0.01)
