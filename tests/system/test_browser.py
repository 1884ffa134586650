"""The page in Chromium. With PYEYE_SCREENSHOTS set, pictures are saved in that folder."""

import itertools
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from emulated_davis import EmulatedDavis
from gaze_files import START, make_recording
from msgspec.structs import replace
from playwright.sync_api import expect, sync_playwright
from served import wait_for
from wearer import THIRTEEN, looking_at, targets_at

import pyeye
from pyeye.headset.control.wearers import Wearers
from pyeye.simulation import Simulation

pytestmark = pytest.mark.system

LOOPBACK_ONLY = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-quic"]
CALIBRATION_MS = 180_000
COUNT_PIXELS = """(canvas, wanted) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((_, at) => at % 4 == 0 && wanted.every((level, k) => Math.abs(data[at + k] - level) < 9)).length;
}"""
WIDE, NARROW = {"width": 1440, "height": 860}, {"width": 360, "height": 740}
# The elements that reach beyond the window or their panel.
OVERFLOWING = """() => [...document.querySelectorAll("body *")].filter((each) => {
    const own = each.getBoundingClientRect();
    const panel = (each.parentElement.closest("section") ?? document.body).getBoundingClientRect();
    return own.width && !each.closest("svg") && own.right > Math.min(panel.right, innerWidth) + 1;
}).map((each) => each.outerHTML.slice(0, 80))"""
# The left and right ends, row and text of each label in the next drawing of the traces.
LABELS = """(canvas) => new Promise((done) => {
    const [context, labels] = [canvas.getContext("2d"), []];
    context.fillText = function (text, x, y) {
        const { actualBoundingBoxLeft, actualBoundingBoxRight } = this.measureText(text);
        labels.push([x - actualBoundingBoxLeft, x + actualBoundingBoxRight, y, text]);
        queueMicrotask(() => delete context.fillText && done(labels));
    };
})"""
GREEN, BLUE = [0x4F, 0xD6, 0xB0], [0x6C, 0xB6, 0xFF]


@pytest.fixture
def tab():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=LOOPBACK_ONLY)
        context, faults = browser.new_context(viewport=WIDE), []
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("request", lambda sent: re.match("data:|http://127.0.0.1:", sent.url) or faults.append(sent.url))
        yield context.new_page()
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


def check_narrow(tab, name):
    for width in (820, 600, NARROW["width"]):
        tab.set_viewport_size(NARROW | {"width": width})
        assert tab.evaluate(OVERFLOWING) == []
    if folder := os.environ.get("PYEYE_SCREENSHOTS"):
        tab.wait_for_timeout(300)
        tab.screenshot(path=f"{folder}/{name}-narrow.png", full_page=True)
    tab.set_viewport_size(WIDE)


def figure(locator):
    return float(re.search(r"[\d.]+", locator.text_content())[0])


def start_calibration(tab, targets):
    tab.get_by_label("Screen diagonal").evaluate("input => input.closest('details').open = true")
    tab.get_by_label("Screen diagonal").fill("24")
    tab.get_by_label("Eye to screen").fill("60")
    tab.locator("#setup select").select_option(str(targets))
    tab.get_by_role("button", name="Start").click()


def shows_colour(tab, view, colour, pixels=50):
    canvas = tab.locator(f"#{view} canvas")
    return any(canvas.evaluate(COUNT_PIXELS, colour) > pixels or tab.wait_for_timeout(30) for _ in range(300))


