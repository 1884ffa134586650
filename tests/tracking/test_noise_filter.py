"""The hot-pixel filter across wraps of its 32-bit time."""

import numpy as np
import pytest
from scenes import SIZE, polarity

import pyeye


@pytest.mark.parametrize("later", [2**32 - 2**24 - 700_000, 2**32 - 300_000, 2**40])
def test_silent_pixels_are_not_hot_when_32_bits_of_time_run_out(later):
    tracker = pyeye.Tracker(*SIZE)
    tracker.feed(polarity([0, 1], [5, 6], 5))
    tracker.feed(polarity([later, later + 1, later + 2], [5, 50, 51], 5))
    assert tracker.counters["hot"] == 0
    assert tracker.hot_pixels == []


def test_a_hot_pixel_stays_hot_while_the_filters_origin_moves():
    tracker = pyeye.Tracker(*SIZE)
    start = 2**31 - 2**24 - 500_000
    tracker.feed(polarity([0, 1], [5, 6], 5) + polarity(start + 1000 * np.arange(400), 9, 7))
    before = tracker.counters["hot"]
    tracker.feed(polarity(start + 1000 * np.arange(400, 800), 9, 7))
    assert tracker.counters["hot"] - before == 400
    assert tracker.hot_pixels == [(9, 7)]
