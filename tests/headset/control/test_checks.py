"""Drift checks, validations, directions, wearers and the warnings about them, with the simulated wearer."""

import asyncio
import json
import signal
import threading
import time
import warnings

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace
from served import SMALL, notice, take_until, wait_for
from wearer import THIRTEEN, looking_at, samples_at, targets_at
from websockets.sync.client import connect as open_socket
from websockets.sync.server import serve as listen

import pyeye
from pyeye.calibration.screen import PAPER_SCREEN
from pyeye.errors import InputError
from pyeye.headset.control.calibration_session import CalibrationSession
from pyeye.headset.control.gaze_watch import GazeWatch
from pyeye.headset.control.target_display import TargetDisplay
from pyeye.headset.control.validation_session import ValidationSession, shortened
from pyeye.headset.control.wearers import Wearers
from pyeye.host.client.diagnosis import examine
from pyeye.simulation import Simulation
from pyeye.wire import VERSION, control
from pyeye.wire.binary import FIELDS

SCREEN = pyeye.Screen(1920, 1080, 530, 300, 600)
IDEAL = pyeye.Calibration.fit(looking_at(THIRTEEN), targets_at(THIRTEEN), 346, 260)


def constant(yaw, screen=SCREEN):
    """A calibration that gives one gaze wherever the pupil is."""
    terms = {"degree": 1, "centre": (0.0, 0.0), "scale": 1.0, "yaw": (yaw, 0.0, 0.0), "pitch": (0.0, 0.0, 0.0)}
    return pyeye.Calibration(eye=pyeye.Eye.LEFT, width=346, height=260, screen=screen, **terms)


def reaches(yaw, pitch):
    return lambda samples: (np.hypot(samples["gaze_x"] - yaw, samples["gaze_y"] - pitch) < 1.5).any()


def test_a_wearer_calibrated_on_directions_looks_where_told_and_is_validated_across_a_restart(serve, run_pyeye):
    simulation = Simulation(0, protocol="calibration", seconds=10.8)
    rows = [(t.start, t.end, *PAPER_SCREEN.to_angles(t.x, t.y)) for t in simulation.targets.shown]
    calibration = pyeye.Calibration.fit(map(pyeye.Tracker(346, 260).feed, simulation), rows, 346, 260, screen=None)
    served = serve()
    Wearers(served.folder / "state").store("P01", [calibration])
    with served.connect() as headset:
        headset.select_wearer("P01")
        assert headset.calibration() == calibration
        headset.look_at(-15, 8)
        take_until(headset, reaches(-15, 8))
        headset.look_at(*SCREEN.to_pixels(12, -6), SCREEN)
        assert pyeye.Movement.SACCADE in take_until(headset, reaches(12, -6))["movement"]

        with headset.validate() as validating:
            with pytest.raises(ValueError, match="no validation target"):
                validating.result()
            with pytest.raises(ValueError, match="give degrees and not pixels"):
                validating.target(960, 540)
            with pytest.raises(ValueError, match="is validating"):
                headset.check()
            errors = [
                next(error for _ in range(3) if (error := validating.target(*place)[0]["accuracy"]))
                for place in [(-10, -5), (5, 7)]
            ]
            validation = validating.result()
        assert validation["accuracy"] == pytest.approx(np.mean(errors))
        assert validation["worst"] == max(errors) < 1
        assert notice(headset, "validation").data == validation

        served.stop(signal.SIGKILL)
        wait_for(lambda: not headset.connected)
        headset.look_at(-20, -12)
        list(headset.samples(timeout=0))
        served.start()
        take_until(headset, reaches(-20, -12))
        assert (headset.status()["validation"], headset.calibration()) == (validation, calibration)
        check = next(check for _ in range(3) if not (check := headset.check())["problem"])
        assert check["error"] < 1
        assert (check["eyes"][0]["x"], check["eyes"][0]["offset_px"]) == (0, None)
        assert check in (item.data for item in headset.notices(timeout=30))
    status, wearers = (run_pyeye(command, served.address).stdout for command in ("status", "wearers"))
    assert all(f"accuracy {validation['accuracy']:.2f} degrees" in text for text in (status, wearers))
    assert "degrees of error remain" in status

    with open_socket(f"ws://{served.address}", proxy=None) as old_client:
        old_client.send('{"type": "calibration.read", "id": 1, "eye": 0, "glints": true}')
        reply = next(message for text in old_client if (message := json.loads(text))["type"] == "reply")
    assert (reply["result"], reply["error"]) == (None, None)


def test_mistakes_are_named(serve, run_pyeye):
    served = serve()
    Wearers(served.folder / "state").store("P01", [constant(64)])
    with served.connect() as headset:
        with pytest.warns(UserWarning, match="'p01' has no calibration, but 'P01' has"):
            headset.select_wearer("p01")
        assert [(w["name"], w["selected"], w["eyes"]) for w in headset.wearers()] == [
            ("P01", False, [0]),
            ("p01", True, []),
        ]
        with pytest.raises(ValueError, match="no calibration to check"):
            headset.check()
        with pytest.warns(UserWarning, match="but 'P01' has"):
            headset.calibrate(None, "P 1").cancel()
        headset.select_wearer("P02")
        headset.select_wearer("P01")

        with pytest.raises(ValueError, match="looks like centred coordinates"):
            headset.check(-300, 200)
        with pytest.raises(ValueError, match="must be finite"):
            headset.recentre(float("nan"), 5)
        with pytest.raises(ValueError, match="limit must be over 0"):
            headset.recentre(limit=-1)
        with pytest.raises(ValueError, match="give degrees and not pixels"):
            headset.look_at(960, 540)
        with warnings.catch_warnings(action="error"):
            with pytest.raises(UserWarning, match=r"top left corner .* middle at \(960, 540\)"):
                headset.check(0, 0)
            with headset.calibrate(SCREEN) as calibrating, pytest.raises(UserWarning, match="normalised"):
                calibrating.target(0.5, 0.5)

        assert "does not seem to be this eye's" in wait_for(lambda: headset.status()["warnings"])[0]
        assert any("check the wearer's name" in problem for problem in examine(headset, 0.1)[1])
    assert "left does not seem to be this eye's" in run_pyeye("status", served.address).stdout


