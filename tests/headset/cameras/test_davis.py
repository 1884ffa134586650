import shutil
import sys

import numpy as np
import pytest
from stand_in_cameras import Watched, build_libcaer, plug_in_davis

from pyeye import Eye, State, _native
from pyeye.simulation import Simulation

pytestmark = pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and cc")


@pytest.fixture(scope="module")
def simulation():
    return Simulation(seed=1, protocol="fixation", seconds=0.4)


@pytest.fixture(scope="module")
def packets(simulation):
    return b"".join(simulation)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return build_libcaer(tmp_path_factory.mktemp("libcaer"))


@pytest.fixture
def library(built, tmp_path):
    return type(tmp_path)(shutil.copy(built, tmp_path))


def calls(camera):
    return (camera / "calls").read_text().splitlines()


def test_the_chosen_camera_is_set_up_tracked_and_put_away(library, packets, simulation):
    other, camera = (plug_in_davis(library, serial, packets) for serial in ("00000001", "00000002"))
    settings = {"exposure_us": 2500, "roi": (10, 20, 300, 200), "davis_biases": {"on": (6, 100), "follower": (1, 16)}}
    with Watched(library=str(library), serials=("00000002",), **settings) as cameras:
        cameras.until_states("idle")
        assert (cameras.status()[0].serial, cameras.size(Eye.LEFT)) == ("00000002", (346, 260))
        assert "start" not in calls(camera)
        cameras.pace(20, 500)
        cameras.want_events(True)
        cameras.idle(False)
        cameras.until_tracking()
        before, after = (part.splitlines() for part in (camera / "calls").read_text().split("start\n"))
        assert before[:2] == ["open", "defaults"]
        assert {"set -2 0 2048", "set 2 12 2500", f"set 5 11 {0x664F}", f"set 5 15 {0x110D}"} <= set(before)
        assert {"roi 10 20 309 219", "set 1 41 10", "set 1 42 20", "set 1 43 309", "set 1 44 219"} <= set(before)
        assert {"set -3 1 500", "set 9 1 4", "set 2 13 50000", "set 3 2 0", "set 3 3 0", "set 4 0 0"} <= set(after)
        for packet in _native.split_packets(cameras.take_events()[0][1]):
            assert len(packet) == 28 + 8 * len(_native.decode_events(packet)[0])
        cameras.pace(0, 4000)
        cameras.until(lambda: calls(camera)[-1] == "set 2 4 0")
        cameras.idle(True)
        cameras.until_states("idle")
    assert calls(camera)[-2:] == ["stop", "close"]
    assert not (other / "calls").exists()
    assert np.nanmedian(cameras.samples["pupil_x"]) == pytest.approx(np.median(simulation.truth()["pupil_x"]), abs=1)


def test_a_camera_that_is_missing_then_unplugged_is_opened_when_it_comes(library, packets):
    with Watched(library=str(library)) as cameras:
        cameras.idle(False)
        cameras.until_states("missing")
        assert "plug it in" in cameras.status()[0].problem
        assert cameras.is_alive()
        assert cameras.now() is None
        camera = plug_in_davis(library, "1", packets)
        cameras.until_tracking()
        (camera / "plugged").unlink()
        cameras.until_states("missing")
        cameras.gather()
        last, now = cameras.samples[-1], cameras.now()
        assert last["state"] == State.LOST
        assert np.isnan(last["pupil_x"])
        (camera / "plugged").touch()
        cameras.until_tracking()
        cameras.gather()
        assert cameras.samples["t"][-1] > now
        assert (cameras.status()[0].reopenings, cameras.status()[0].problem) == (1, None)


def test_a_silent_camera_is_held_then_reported_and_reopened(library, packets, monkeypatch):
    monkeypatch.setattr("pyeye.headset.cameras.davis.SILENT_US", 400_000)
    camera = plug_in_davis(library, "1", packets)
    with Watched(library=str(library)) as cameras:
        cameras.idle(False)
        cameras.until_tracking()
        (camera / "mute").touch()
        cameras.until(lambda: cameras.status()[0].reopenings and calls(camera).count("start") == 2)
        assert cameras.status()[0].state == "silent"
        assert "sends nothing" in cameras.status()[0].problem
        (camera / "mute").unlink()
        cameras.until_tracking()


def test_time_goes_on_over_a_reset(library, packets):
    camera = plug_in_davis(library, "1", packets)
    with Watched(library=str(library)) as cameras:
        cameras.idle(False)
        cameras.until_tracking()
        assert cameras.clock_offset(Eye.LEFT) == 0
        (camera / "reset").touch()
        cameras.until(lambda: cameras.status()[0].counters["resets"])
        cameras.run_for(0.2)
        assert cameras.clock_offset(Eye.LEFT) > 3_000_000
        assert cameras.status()[0].counters["backward"] == 0


@pytest.mark.parametrize("cable", [True, False])
def test_two_cameras_share_a_timeline(library, packets, cable):
    left, right = (plug_in_davis(library, serial, packets) for serial in ("L", "R"))
    if cable:
        (right / "slave").touch()
    with Watched(library=str(library), eyes=("left", "right"), serials=("L", "R")) as cameras:
        cameras.idle(False)
        for _ in range(2):
            (right / "plugged").touch()
            cameras.until_tracking()
            cameras.run_for(0.1)
            assert [status.synchronised for status in cameras.status()] == [cable, cable]
            assert (cameras.clock_offset(Eye.LEFT) == cameras.clock_offset(Eye.RIGHT)) == cable
            assert any("sync" in advice for advice in cameras.status()[1].advice) != cable
            assert abs(cameras.of(Eye.LEFT)["t"][-1] - cameras.of(Eye.RIGHT)["t"][-1]) < 1_000_000
            (right / "plugged").unlink()
            cameras.until_states("running", "missing")
    assert calls(left).count("set 0 2 1") == 2 * cable
    assert "set 0 2 1" not in calls(right)


@pytest.mark.parametrize(("config", "words"), [({"roi": (300, 0, 100, 100)}, "roi"), ({"library": "/none"}, "/none")])
def test_settings_that_do_not_work_are_named(library, packets, config, words):
    plug_in_davis(library, "1", packets)
    with Watched(**{"library": str(library), **config}) as cameras:
        cameras.until_states("missing")
        assert words in cameras.status()[0].problem
