"""`pyeye status` and `pyeye doctor`, with and without a running service."""

import json
import socket
import subprocess
import sys

import pytest
from served import Served

from pyeye.cli import doctor as command
from pyeye.cli.status import _camera_rows
from pyeye.host.client.pairing import Pairing, save_pairing
from pyeye.host.flashing.agent import machine
from pyeye.tracking.tracker import SensorProfile
from pyeye.wire.status import CameraStatus, SensorProfileStatus


def doctor(*arguments):
    result = subprocess.run([sys.executable, "-m", "pyeye", "doctor", *arguments], capture_output=True, text=True)
    problems = [line for line in result.stdout.splitlines() if line.startswith("- ")]
    assert (result.returncode, result.stderr) == (1 if problems else 0, "")
    return problems


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    battery = folder / "supplies/battery"
    battery.mkdir(parents=True)
    for name, value in {"capacity": 81, "status": "Charging", "voltage_now": 4050000}.items():
        (battery / name).write_text(f"{value}\n")
    config = f"[battery]\ngauge = 'power_supply'\nsupply = '{battery}'\npower_off_command = []\n"
    served = Served(folder, config, secure=True)
    served.config.write_text(served.config.read_text() + f"listen = '{served.address}'\n")
    yield served
    served.stop()


@pytest.fixture
def unserved(tmp_path):
    """Writes a config whose port is ours, and has no listener."""
    with socket.socket() as placeholder:
        placeholder.bind(("127.0.0.1", 0))

        def write(text):
            (tmp_path / "config.toml").write_text(f"stream.listen = '127.0.0.1:{placeholder.getsockname()[1]}'\n{text}")
            return tmp_path / "config.toml"

        yield write


def test_status_finds_the_local_service_and_leaves_its_camera_idle(served, run_pyeye):
    text = run_pyeye("status", "--config", served.config).stdout
    assert "81%, 4.05 V, on a charger" in text
    assert "none, so no gaze" in text
    status = json.loads(run_pyeye("status", "--json", "--config", served.config).stdout)
    assert [(camera["state"], camera["samples_per_s"]) for camera in status["cameras"]] == [("idle", 0)]
    assert status["cameras"][0]["profile"] == dict.fromkeys(SensorProfile._fields)
    assert "Measured" not in text


def test_status_shows_only_what_is_measured():
    profile = SensorProfileStatus(noise_hz=0.0, pupil_radius_px=12.34)
    rows = dict(_camera_rows(CameraStatus(eye="left", source="sim", state="running", profile=profile), False))
    assert rows["  Measured"] == "noise 0.00 Hz a pixel, pupil radius 12.3 px"


def test_doctor_finds_only_the_missing_calibration(served):
    (problem,) = doctor("--config", served.config, "--seconds", "2")
    assert "run `pyeye calibrate`" in problem


def test_doctor_reports_a_wrong_token(served, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    save_pairing("glasses", Pairing(served.address, "stale", served.pairing.certificate))
    (problem,) = doctor("glasses")
    assert "refused the token" in problem


def test_status_without_a_service_says_so(unserved, run_pyeye):
    assert "pyeye serve" in run_pyeye("status", "--config", unserved(""), fails=True).stderr


def test_doctor_without_a_service_tries_the_hardware(unserved, tmp_path):
    (service,) = doctor("--config", unserved("camera.source = 'sim'"))
    assert "No service is running" in service
    config = unserved(
        f"camera.source = 'edvs:{tmp_path}/ttyUSB9'\nbattery = {{gauge = 'power_supply', supply = '{tmp_path}/cell'}}"
    )
    _, camera, gauge = doctor("--config", config)
    assert "ttyUSB9" in camera
    assert "battery.supply" in gauge


def test_doctor_tries_the_camera_as_it_was_adjusted(serve, unserved, monkeypatch):
    served = serve()
    with served.connect() as headset:
        headset.adjust_camera(rotation=90)
    served.stop()
    config = unserved("camera.source = 'sim'")
    monkeypatch.setattr(command, "SYSTEM_PATH", config)
    monkeypatch.setattr(machine, "STATE", served.folder / "state")
    monkeypatch.setattr(command.diagnosis, "camera_problems", lambda camera: [(camera.width, camera.height)])
    assert command._check_this_machine(config, 1)[1:] == [(260, 346)]
    (served.folder / "state/camera-adjustments.json").write_text("{")
    _, problem = doctor("--config", unserved(f"camera.source = 'sim'\nstorage.folder = '{served.folder}/state'"))
    assert "its adjustments cannot be used" in problem


@pytest.mark.parametrize(
    ("text", "expected"),
    [("gpio.led = 4", "did you mean gpio.led_pin?"), ("stream.token_file = '/absent'", "cannot read /absent")],
)
def test_doctor_reports_settings_that_cannot_be_used(unserved, text, expected):
    (problem,) = doctor("--config", unserved(text))
    assert expected in problem
