"""Recording a simulated headset to a file."""

import time
import warnings

import numpy as np
import polars
import pyarrow
import pytest
from gaze_files import calibrate, serve_calibrated
from relay import Relay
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


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    yield from serve_calibrated(tmp_path_factory.mktemp("headset"))


def test_a_block_has_its_first_and_last_markers_among_its_samples_and_no_others(served, tmp_path):
    with served.connect(samples=False) as headset:
        headset.mark("before")
        with headset.record(tmp_path / "a.arrows", raw=True) as recording:
            headset.mark("first")
            headset.mark("last")
        headset.mark("after")
        assert (headset.list_raw(), headset.status()["recordings"]) == ([], [])
    gaze = pyeye.read_gaze(recording.path)
    first, last = gaze.markers
    assert (first.text, last.text, gaze.wearer) == ("first", "last", "P01")
    assert gaze.samples["t"][0] <= first.t <= last.t <= gaze.samples["t"][-1]
    assert (recording.bytes, recording.seconds) == (recording.path.stat().st_size, np.ptp(gaze.samples["t"]) / 1e6)
    assert pyeye.open(tmp_path / "a.aedat").width == 128


def test_markers_are_in_the_file_even_if_the_headset_never_comes_back(served, tmp_path):
    with Relay(served.address) as relay, pyeye.connect(relay.address, timeout=30) as headset:
        with headset.record(tmp_path / "a.arrows") as recording:
            headset.mark("sent")
            wait_for(lambda: pyeye.read_gaze(recording.path).markers)
            relay.cut(stay_down=True)
            wait_for(lambda: not (headset.connected or recording.headset.connected))
            t = headset.sensor_time()
            headset.mark("queued")
        relay.is_up = True
    gaze = pyeye.read_gaze(recording.path)
    assert [marker.text for marker in gaze.markers] == ["sent", "queued"]
    assert gaze.markers[1].t == pytest.approx(t, abs=200_000)
    assert [gap.reason for gap in gaze.gaps] == ["disconnected"]


def test_any_client_sees_recordings_and_can_stop_one(served, tmp_path):
    (tmp_path / "other").mkdir()
    with (
        served.connect(samples=False) as one,
        served.connect(samples=False) as operator,
        one.record(tmp_path / "a.arrows") as first,
        one.record(tmp_path / "other/a.arrows") as second,
    ):
        assert [each["name"] for each in operator.status()["recordings"]] == ["a.arrows", "a.arrows (2)"]
        wait_for(lambda: (seen := operator.status()["recordings"][0])["seconds"] > 0 and seen["bytes"] > 0)
        operator.stop_recording("a.arrows (2)")
        assert second.wait(30)
        assert (first.running, second.running) == (True, False)
        with pytest.raises(ValueError, match=r"under way: a\.arrows$"):
            operator.stop_recording("b")


def test_a_raw_recording_blocks_the_next_only_while_its_client_is_there(served, tmp_path):
    with served.connect(samples=False) as headset:
        with served.connect(samples=False) as killed:
            name = killed.start_raw()
            with pytest.raises(ValueError, match=f"another client .* --fetch {name}"):
                headset.record(tmp_path / "a.arrows", raw=True)
        wait_for(lambda: headset.status()["stream"]["clients"] == 1)
        with pytest.warns(UserWarning, match=f"left running .* --fetch {name}"):
            headset.record(tmp_path / "a.arrows", raw=True).stop()
        assert [(each["name"], each["running"]) for each in headset.list_raw()] == [(name, False)]
        headset.fetch_raw(name, tmp_path / "left.aedat", delete=True)


def test_mistaken_paths_are_named(served, tmp_path):
    with served.connect(samples=False) as headset:
        with pytest.warns(UserWarning, match=r"not CSV.*pyeye export .*x\.arrows --to csv") as caught:
            headset.record(tmp_path / "x.csv").stop()
        assert caught[0].filename == __file__
        for name, words in {
            "x.csv": "force=True",
            "no/x": "no folder",
            "": "not a plain file",
            "x.aedat": "raw",
        }.items():
            with pytest.raises(ValueError, match=words):
                headset.record(tmp_path / name, raw=True)


def test_a_recording_keeps_what_was_checked_and_changed(serve, tmp_path):
    served = serve()
    calibrate(served, "P01", centre=(173.0, 130.0), width=346, height=260)

    def validate(x):
        with headset.validate() as validation:
            wait_for(lambda: not validation.target(x, 540)[0]["problem"])
            return validation.result()

    with served.connect(latest=True) as headset, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the calibration is made up
        earlier = validate(900)
        with headset.record(tmp_path / "a.arrows") as recording:
            check, recentring, later = headset.check(), headset.recentre(), validate(1000)
            headset.adjust_camera(region=(10, 10, 300, 240))
            headset.select_wearer("P02")
    gaze = pyeye.read_gaze(recording.path)
    assert [[each.data for each in kept] for kept in (gaze.validations, gaze.checks, gaze.recentres)] == [
        [earlier, later],
        [check],
        [recentring],
    ]
    assert (
        gaze.validations[0].t <= gaze.samples["t"][0] < gaze.checks[0].t < gaze.recentres[0].t < gaze.validations[1].t
    )
    assert [name for _, name in gaze.wearers] == ["P01", "P02"]
    assert [cameras[0]["settings"]["region"] for _, cameras in gaze.cameras] == [None, [10, 10, 300, 240]]
