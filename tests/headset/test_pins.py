"""The LED, the button and the infrared, on gpiozero's mock pins."""

import os
import queue
import subprocess
import sys
import time

import pytest
from gpiozero import LED, Device
from gpiozero.pins.mock import MockFactory

from pyeye.config import GpioConfig
from pyeye.headset.pins import Pins, turn_infrared_off

WIRING = GpioConfig(led_pin=17, button_pin=27, infrared_pin=22, long_press_seconds=0.2)


@pytest.fixture(autouse=True)
def board(monkeypatch, tmp_path):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    monkeypatch.setenv("LG_WD", str(tmp_path))
    factory = MockFactory()
    monkeypatch.setattr(Device, "pin_factory", factory)
    yield factory
    factory.reset()


@pytest.fixture
def presses():
    return queue.SimpleQueue()


@pytest.fixture
def pins(presses):
    pins = Pins(WIRING, lambda: presses.put("short"), lambda: presses.put("long"))
    yield pins
    pins.close()


def levels(pin):
    return [bool(change.state) for change in pin.states]


def test_the_infrared_starts_off_and_ends_off(pins, board):
    assert (board.pin(22).function, levels(board.pin(22))) == ("output", [False])
    for on in (True, True, False, True):
        pins.infrared(on)
    pins.close()
    pins.infrared(True)
    assert levels(board.pin(22)) == [False, True, False, True, False]
    assert pins.warnings == ()


def test_the_led_blinks_however_often_it_is_set_and_is_steady_while_tracking(pins, board):
    deadline = time.monotonic() + 5
    while len(board.pin(17).states) < 4 and time.monotonic() < deadline:
        pins.show("problem")
        time.sleep(0.01)
    assert levels(board.pin(17))[:4] == [False, True, False, True]
    pins.show("tracking")
    board.pin(17).clear_states()
    time.sleep(0.15)
    assert levels(board.pin(17)) == [True]


def test_a_long_press_is_not_also_a_short_one(pins, board, presses):
    button = board.pin(27)
    button.drive_low()
    assert presses.get(timeout=5) == "long"
    button.drive_high()
    assert presses.empty()
    button.drive_low()
    button.drive_high()
    assert presses.get_nowait() == "short"


def test_a_pin_in_use_is_a_warning_and_the_others_work(board):
    with LED(17):
        pins = Pins(WIRING, print, print)
        pins.show("tracking")
        pins.infrared(True)
        assert board.pin(22).state
        pins.close()
    assert [warning.split(" cannot")[0] for warning in pins.warnings] == ["gpio.led_pin = 17"]


def test_without_gpio_it_runs_on(monkeypatch):
    monkeypatch.setattr(Device, "pin_factory", None)
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "absent")
    pins = Pins(WIRING, print, print)
    pins.infrared(True)
    pins.show("idle")
    pins.close()
    assert len(pins.warnings) == 3


@pytest.mark.parametrize("noted", [False, True])
def test_the_infrared_left_on_by_a_killed_service_is_turned_off(board, tmp_path, noted):
    if noted:
        Pins(WIRING, print, print).close()
    (tmp_path / "config.toml").write_text("broken since" if noted else "gpio.infrared_pin = 22")
    board.pin(22).output_with_state(True)
    board.pin(22).clear_states()
    assert turn_infrared_off(tmp_path / "config.toml") is None
    assert levels(board.pin(22)) == [True, False]


@pytest.mark.parametrize(("factory", "status"), [("mock", 0), ("absent", 1)])
def test_the_units_command(tmp_path, factory, status):
    (tmp_path / "config.toml").write_text("gpio.infrared_pin = 22")
    environment = os.environ | {"GPIOZERO_PIN_FACTORY": factory, "PYEYE_CONFIG": str(tmp_path / "config.toml")}
    result = subprocess.run([sys.executable, "-m", "pyeye.headset.pins"], env=environment, capture_output=True)
    assert (result.returncode, len(result.stderr.splitlines())) == (status, status)


def test_libraries_are_loaded_only_for_hardware_that_is_configured():
    script = """
import sys
from pyeye.config import Config
from pyeye.headset import pins, power
pins.Pins(Config().gpio, print, print), power.PowerMonitor(Config()).read(0)
print({"gpiozero", "smbus2"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
