"""The default method's lid is that of the eye as it is now, or absent."""

import numpy as np

from pyeye import Tracker, _native
from pyeye.simulation import Simulation


def test_the_lid_arches_upwards_follows_the_eye_and_ends_with_the_frames():
    tracker, shifts, lids = Tracker(346, 260), [], []
    seen_with = last = None
    chunks = list(Simulation(seed=1, protocol="free", seconds=3))
    for packets in chunks:
        tracker.feed(packets)
        pupil, lid = tracker.model.pupil, tracker.model.lid
        if lid:
            seen_with = seen_with if lid == last else pupil
            shifts.append(np.hypot(pupil.x - seen_with.x, pupil.y - seen_with.y) / pupil.a)
            lids.append(lid)
        last = lid
    assert len(lids) > 75
    assert min(lid.a for lid in lids) > 0
    assert max(shifts) < 0.5

    tracker = Tracker(346, 260)
    chunks = list(Simulation(seed=1, protocol="fixation", seconds=1))
    tracker.feed(b"".join(chunks[:15]))
    assert tracker.model.lid
    tracker.feed(_native.select_packets(b"".join(chunks[15:]), True, False))
    assert tracker.model.pupil
    assert tracker.model.lid is None