def press_when_enabled(tab, button, key):
    """The status that enables a button can come a moment after the text that shows the new calibration."""
    expect(tab.locator("header").get_by_role("button", name=button)).to_be_enabled()
    tab.keyboard.press(key)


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
        expect(tab.locator("#outcome h3")).to_contain_text("Accuracy", timeout=CALIBRATION_MS)
        screenshot(tab, "map")
        accuracy = figure(tab.locator("#outcome h3"))
        print(f"validated to {accuracy} degrees")
        assert accuracy < 0.5
        assert tab.locator("#map .spot").count() == 8
        tab.keyboard.press("Enter")
        assert "Stored on the headset for '<b>P01</b>'" in command.communicate(timeout=30)[0]
        assert command.returncode == 0

    with opened(tab, "view", served.address), served.connect(samples=False) as program:
        expect(tab.locator("#wearers option:checked")).to_have_text("<b>P01</b>")
        expect(tab.locator("#calibrated")).to_have_text(f"Accuracy {accuracy:.2f}°")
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

        press_when_enabled(tab, "Recentre", "r")
        expect(tab.locator("#target")).to_be_visible()
        expect(tab.locator("#stage")).to_be_hidden()
        expect(tab.locator("#notice dd")).to_contain_text("Gaze was recentred")

        tab.keyboard.press("c")
        expect(tab.locator("#geometry summary")).to_have_text("Screen: 24 inches, 60 cm away")
        tab.keyboard.press("Enter")
        expect(tab.locator("#hint")).to_contain_text("Calibrating, 1 of 13")
        tab.keyboard.press("Escape")
        expect(tab.locator("#stage")).to_be_hidden()
        expect(tab.locator("#calibrated")).to_contain_text("Accuracy")


