"""What a replay takes from a gaze recording."""

import numpy as np
import pytest
from gaze_files import START, make_recording, make_samples

from pyeye import Eye
from pyeye.host.gaze_files.live_run import read_live_run
from pyeye.host.gaze_files.reader import read_notes


def test_rounded_samples_give_one_change_for_one_recentre(tmp_path):
    samples = make_samples()
    samples["gaze_y"] += np.random.default_rng(0).uniform(-1, 1, len(samples))
    recentred = samples["t"] > START + 1_000_000
    samples["pupil_x"], samples["pupil_y"] = samples["gaze_x"] + 100.003 + recentred, samples["gaze_y"] + 100.507
    for name in "pupil_x", "pupil_y", "gaze_x", "gaze_y":
        samples[name] = samples[name].round(2)
    path = make_recording(tmp_path / "a.arrows", samples=samples)
    changes = read_live_run(path, read_notes(path)).changes[Eye.LEFT]
    assert [change.t for change in changes] == [START, samples["t"][recentred][0]]
    assert np.subtract(changes[1].shift, changes[0].shift) == pytest.approx([1, 0], abs=0.2)