def test_only_a_simulated_wearer_can_be_told_where_to_look(serve):
    with serve(SMALL, source="inject:128x128").connect() as headset, pytest.raises(ValueError, match="simulated"):
        headset.look_at(0, 0)


def test_release_0_4_is_named_as_too_old_and_is_never_sent_a_recentre_whose_limit_it_would_ignore():
    class Begin(control.Request, frozen=True, tag="calibration.begin"):
        screen: pyeye.Screen

    def old_headset(connection):
        connection.send(msgspec.json.encode(control.Hello(VERSION, "0.4.0", "a", (0,), FIELDS)), text=True)
        for text in connection:
            error = None
            try:
                msgspec.json.decode(text, type=control.Subscribe | control.ReadClock | control.Recentre | Begin)
            except msgspec.ValidationError as refusal:
                error = str(refusal)
            connection.send(json.dumps({"type": "reply", "id": json.loads(text)["id"], "error": error}))

    with listen(old_headset, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever).start()
        with pyeye.connect(f"127.0.0.1:{server.socket.getsockname()[1]}", timeout=30) as headset:
            assert headset.recentre() is None
            for call in (headset.check, lambda: headset.recentre(limit=1), lambda: headset.calibrate(None)):
                with pytest.raises(ValueError, match="release is too old"):
                    call()


class IdealCameras:
    """Gives an ideal wearer's samples at once. The wearer looks `aside` pixels to the right of each target."""

    eyes, aside = (pyeye.Eye.LEFT,), 0

    def size(self, _):
        return 346, 260

    def show_target(self, yaw, pitch):
        x, y = PAPER_SCREEN.to_pixels(yaw, pitch)
        samples = looking_at([(x + self.aside, y)] * 3)
        samples["gaze_x"], samples["gaze_y"] = IDEAL.to_gaze(samples["pupil_x"], samples["pupil_y"])
        for batch in (samples[:1], samples[1:]):
            asyncio.get_running_loop().call_soon(self.display.add_samples, batch)


@pytest.fixture
def cameras(monkeypatch):
    monkeypatch.setattr("pyeye.headset.control.fixation_wait.POLL_SECONDS", 0)
    return IdealCameras()


def test_a_fit_and_its_validation_say_whether_they_would_be_refused(cameras):
    session = CalibrationSession("a", PAPER_SCREEN, cameras)
    cameras.display = session.display

    def fit(asides):
        for place, cameras.aside in zip(THIRTEEN, asides, strict=True):
            asyncio.run(session.target(*place))
        return asyncio.run(session.fit())[0]

    poor = fit([140, -140] * 6 + [140])
    assert f"fit error is {poor.error:.1f} degrees" in poor.refusal
    with pytest.raises(InputError, match=poor.refusal):
        session.result()
    assert fit([0] * 13).refusal is None
    assert len(session.result()) == 1
    cameras.aside = 100
    asyncio.run(session.validation.target(960, 540))
    assert "accuracy is 6.6 degrees" in session.validation_result().refusal
    with pytest.raises(InputError, match=r"accuracy is 6\.6"):
        session.result()


def test_a_validation_is_kept_only_with_its_own_calibration(cameras, tmp_path):
    cameras.display, cameras.aside = TargetDisplay(PAPER_SCREEN, cameras.eyes, cameras), 30
    session, before = ValidationSession("a", cameras.display), time.time()
    asyncio.run(session.target(960, 540))
    validation = session.result()
    assert validation.accuracy == pytest.approx(np.degrees(np.arctan(30 / 1920 * 885.5 / 400)), abs=0.05)
    assert validation.eyes[0].targets[0].offset_px == pytest.approx((30, 0), abs=2)
    assert validation.unix_time >= before
    short = shortened(validation, len(msgspec.json.encode(validation)) - 1)
    assert (short.accuracy, short.eyes[0].targets) == (validation.accuracy, [])

    Wearers(tmp_path).store("a", [IDEAL], validation)
    assert Wearers(tmp_path).validation == validation
    assert Wearers(tmp_path).summaries()[0].accuracy == validation.accuracy
    Wearers(tmp_path).store("a", [constant(1)])
    assert Wearers(tmp_path).validation is None
    (tmp_path / "validations/a.json").write_text("{broken")
    assert Wearers(tmp_path).calibrations == (constant(1),)


@pytest.mark.parametrize("screen", [SCREEN, None])
def test_a_glance_aside_is_not_taken_for_a_wrong_calibration_and_lasting_gaze_there_is(screen):
    watch, sample = GazeWatch(replace(constant(0), screen=screen)), samples_at([0], 0, 0)

    def is_flagged_after(seconds, yaw):
        sample["gaze_x"], sample["gaze_y"] = yaw, 0
        for _ in range(10 * seconds):
            watch.poll(sample)
        return watch.problem is not None

    steps = [(10, 25), (5, 45), (5, 45), (1, 0), (2, 0)]
    assert [is_flagged_after(*step) for step in steps] == [False, False, True, True, False]
    watch.note_error(0.5)
    assert not is_flagged_after(5, 45)
