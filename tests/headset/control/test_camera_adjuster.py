"""Adjusting cameras while the service runs. tests/drivers/test_adjustment.py checks what reaches each device."""

import asyncio
import itertools

import numpy as np
import pytest
from camera_rig import CameraRig
from served import is_tracking, notice, take_until, wait_for
from wearer import THIRTEEN, looking_at, targets_at

from pyeye import Calibration, Eye, Screen, State, _native
from pyeye.calibration.orientation import ROTATIONS, Orientation
from pyeye.errors import InputError
from pyeye.headset.control.camera_adjuster import CameraAdjuster
from pyeye.headset.control.wearers import Wearers
from pyeye.tracking.settings import Settings
from pyeye.wire.control import AdjustCamera

STILL = '[camera]\nseed = 1\nprotocol = "fixation"\n'


def adjust(adjuster, **changes):
    asyncio.run(adjuster.adjust(AdjustCamera(**changes), is_busy=False))
    return adjuster.status()


def tracked_after(headset, t):
    """The last tracked sample of the first batch that has one after that time."""
    samples = take_until(headset, lambda samples: is_tracking(samples[samples["t"] > t]))
    return samples[samples["state"] == State.TRACKING][-1]


def test_a_rotation_turns_the_running_picture_and_sets_the_calibration_aside_until_it_is_undone(serve):
    served = serve(STILL)
    calibration = Calibration.fit([looking_at(THIRTEEN)], targets_at(THIRTEEN), 346, 260)
    served.stop()
    Wearers(served.folder / "state").store("P01", [calibration])
    served.start()
    with served.connect(preview=True) as headset:
        upright = tracked_after(headset, 0)
        assert np.isfinite(upright["gaze_x"])
        # The size stays the same, so only the stored orientation shows that the calibration is wrong.
        assert headset.adjust_camera(rotation=180)[0]["adjusted"] == ["rotation"]
        told = notice(headset, "camera")
        assert "rotation 180" in told.text
        assert "not in use" in told.text
        turned = tracked_after(headset, told.t + 100_000)
        assert (345 - turned["pupil_x"], 259 - turned["pupil_y"]) == pytest.approx(
            (upright["pupil_x"], upright["pupil_y"]), abs=4
        )
        assert np.isnan(turned["gaze_x"])
        assert (headset.calibration(), headset.status()["calibrations"]) == (None, [])

        headset.adjust_camera(rotation=90)
        wait_for(lambda: next(headset.previews(30))[2:4] == (260, 346))
    served.stop()
    served.start()
    with served.connect() as headset:
        status = headset.status()
        assert (status["camera_settings"][0]["rotation"], status["cameras"][0]["width"]) == (90, 260)
        assert "not in use" in status["warnings"][0]
        next(headset.samples(30))  # until the camera has given a time, notices have none
        headset.adjust_camera(reset=True)
        assert np.isfinite(tracked_after(headset, notice(headset, "camera").t + 100_000)["gaze_x"])
        assert (headset.calibration(), headset.status()["warnings"]) == (calibration, [])


def test_a_region_limits_the_search_and_mistakes_change_nothing(serve):
    with serve(STILL).connect() as headset:
        pupil = tracked_after(headset, 0)
        headset.adjust_camera("left", region=np.array([0, 0, 40, 40]))
        start = notice(headset, "camera").t + 100_000
        samples = take_until(headset, lambda samples: samples["t"][-1] > start + 300_000)
        assert not is_tracking(samples[samples["t"] > start])
        around = [round(pupil["pupil_x"]) - 60, round(pupil["pupil_y"]) - 60, 120, 120]
        settings = headset.adjust_camera(region=around)
        assert tracked_after(headset, start)["pupil_x"] == pytest.approx(pupil["pupil_x"], abs=4)
        assert headset.status()["settings"]["region"] == settings[0]["region"] == around

        for changes, words in [
            ({"rotation": 90, "exposure_us": 100}, "'sim' has no exposure_us to set; it has region and rotation"),
            ({"sensitivity": 1}, "has no sensitivity"),
            ({"rotation": 90, "region": (0, 0, 300, 100)}, "reaches off the 260x346 picture"),
            ({"region": (0, 0, 5, 100)}, "at least 16 pixels"),
            ({"region": (0, 0, 50.5, 100)}, "whole pixels"),
            ({"region": "whole"}, 'or "all"'),
            ({"rotation": 45}, "0, 90, 180 or 270"),
            ({"exposure_us": 0.004}, "whole microseconds"),
            ({"sensitivity": 6}, "from -5 to 5"),
            ({"eye": "right", "rotation": 90}, "no right camera"),
        ]:
            with pytest.raises(InputError, match=words):
                headset.adjust_camera(**changes)
        with headset.calibrate(Screen(1920, 1080, 530, 300, 600)), pytest.raises(InputError, match="under way"):
            headset.adjust_camera(rotation=90)
        assert headset.status()["camera_settings"] == settings
        assert headset.adjust_camera(region="all")[0]["region"] is None


@pytest.mark.parametrize("flip_x", [False, True])
def test_a_region_stays_on_its_pixels_of_the_sensor_through_rotations(tmp_path, flip_x):
    def corners(rotation):
        packet = _native.encode_events(
            np.arange(2), np.array([10, 49], "u2"), np.array([20, 39], "u2"), np.ones(2, "?")
        )
        _, x, y, _ = _native.decode_events(_native.orient_packets(packet, (100, 60), Orientation(rotation, flip_x)))
        return x.min(), y.min(), np.ptp(x) + 1, np.ptp(y) + 1

    with CameraRig(source="inject:100x60", flip_x=flip_x, settings=Settings(region=corners(0))) as cameras:
        adjuster = CameraAdjuster(tmp_path, cameras)
        for rotation in itertools.chain(*itertools.permutations(ROTATIONS, 2)):
            assert adjust(adjuster, rotation=rotation)[0].region == corners(rotation)
        assert adjust(adjuster, rotation=90, reset=True)[0].region == corners(90)


def test_an_adjustment_lasts_until_the_config_changes_what_it_overrides(tmp_path):
    def restarted(**config):
        cameras = CameraRig(**{"eyes": ("left", "right"), "serials": ("L", "R"), **config})
        cameras.close()
        return CameraAdjuster(tmp_path, cameras)

    def values(adjuster):
        return [(each.exposure_us, each.rotation, each.sensitivity) for each in adjuster.status()]

    adjust(restarted(), eye=Eye.RIGHT, exposure_us=900, rotation=90, sensitivity=-2)
    assert values(restarted()) == [(4000, 0, 0), (900, 90, -2)]
    assert values(restarted(exposure_us=7000))[1] == (7000, 90, -2)
    assert values(restarted(rotation=180, davis_biases={"on": (6, 9)}))[1] == (900, 180, 0)
    assert values(restarted(source="dvxplorer"))[1] == (None, 0, 0)
    with pytest.raises(InputError, match="its size is unknown"):
        adjust(restarted(), region=(0, 0, 50, 50))

    (tmp_path / "camera-adjustments.json").write_text("{")
    damaged = restarted()
    assert "camera-adjustments.json" in damaged.warning
    assert values(damaged) == [(4000, 0, 0)] * 2
    adjust(damaged, reset=True)
    assert (damaged.warning, restarted().warning) == (None, None)
