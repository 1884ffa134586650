import time

import numpy as np
import polars
import pyarrow
import pytest
from served import SMALL

import pyeye
from pyeye.host.recording import Recorder


def test_a_recording_has_samples_markers_and_the_clock(serve, tmp_path):
    served, path = serve(SMALL), tmp_path / "gaze.arrows"
    with served.connect() as headset:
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
    assert {row.tobytes() for row in live} & {row.tobytes() for row in recording.samples}
    for table in pyarrow.ipc.open_stream(path).read_pandas(), polars.read_ipc_stream(path):
        assert np.array_equal(table["t"].to_numpy()[(table["kind"] == "sample").to_numpy()], recording.samples["t"])