def test_a_whole_run_from_choosing_the_wearer_to_reviewing_the_file(tab, serve, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    served, heading = serve("[camera]\nseed = 1\n[stream]\nbudget_mbit = 1000"), tab.locator("#outcome h3")
    with opened(tab, "view", served.address), served.connect(samples=False) as program:
        tab.locator("#wearers select").select_option(label="New wearer…")
        tab.keyboard.type("cdr 07")  # each of those letters is a key of the page
        tab.keyboard.press("Enter")
        expect(tab.locator("#wearers option:checked")).to_have_text("cdr 07")
        expect(tab.locator("#calibrated")).to_have_text("Not calibrated")
        expect(tab.get_by_role("button", name="Validate")).to_be_disabled()
        expect(tab.locator("#eye-0 output").first).to_have_text("not available")
        screenshot(tab, "run-1-wearer")

        with tab.expect_popup() as popup:
            tab.keyboard.press("t")
        window = popup.value
        expect(window.locator("#hint")).to_contain_text("click to fill it")
        window.mouse.click(5, 5)
        expect(window.locator("#hint")).to_be_empty()
        tab.keyboard.press("c")
        expect(tab.locator("#where")).to_have_text("in the target window")
        screenshot(tab, "run-2-setup")
        check_narrow(tab, "run-2-setup")
        start_calibration(tab, 9 if "PYEYE_SCREENSHOTS" in os.environ else 5)
        expect(heading).to_contain_text("Calibrating, 4 of")
        expect(window.locator("#target")).to_be_visible()
        expect(tab.locator("#stage")).to_be_hidden()
        picture = tab.locator("#eye-0 canvas")
        first = picture.evaluate("canvas => canvas.toDataURL()")
        wait_for(lambda: picture.evaluate("canvas => canvas.toDataURL()") != first)
        screenshot(tab, "run-3-calibrating")
        screenshot(window, "run-3-target-window")
        expect(heading).to_contain_text("Accuracy", timeout=CALIBRATION_MS)
        screenshot(tab, "run-4-outcome")
        check_narrow(tab, "run-4-outcome")
        accepted = heading.text_content()
        tab.keyboard.press("Enter")
        expect(tab.locator("#calibrated")).to_have_text(accepted)
        press_when_enabled(tab, "Validate", "v")
        expect(heading).to_contain_text("Validating")
        expect(heading).to_contain_text("Accuracy", timeout=CALIBRATION_MS)
        validated = figure(heading)
        expect(tab.locator("#calibrated")).to_have_text(heading.text_content())
        screenshot(tab, "run-5-validation")

        tab.get_by_label("File name").fill("../run")
        tab.keyboard.press("Enter")
        expect(tab.locator("#error")).to_contain_text("no folder")
        tab.locator("#error").click()
        tab.get_by_label("File name").fill("run")
        tab.get_by_label("Raw").check()
        tab.get_by_role("button", name="Record").click()
        row = tab.locator("#recordings li", has_text="run.arrows")
        expect(row).to_contain_text(re.compile(r"00:0[1-9] · [\d.]+ [kM]B"))
        program.mark("trial 1")
        press_when_enabled(tab, "Drift check", "d")
        expect(heading).to_contain_text("Drift")
        drift = figure(heading)
        screenshot(tab, "run-6-drift")
        tab.keyboard.press("Escape")
        assert max(validated, drift) < 1.5
        program.mark("trial 2")
        screenshot(tab, "run-7-recording")
        tab.reload()  # a recording outlives its tab
        row.get_by_role("button", name="Stop").click()
        assert window.is_closed()
        press_when_enabled(tab, "Validate", "v")  # here, the targets would not be where the calibration's were
        expect(tab.locator("#outcome p")).to_contain_text("fill the same screen")
        tab.keyboard.press("Escape")
        expect(row).to_contain_text("saved", timeout=CALIBRATION_MS)
        screenshot(tab, "run-7-saved")
        check_narrow(tab, "run-7-saved")
        with tab.context.expect_page() as opening:
            row.get_by_role("link", name="Review").click()
        review = opening.value
        tab.close()
        expect(review.locator("#notes")).to_contain_text("trial 2")
        expect(review.locator("#quality")).to_contain_text(f"{validated:.2f}°")
        review.locator("#notes button", has_text="trial 1").click()
        assert shows_colour(review, "timeline", BLUE)
        expect(review.locator("#loading")).to_be_hidden()
        review.locator("#play").click()  # the wearer may be blinking at the marker
        assert shows_colour(review, "eye-0", GREEN, 20)
        screenshot(review, "run-8-review")

    recording = pyeye.read_gaze(tmp_path / "run.arrows")
    assert recording.wearer == "cdr 07"
    assert np.isfinite(recording.samples["gaze_x"]).mean() > 0.5
    assert (len(recording.validations), len(recording.checks)) == (1, 1)


def test_the_camera_is_adjusted_beside_its_picture(tab, usb, serve):
    camera = usb.plug_in(EmulatedDavis("1", b"".join(Simulation(seed=1, protocol="fixation", seconds=0.4))))
    served, controls = serve(source="davis", forked=False), tab.locator("#eye-0")
    with opened(tab, "view", served.address), served.connect(samples=False) as program:

        def has(**wanted):
            return wait_for(lambda: wanted.items() <= program.status()["camera_settings"][0].items())

        assert shows_colour(tab, "eye-0", GREEN)
        expect(tab.locator("#problems li")).to_have_count(1)
        box = controls.locator("canvas").bounding_box()
        scale = min(box["width"] / 346, box["height"] / 260)
        for (x, y), button in (((280, 220), tab.mouse.down), ((80, 60), tab.mouse.up)):
            tab.mouse.move(
                box["x"] + box["width"] / 2 + (x - 173) * scale, box["y"] + box["height"] / 2 + (y - 130) * scale
            )
            button()
        region = wait_for(lambda: program.status()["camera_settings"][0]["region"])
        assert region == pytest.approx([80, 60, 200, 160], abs=2)
        controls.get_by_role("slider", name="Exposure").press("ArrowLeft")
        controls.get_by_role("slider", name="Sensitivity").press("ArrowRight")
        assert has(exposure_us=3000, sensitivity=1)
        wait_for(lambda: camera.registers[2, 12] == 90_720)
        expect(controls.locator("output")).to_have_text(["3 ms", "+1"])
        assert shows_colour(tab, "eye-0", BLUE)
        screenshot(tab, "camera")

        controls.get_by_role("textbox", name="Region").fill("300, 0, 100, 100")
        tab.keyboard.press("Enter")
        expect(tab.locator("#error")).to_contain_text("reaches off the 346x260 picture")
        controls.get_by_role("combobox", name="Rotation").select_option("90")
        assert has(rotation=90)
        left, top, width, height = region
        expect(controls.get_by_role("textbox")).to_have_value(f"{260 - top - height}, {left}, {height}, {width}")
        screenshot(tab, "camera-rotated")
        controls.get_by_role("button", name="Reset all").click()
        assert has(adjusted=[])


def test_a_stranger_s_calibration_without_a_screen_another_program_s_recording_and_crowded_markers(
    tab, serve, tmp_path
):
    served = serve('[camera]\nseed = 1\neyes = ["left", "right"]\nprotocol = "fixation"')
    fitted = pyeye.Calibration.fit([looking_at(THIRTEEN)], targets_at(THIRTEEN), 346, 260)
    fixations = tuple(replace(each, target=replace(each.target, x=0, y=0)) for each in fitted.fixations)
    Wearers(served.folder / "state").store("HMD", [replace(fitted, screen=None, fixations=fixations, centre=(60, 130))])
    with opened(tab, "view", served.address), served.connect(samples=False) as program:
        tab.locator("#wearers select").select_option(label="HMD (calibrated)")
        expect(tab.locator("#calibrated")).to_have_text("Calibration does not fit this eye")
        expect(tab.locator("#problems")).to_contain_text("does not seem to be this eye's")
        expect(tab.get_by_role("button", name="Validate")).to_be_disabled()
        expect(tab.get_by_role("button", name="Validate")).to_have_attribute("title", re.compile("no screen"))

        with pytest.warns(UserWarning, match="no calibration"):
            recording = program.record(tmp_path / "<i>theirs.arrows")
        row = tab.locator("#recordings li")
        expect(row).to_contain_text(re.compile(r"<i>theirs.arrows00:0[1-9] · .*B · by another program"))
        now = program.sensor_time()
        for number, ago_ms in enumerate([4000, 4000, 3990, 3900, 3000, 2600, 2500, 900, 800, 700, 600, 500, 0]):
            program.mark(f"TRIALID {number} " + "of a block with a long name " * (number % 3), now - 1000 * ago_ms)
        expect(tab.locator("#notice dd")).to_contain_text("TRIALID 12")
        labels = [label for label in tab.locator("#traces canvas").evaluate(LABELS) if label[3].startswith("T")]
        assert len(labels) >= 7
        for one, other in itertools.combinations(labels, 2):
            assert one[1] < other[0] or other[1] < one[0] or abs(one[2] - other[2]) >= 12
        screenshot(tab, "two-eyes")
        check_narrow(tab, "two-eyes")
        tab.once("dialog", lambda dialog: dialog.accept())
        row.get_by_role("button", name="Stop").click()
        expect(row).to_have_count(0)
        assert recording.wait(30)


def test_a_calibration_that_would_be_refused_does_not_offer_accept(tab, serve):
    strict = "from pyeye.headset.control import calibration_session as s; s.MAX_ERROR_DEGREES = 0.01"
    main = "import sys; from pyeye import cli; sys.argv = sys.argv[3:]; cli.main()"
    served = serve("[camera]\nseed = 1", prefix=(sys.executable, "-c", f"{strict}; {main}"))
    with opened(tab, "calibrate", served.address):
        start_calibration(tab, 5)
        expect(tab.locator("#outcome p")).to_contain_text("It cannot be accepted", timeout=CALIBRATION_MS)
        expect(tab.locator("#accept")).to_be_hidden()
        expect(tab.locator("#redo")).to_be_focused()
        screenshot(tab, "refused")


def test_a_calibration_with_no_pupil_repeats_then_says_why(tab, serve):
    served = serve('[tracker]\nmethod = "paper"\n[camera]\nsensor = "dvs128"\neyes = ["left", "right"]')
    with opened(tab, "calibrate", served.address) as command:
        start_calibration(tab, 13)
        expect(tab.locator("#hint")).to_have_text("Once more: the eye was shut or not tracked")
        expect(tab.locator("#outcome p")).to_contain_text("camera sees the pupil", timeout=CALIBRATION_MS)
        expect(tab.locator("#accept")).to_be_hidden()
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
        tab.keyboard.press("e")
        expect(tab.locator("#show-events")).to_have_attribute("aria-pressed", "false")
        tab.evaluate("() => { Image.prototype.decode = () => new Promise(() => {}); }")  # no more pictures
        labels = f"(canvas) => Promise.race([({LABELS})(canvas), new Promise((done) => setTimeout(done, 30000, []))])"
        assert tab.locator("#eye-0 canvas").evaluate(labels)[0][3].startswith("Picture from")
        screenshot(tab, "stale")
        command.send_signal(signal.SIGINT)
        assert command.communicate(timeout=30)[1] == ""
        assert command.returncode == 0


def test_a_gaze_recording_is_played_sought_and_zoomed(tab, tmp_path):
    markers = [(START + 2000 * n, f"trial {n} <b>") for n in range(1000)]
    with opened(tab, "view", make_recording(tmp_path / "p01.arrows", (0, 1), markers=markers)) as command:
        time, canvas, place = tab.locator("#time"), tab.locator("#timeline canvas"), tab.locator("#path .state")
        expect(tab.locator("#quality")).to_contain_text("22.5% / 22.5%")
        expect(tab.locator("#eye-0")).to_be_hidden()
        assert shows_colour(tab, "timeline", BLUE)
        tab.keyboard.press("Space")
        expect(time).to_have_value("2.000")
        expect(tab.locator("#play")).to_have_text("Play")
        expect(tab.locator("#notes [aria-current]")).to_contain_text("trial 999 <b>")

        tab.get_by_label("Find markers").fill("TRIAL 40 ")
        expect(tab.locator("#notes li")).to_have_count(1)
        tab.locator("#notes button").click()
        expect(time).to_have_value("0.080")
        expect(place).to_have_text(re.compile(r"-9\.2\d°, 5\.00°"))
        tab.keyboard.press("p")
        expect(place).to_have_text(re.compile(r"90\.\d\d px, 105\.00 px"))
        tab.get_by_label("Find markers").fill("")
        expect(tab.locator("#notes .state")).to_have_text("1,001")
        time.fill("0.55")
        time.press("Enter")
        expect(tab.locator("#movement")).to_contain_text("Left: blink of 150 ms")
        expect(tab.locator("#notes [aria-current]")).to_contain_text("trial 275")
        tab.keyboard.press("]")
        expect(time).to_have_value("0.552")

        # The time under the pointer stays in place in a zoom, and moves with it in a drag.
        box = canvas.bounding_box()

        def time_at(x):
            before = time.input_value()
            tab.mouse.click(box["x"] + x, box["y"] + 80)
            expect(time).not_to_have_value(before)
            return float(time.input_value())

        far, near = time_at(900), time_at(500)
        tab.mouse.wheel(0, -960)
        expect(time).to_have_value(re.compile(r"\.\d{6}"))
        assert time_at(900) - near == pytest.approx((far - near) / 16, abs=0.002)
        tab.mouse.down()
        tab.mouse.move(box["x"] + 1100, box["y"] + 80, steps=3)
        tab.mouse.up()
        assert time_at(700) == pytest.approx(near, abs=0.002)
        screenshot(tab, "review-markers")
        check_narrow(tab, "review-markers")
        command.send_signal(signal.SIGINT)
        assert command.communicate(timeout=30)[1] == ""
        expect(tab.locator("#problems")).to_contain_text("pyeye has ended")


def test_a_camera_recording_is_reviewed_over_its_frames_and_events(tab, run_pyeye, tmp_path):
    run_pyeye("simulate", tmp_path / "eye.aedat", "--seconds", 0.6)
    with opened(tab, "view", tmp_path / "eye.aedat", "--flip-x"):
        expect(tab.locator("#quality")).to_contain_text("no gaze")
        tab.locator("#time").fill("0.28")
        tab.locator("#time").press("Enter")
        expect(tab.locator("#movement")).to_contain_text("saccade")
        expect(tab.locator("#eye-0 canvas")).to_have_attribute("aria-label", re.compile(r"Frame at 0\.2[4-8]"))
        assert shows_colour(tab, "eye-0", GREEN)
        tab.keyboard.press("e")
        expect(tab.locator("#eye-0 canvas")).to_have_attribute("aria-label", re.compile(r"events to 0\.280 s"))
        assert shows_colour(tab, "eye-0", BLUE)
        screenshot(tab, "review-events")
        check_narrow(tab, "review-events")
