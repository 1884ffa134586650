"""The pins through the real gpiozero and lgpio, in a process with a stand-in for the kernel's GPIO device.

The `compatible` names are those of Linux's pinctrl-rp1.c and pinctrl-bcm2835.c. A Pi 5's header has been gpiochip4,
then gpiochip0 (raspberrypi/linux pull 6144), then one of gpiochip11 to 15 (adafruit/Adafruit_Blinka issue 1119).
"""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not (find_spec("lgpio") and shutil.which("cc")), reason="needs lgpio and cc")

PI_5, PI_4, ZERO_2 = 0xC04170, 0xC03114, 0x902120  # revision codes
RP1, SYSTEM = "raspberrypi,rp1-gpio\0", "brcm,brcmstb-gpio\0"
PRELUDE = """
import ctypes, os, pathlib, queue, sys
import gpiozero.pins.local
from pyeye.config import GpioConfig
from pyeye.headset import pins

gpiozero.pins.local.get_pi_revision = lambda: int(sys.argv[1])
pins.GPIO_CHIPS = pathlib.Path(os.environ["GPIO_FOLDER"], "sys")
drive, presses = ctypes.CDLL(None).drive, queue.SimpleQueue()

def open_pins(**wiring):
    return pins.Pins(GpioConfig(**wiring), lambda: presses.put("short"), lambda: presses.put("long"))
"""


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    library = tmp_path_factory.mktemp("gpio") / "gpiochip.so"
    source = Path(__file__).parents[1] / "support/gpiochip_stand_in.c"
    subprocess.run(["cc", "-shared", "-fPIC", "-Wall", "-Werror", "-o", library, source], check=True)
    return library


@pytest.fixture
def run(kernel, tmp_path):
    def run(script, chips, revision=PI_5, with_devices=True):
        for number, compatible in chips.items():
            node = tmp_path / f"sys/gpiochip{number}/of_node"
            node.mkdir(parents=True)
            if compatible:
                (node / "compatible").write_text(compatible)
            if with_devices:
                (tmp_path / f"gpiochip{number}").touch()
        (tmp_path / "run").mkdir()
        environment = {"LD_PRELOAD": str(kernel), "GPIO_FOLDER": str(tmp_path), "LG_WD": str(tmp_path / "run")}
        command = [sys.executable, "-c", PRELUDE + script, str(revision)]
        result = subprocess.run(
            command, env=os.environ | environment, cwd=tmp_path, capture_output=True, text=True, timeout=60
        )
        assert (result.returncode, result.stderr) == (0, "")
        return result.stdout.strip()

    return run


def states(chip, line):
    log = [entry.split() for entry in chip.read_text().splitlines()]
    return [state for state, _ in groupby(state for number, state in log if int(number) == line)]


@pytest.mark.parametrize(
    ("revision", "chips", "header"),
    [
        (PI_5, {0: SYSTEM, 1: SYSTEM, 4: RP1}, 4),
        (PI_5, {0: RP1, 10: SYSTEM}, 0),
        (PI_5, {11: SYSTEM, 12: SYSTEM, 15: RP1}, 15),
        (PI_5, {0: None, 11: SYSTEM, 15: RP1}, 15),  # chip 0 is a USB adapter's, such as the eDVS's FT232H
        (PI_4, {0: "brcm,bcm2711-gpio\0", 1: "raspberrypi,firmware-gpio\0"}, 0),
        (ZERO_2, {0: None, 1: "brcm,bcm2835-gpio\0"}, 1),
    ],
)
def test_the_infrared_is_driven_on_the_headers_chip_alone(run, tmp_path, revision, chips, header):
    script = "lamp = open_pins(infrared_pin=22); lamp.infrared(True); lamp.close(); print(lamp.warnings)"
    assert run(script, chips, revision) == "()"
    assert [number for number in chips if (tmp_path / f"gpiochip{number}").read_text()] == [header]
    assert states(tmp_path / f"gpiochip{header}", 22) == ["floating", "low", "high", "low", "floating"]


def test_the_button_works_and_does_so_again_after_a_reload(run, tmp_path):
    script = """
import threading
detected, pressed = threading.Semaphore(0), pins.Pins._pressed
pins.Pins._pressed = lambda self: (pressed(self), detected.release())
for seconds in (30, 0.1, 30):
    board = open_pins(button_pin=27, long_press_seconds=seconds)
    drive(27, 0)
    assert detected.acquire(timeout=20)
    if seconds == 30:
        drive(27, 1)
    print(presses.get(timeout=20), *board.warnings)
    board.close()
"""
    assert run(script, {0: RP1}).split() == ["short", "long", "short"]
    assert states(tmp_path / "gpiochip0", 27).count("pulled-up") == 3


def test_the_working_directory_stays_so_that_relative_paths_still_work(run, tmp_path):
    assert run("open_pins(led_pin=17); print(os.getcwd())", {0: RP1}) == str(tmp_path)


def test_a_chip_that_cannot_be_opened_is_a_warning_that_names_the_group(run):
    warning = run("print(*open_pins(led_pin=17).warnings)", {15: RP1}, with_devices=False)
    assert "can not open gpiochip" in warning
    assert "group pyeye" in warning
