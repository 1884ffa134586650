"""The page in Chromium, by keyboard alone. With PYEYE_SCREENSHOTS set, pictures are saved in that folder."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

pytestmark = pytest.mark.system

LOOPBACK_ONLY = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-quic"]
CALIBRATION_MS = 180_000
COUNT_PIXELS = """(canvas, wanted) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((_, at) => at % 4 == 0 && wanted.every((level, k) => Math.abs(data[at + k] - level) < 9)).length;
}"""
GREEN, BLUE = [0x4F, 0xD6, 0xB0], [0x6C, 0xB6, 0xFF]


@pytest.fixture
def tab():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=LOOPBACK_ONLY)
        tab, faults = browser.new_page(viewport={"width": 1440, "height": 860}), []
        tab.on("pageerror", lambda error: faults.append(error))
        tab.on("request", lambda sent: re.match("data:|http://127.0.0.1:", sent.url) or faults.append(sent.url))
        yield tab
        browser.close()
    assert faults == []


@contextmanager
def opened(tab, *arguments):
    command = [sys.executable, "-m", "pyeye", *arguments, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            tab.goto(process.stdout.readline().split()[-1])
            yield process
        finally:
            process.kill()


def screenshot(tab, name):
    if folder := os.environ.get("PYEYE_SCREENSHOTS"):
        tab.screenshot(path=f"{folder}/{name}.png")


def shows_colour(tab, view, colour, pixels=50):
    canvas = tab.locator(f"#{view} canvas")
    return any(canvas.evaluate(COUNT_PIXELS, colour) > pixels or tab.wait_for_timeout(30) for _ in range(300))


def test_calibrate_validate_lose_the_headset_and_recover(tab, serve, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    served = serve("[camera]\nseed = 1")
    with opened(tab, "calibrate", served.address, "--wearer", "<b>P01</b>") as command:
        expect(tab.get_by_label("Screen diagonal")).to_be_focused()
        tab.keyboard.type("24")
        tab.keyboard.press("Tab")
        tab.keyboard.type("60")
        screenshot(tab, "setup")
        tab.keyboard.press("Enter")
        expect(tab.locator("#hint")).to_contain_text("Calibrating, 2 of 13")
        screenshot(tab, "target")
        expect(tab.locator("#outcome h2")).to_contain_text("Accuracy", timeout=CALIBRATION_MS)
        screenshot(tab, "map")
        accuracy = float(re.search(r"[\d.]+", tab.locator("#outcome h2").text_content())[0])
        print(f"validated to {accuracy} degrees")
        assert accuracy < 0.5
        assert tab.locator("#map .spot").count() == 8
        tab.keyboard.press("Enter")
        assert "Stored on the headset for '<b>P01</b>'" in command.communicate(timeout=30)[0]
        assert command.returncode == 0

    with opened(tab, "view", served.address), served.connect(samples=False) as program:
        expect(tab.locator("#calibrated")).to_contain_text("<b>P01</b>: calibrated to")
        assert shows_colour(tab, "eye-0", GREEN)
        assert shows_colour(tab, "gaze", GREEN)
        tab.wait_for_timeout(8000 if "PYEYE_SCREENSHOTS" in os.environ else 0)
        screenshot(tab, "live")
        program.mark("<img src=x onerror=fail()>")
        expect(tab.locator("#notice dd")).to_have_text("Marker: <img src=x onerror=fail()>")

        served.stop(signal.SIGKILL)
        expect(tab.locator("#connection")).to_have_text("Not connected")
        expect(tab.locator("#problems")).to_contain_text("does not answer")
        screenshot(tab, "lost")
        served.start()
        expect(tab.locator("#connection")).to_have_text("Connected")
        expect(tab.locator("#eye-0 .state")).to_have_text("Tracking")
        expect(tab.locator("#problems")).to_be_empty()

        tab.keyboard.press("r")
        expect(tab.locator("#target")).to_be_visible()
        expect(tab.locator("#stage")).to_be_hidden()
        expect(tab.locator("#notice dd")).to_have_text("Gaze was recentred.")

        tab.keyboard.press("c")
        expect(tab.locator("#geometry summary")).to_have_text("Screen: 24 inches, 60 cm away")
        tab.keyboard.press("Enter")
        expect(tab.locator("#hint")).to_contain_text("Calibrating, 1 of 13")
        tab.keyboard.press("Escape")
        expect(tab.locator("#stage")).to_be_hidden()
        expect(tab.locator("#calibrated")).to_contain_text("calibrated to")


def test_a_calibration_with_no_pupil_repeats_then_says_why(tab, serve):
    served = serve('[tracker]\nmethod = "paper"\n[camera]\nsensor = "dvs128"\neyes = ["left", "right"]')
    with opened(tab, "calibrate", served.address) as command:
        tab.get_by_label("Screen diagonal").evaluate("input => input.closest('details').open = true")
        tab.get_by_label("Screen diagonal").fill("24")
        tab.get_by_label("Eye to screen").fill("60")
        tab.keyboard.press("Enter")
        expect(tab.locator("#hint")).to_have_text("Once more: the eye was shut or not tracked")
        expect(tab.locator("#outcome p")).to_contain_text("camera sees the pupil", timeout=CALIBRATION_MS)
        expect(tab.locator("#accept")).to_be_disabled()
        tab.keyboard.press("Escape")
        screenshot(tab, "problems")
        assert "it was cancelled" in command.communicate(timeout=30)[1]


def test_the_demo_shows_a_simulated_eye_as_frames_and_as_events(tab):
    with opened(tab, "demo") as command:
        expect(tab.locator("#problems")).to_contain_text("press C to calibrate")
        assert shows_colour(tab, "eye-0", GREEN)
        tab.keyboard.press("e")
        assert shows_colour(tab, "eye-0", BLUE, 500)
        screenshot(tab, "events")
        command.send_signal(signal.SIGINT)
        assert command.communicate(timeout=30)[1] == ""
        assert command.returncode == 0
