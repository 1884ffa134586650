"""Recording a simulated headset to a file."""

import time

import numpy as np
import polars
import pyarrow
import pytest
from gaze_files import calibrate
from served import SMALL, wait_for

import pyeye
from pyeye.host.client.recorder import Recorder


def _once(values):
    unique, counts = np.unique(values, return_counts=True)
    return unique[counts == 1]


def test_a_recording_has_samples_markers_and_the_clock(serve, tmp_path):
    served, path = serve(SMALL), tmp_path / "gaze.arrows"
    with served.connect(delay=True) as headset:
        with pytest.warns(UserWarning, match="no calibration for the left eye"):
            recorder = Recorder(served.address, path).start()
        live = np.concatenate([next(headset.samples()), *(time.sleep(0.2) or next(headset.samples()) for _ in "abc")])
        headset.mark("last\tword", t=int(live["t"][-1]))
        summary = recorder.stop()
        recording = pyeye.read_gaze(path)
        clock = recording.clock[-1]
        assert clock["monotonic"] == pytest.approx(headset.host_time(clock["t"]), abs=0.02)
    assert clock["unix_time"] - clock["monotonic"] == pytest.approx(time.time() - time.monotonic(), abs=0.1)
    assert recording.markers == [(live["t"][-1], "last\tword")]
    assert (summary.samples, summary.markers, summary.problem) == (len(recording.samples), 1, None)
    # The recorder asks for the packed encoding. Several samples may share a time, so only single ones are paired.
    single = [each[np.isin(each["t"], _once(each["t"]))] for each in (live, recording.samples)]
    _, ours, theirs = np.intersect1d(single[0]["t"], single[1]["t"], return_indices=True)
    assert len(ours)
    np.testing.assert_allclose(single[0]["pupil_x"][ours], single[1]["pupil_x"][theirs], rtol=0, atol=0.01)
    for table in pyarrow.ipc.open_stream(path).read_pandas(), polars.read_ipc_stream(path):
        assert np.array_equal(table["t"].to_numpy()[(table["kind"] == "sample").to_numpy()], recording.samples["t"])


def test_a_new_calibration_and_a_lost_connection_are_recorded(serve, tmp_path):
    served, path = serve(SMALL), tmp_path / "gaze.arrows"
    first = calibrate(served)
    with Recorder(served.address, path) as recorder:
        second = calibrate(served, "other", centre=(1.0, 1.0))
        wait_for(lambda: len(pyeye.read_gaze(path).calibrations) == 2)
        served.stop()
        served.start()
        wait_for(lambda: any(gap.reason == "disconnected" for gap in pyeye.read_gaze(path).gaps))
        count = len(pyeye.read_gaze(path).samples)
        wait_for(lambda: len(pyeye.read_gaze(path).samples) > count)
    recording = pyeye.read_gaze(path)
    assert [change.calibration for change in recording.calibrations] == [first, second]
    (gap,) = [gap for gap in recording.gaps if gap.reason == "disconnected"]
    before = recording.samples[recording.samples["t"] <= gap.t]
    assert (before["state"][-1], recorder.stop().gaps) == (pyeye.State.LOST, 1)
    assert gap.t_end - gap.t > 100_000
    assert (np.diff(recording.samples["t"]) >= 0).all()


def test_thinning_is_counted(serve, tmp_path, monkeypatch):
    # As with a headset of release 0.4, which ignores `packed` and `delay`.
    monkeypatch.setattr("pyeye.host.client.recorder.connect", lambda name, **_: pyeye.connect(name))
    served, path = serve(SMALL + "[stream]\nbudget_mbit = 1\n"), tmp_path / "gaze.arrows"
    calibrate(served)
    with Recorder(served.address, path) as recorder:
        wait_for(lambda: pyeye.read_gaze(path).gaps)
    assert sum(gap.dropped for gap in pyeye.read_gaze(path).gaps) == recorder.stop().thinned > 0
