"""`pyeye track` on a gaze recording, and on a still eye."""

import functools
import signal
import subprocess
import sys

import numpy as np
import pandas
import pytest
from gaze_files import make_recording
from served import is_tracking, take_until, wait_for

import pyeye
from pyeye import Eye, Movement, Source, State
from pyeye.headset.control.wearers import Wearers
from pyeye.host.exports.gaze_input import GazeInput
from pyeye.samples.series import held
from pyeye.simulation import Simulation


@functools.cache
def worn_elsewhere(eye):
    simulation = Simulation(0, protocol="calibration", seconds=12, eye=eye, slips=[(0, 2, 180)])
    tracker = pyeye.Tracker(346, 260, eye=eye)
    return pyeye.Calibration.fit(map(tracker.feed, simulation), simulation.targets, 346, 260, eye=eye)


@pytest.mark.system  # two simulated eyes starve the tests that share a clock
@pytest.mark.parametrize("corrects", ["false", "true"])
def test_two_eyes_with_a_recentre_replay_as_they_ran(serve, run_pyeye, tmp_path, corrects):
    served = serve(
        f'[camera]\neyes = ["left", "right"]\n[tracker.settings]\ncorrect_slip = {corrects}\nrefractory_us = 80\n'
    )
    Wearers(served.folder / "state").store("default", list(map(worn_elsewhere, Eye)))
    path = tmp_path / "p01.arrows"
    with served.connect() as headset:
        headset.select_wearer("default")
        take_until(headset, is_tracking)
        with subprocess.Popen([sys.executable, "-m", "pyeye", "record", served.address, "--raw", "-o", path]) as record:
            try:
                wait_for(path.exists)
                headset.mark("=before")
                run_pyeye("recentre", served.address, "--wait", 0)
                end = headset.sensor_time() + 1_500_000
                take_until(headset, lambda samples: samples["t"].max() > end)
            finally:
                record.send_signal(signal.SIGINT)
    live = pyeye.read_gaze(path)
    assert live.trackers[0].settings.refractory_us == 80
    run_pyeye("track", path, "-o", tmp_path / "replay.csv")
    replay = GazeInput(tmp_path / "replay.csv", None)
    assert replay.notes.markers == live.markers != []
    for eye in Eye:
        ran, replayed = live.samples[live.samples["eye"] == eye], np.concatenate(list(replay.samples_of(eye)))
        rows = ran[(ran["movement"] == Movement.FIXATION) & (ran["t"] > ran["t"][0] + 200_000)]
        rows = rows[np.unique(rows["t"] // 10_000, return_index=True)[1]]
        again = held(replayed, rows["t"])
        apart = np.hypot(again["gaze_x"] - rows["gaze_x"], again["gaze_y"] - rows["gaze_y"])
        assert np.median(np.nan_to_num(apart, nan=np.inf)) < 0.05
        assert np.nanpercentile(apart, 85) < 0.5  # so both before and after the recentre

    (tmp_path / "p01.aedat").rename(tmp_path / "other.aedat")
    assert "--gaze" in run_pyeye("track", path, "-o", tmp_path / "none.csv", fails=True).stderr
    run_pyeye("track", tmp_path / "other.aedat", "--gaze", path, "-o", tmp_path / "same.csv")
    assert (tmp_path / "same.csv").read_bytes() == (tmp_path / "replay.csv").read_bytes()


def test_a_recording_of_an_earlier_release_is_replayed_with_a_warning(run_pyeye, tmp_path):
    run_pyeye("simulate", tmp_path / "p01.aedat", "--seconds", 0.2)
    result = run_pyeye("track", make_recording(tmp_path / "p01.arrows"), "-o", tmp_path / "replay.csv")
    assert "does not have the tracker's settings" in result.stderr
    assert pandas.read_csv(tmp_path / "replay.csv")["gaze_x"].notna().any()


def test_a_still_eye_is_no_gap_in_an_export(run_pyeye, tmp_path):
    run_pyeye(
        "simulate", tmp_path / "eye.aedat", "--sensor=dvs128", "--protocol=calibration", "--seconds=8", "--seed=1"
    )
    run_pyeye("track", tmp_path / "eye.aedat", "-o", tmp_path / "eye.csv")
    samples = pandas.read_csv(tmp_path / "eye.csv")
    assert samples["t"][samples["source"] != Source.HOLD].diff().max() > 250_000
    assert samples["t"].diff().max() < 150_000
    run_pyeye("export", tmp_path / "eye.csv", "--to=csv", "--rate=100", "-o", tmp_path / "grid.csv")
    assert (samples["state"] != State.LOST).all()
    assert (pandas.read_csv(tmp_path / "grid.csv")["state"] != State.LOST).all()
