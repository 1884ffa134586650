"""Calibration on the headset, with the simulated wearer."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from served import is_tracking, notice, take_until

import pyeye
from pyeye.errors import InputError
from pyeye.headset.control.wearers import Wearers
from pyeye.simulation import Simulation

SCREEN = pyeye.Screen(1920, 1080, 530, 300, 600)
PLACES = [(960, 540), (200, 140), (1720, 140), (200, 940), (1720, 940), (960, 140), (960, 940)]


def calibration(eye=pyeye.Eye.LEFT, yaw=1.0):
    terms = {"degree": 1, "centre": (0.0, 0.0), "scale": 1.0, "yaw": (yaw, 0.0, 0.0), "pitch": (0.0, 0.0, 0.0)}
    return pyeye.Calibration(eye=eye, width=346, height=260, screen=SCREEN, **terms)


def look(show, place):
    """A blink may spoil one showing."""
    return next(found for _ in range(3) if (found := show(*place)[0])["problem"] is None)


def gaze_x(headset):
    list(headset.samples(timeout=0))
    take_until(headset, is_tracking)
    samples = take_until(headset, is_tracking)
    return samples["gaze_x"][samples["state"] == pyeye.State.TRACKING][-1]


def test_a_wearer_is_calibrated_validated_and_remembered(serve):
    served = serve()
    with served.connect() as headset, served.connect(samples=False) as other:
        with headset.calibrate(SCREEN, wearer="Zoë / P01") as calibrating:
            with pytest.raises(ValueError, match="another client is calibrating"):
                other.calibrate(SCREEN)
            for place in PLACES:
                look(calibrating.target, place)
            (fit,) = calibrating.fit()
            assert (len(fit["targets"]), fit["refusal"]) == (len(PLACES), None)
            accuracy = look(calibrating.validate, (1300, 400))["accuracy"]
            assert accuracy < 1
            validation = calibrating.result()
            assert (validation["accuracy"], validation["refusal"]) == (accuracy, None)
            assert np.isnan(gaze_x(headset))
            calibrating.accept()
        assert np.isfinite(gaze_x(headset))
        assert notice(other, "validation").data == validation
        stored = headset.calibration()

    served.stop(signal.SIGKILL)
    served.start()
    with served.connect() as headset:
        assert (headset.status()["wearer"], headset.calibration()) == ("Zoë / P01", stored)
        assert headset.status()["validation"] == validation
        assert np.isfinite(gaze_x(headset))
        headset.select_wearer("guest")
        assert np.isnan(gaze_x(headset))


def test_a_failed_cancelled_or_abandoned_calibration_leaves_the_old_one(serve):
    served = serve()
    Wearers(served.folder / "state").store("default", [calibration(yaw=7)])
    with served.connect() as headset:
        headset.select_wearer("default")
        with headset.calibrate(SCREEN) as calibrating:
            with pytest.raises(ValueError, match="off the 1920x1080 screen"):
                calibrating.target(2000, 0)
            with pytest.raises(ValueError, match="too few targets"):
                calibrating.fit()
            with pytest.raises(ValueError, match="no fit yet"):
                calibrating.accept()
        calibrating.cancel()
        headset.calibrate(SCREEN)
    with served.connect() as headset:
        assert gaze_x(headset) == 7
        assert not headset.status()["calibrating"]


def test_each_target_is_checked_as_it_is_shown(serve):
    served = serve('[tracker]\nmethod = "paper"\n[camera]\nsensor = "dvs128"')  # which can never find a pupil
    with served.connect() as headset, headset.calibrate(SCREEN) as calibrating:
        assert calibrating.target(100, 100)[0]["problem"] == "the eye was shut or not tracked"


def test_one_eye_is_replaced_and_the_other_kept(tmp_path):
    Wearers(tmp_path).store("../a", [calibration(), calibration(pyeye.Eye.RIGHT)])
    Wearers(tmp_path).store("../a", [calibration(yaw=2)])
    assert [item.yaw[0] for item in Wearers(tmp_path).calibrations] == [2, 1]
    assert [path.stat().st_mode & 0o777 for path in (tmp_path / "wearers").iterdir()] == [0o600]


def test_a_damaged_file_is_a_warning_and_is_never_written_over(tmp_path):
    Wearers(tmp_path).store("default", [calibration()])
    (tmp_path / "wearers/default.json").write_text("{broken")
    wearers = Wearers(tmp_path)
    assert (wearers.calibrations, "default.json" in wearers.warning) == ((), True)
    with pytest.raises(InputError):
        wearers.select("default")
    wearers.store("default", [calibration()])
    assert (tmp_path / "wearers/default.1.old").read_text() == "{broken"


@pytest.mark.parametrize(
    ("fault", "status"),
    [
        ("os.fsync = lambda _: os.kill(os.getpid(), 9)", -9),
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))", 1),
    ],
    ids=["killed", "disk full"],
)
def test_a_save_that_is_cut_off_loses_nothing(tmp_path, fault, status):
    Wearers(tmp_path).store("default", [calibration(yaw=5)])
    script = f"""
import os, pathlib, resource, sys, msgspec
from pyeye.headset.control.wearers import Wearers
wearers = Wearers(pathlib.Path(sys.argv[1]))
{fault}
wearers.store("default", [msgspec.structs.replace(wearers.calibrations[0], yaw=(6.0, 0.0, 0.0))])
"""
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    assert (
        subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, env=environment).returncode
        == status
    )
    assert Wearers(tmp_path).calibrations == (calibration(yaw=5),)


def test_recentring_corrects_gaze_from_one_target_and_stores_nothing(serve, run_pyeye):
    served = serve("[tracker.settings]\ncorrect_slip = false\n")
    recentre = ("recentre", served.address, "--wait", 0)
    assert "no calibration to recentre" in run_pyeye(*recentre, fails=True).stderr
    simulation = Simulation(0, protocol="calibration", seconds=16, slips=[(0, 2, 180)])
    tracker = pyeye.Tracker(346, 260)
    worn_elsewhere = pyeye.Calibration.fit(map(tracker.feed, simulation), simulation.targets, 346, 260)
    Wearers(served.folder / "state").store("default", [worn_elsewhere])
    stored = (served.folder / "state/wearers/default.json").read_bytes()

    def miss(headset):
        return next(error for _ in range(3) if (error := headset.check(1200, 400)["error"]))

    with served.connect() as headset:
        headset.select_wearer("default")
        assert (before := miss(headset)) > 5
        assert "when last checked" in headset.status()["calibrations"][0]["problem"]
        assert "over the limit of 3" in run_pyeye(*recentre, "--limit", 3, fails=True).stderr
        printed = run_pyeye(*recentre, "--limit", 30).stdout
        correction = notice(headset, "recentre").data["correction"]
        assert f"recentred by {correction:.2f} degrees" in printed
        assert correction == pytest.approx(before, abs=1.5)  # so neither the check nor the refusal corrected it
        assert miss(headset) < 1
        assert headset.status()["warnings"] == []
    assert (served.folder / "state/wearers/default.json").read_bytes() == stored
