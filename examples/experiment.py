"""A double-step saccade experiment in PsychoPy: the target steps back while the eye is on its way to it.

    python experiment.py HEADSET WEARER

It calibrates, validates, and records the trials to WEARER.arrows. Escape ends it early. With no hardware, start
`pyeye serve --source sim --listen 127.0.0.1:7878` and give that address as HEADSET.
"""

import random
import sys
from pathlib import Path

from psychopy import core, event, visual

import pyeye

WIDTH_MM, HEIGHT_MM, DISTANCE_MM = 530, 300, 600  # measure your own screen
CALIBRATION_POINTS = [(x, y) for x in (0.5, 0.2, 0.8) for y in (0.5, 0.2, 0.8)]  # fractions of the screen
VALIDATION_POINTS = [(0.35, 0.35), (0.65, 0.35), (0.65, 0.65), (0.35, 0.65)]
TRIALS = [(target, target * gain) for target in (-12, 12) for gain in (1, 0.75, 0.5)]  # degrees to the right
BOUNDARY = 3  # the target steps when gaze is this many degrees towards it
MAX_ERROR = 1.5  # degrees, for the validation and the drift checks

address, wearer = sys.argv[1:]
path = Path(f"{wearer}.arrows")
if path.exists():
    sys.exit(f"{path} exists; move it, or give another name")
window = visual.Window(fullscr=True, units="pix", allowGUI=False, checkTiming=False)
width, height = map(int, window.size)
screen = pyeye.Screen(width, height, WIDTH_MM, HEIGHT_MM, DISTANCE_MM)
dot = visual.Circle(window, radius=height / 120, fillColor="black", lineColor="white", lineWidth=3)


def show(x, y):
    """Draws one frame with the dot at this pixel. pyeye counts from the top left, PsychoPy from the centre."""
    dot.pos = x - width / 2, height / 2 - y
    dot.draw()
    window.flip()
    if headset.simulated:
        headset.look_at(x, y, screen)
    if event.getKeys(["escape"]):
        core.quit()


def present(points, measure):
    for x, y in points:
        for _ in range(3):  # again after a blink or a glance away
            show(x * width, y * height)
            if not any(eye["problem"] for eye in measure(x * width, y * height)):
                break


def calibrate():
    """Returns whether the calibration was good enough to use."""
    with headset.calibrate(screen, wearer) as calibration:
        present(CALIBRATION_POINTS, calibration.target)
        calibration.fit()
        present(VALIDATION_POINTS, calibration.validate)
        result = calibration.result()
        print(f"Accuracy: {result['accuracy']:.2f} degrees")
        if result["refusal"] or result["accuracy"] > MAX_ERROR:
            return False
        calibration.accept()
        return True


def check_drift():
    """Returns once the wearer is looking at the centre and gaze agrees."""
    while True:
        show(width / 2, height / 2)
        try:
            check = headset.check()
            if check["problem"]:
                print("Drift check:", check["problem"])
            elif check["error"] > MAX_ERROR:
                print(f"Corrected a drift of {headset.recentre(limit=5)['correction']:.1f} degrees")
            else:
                return
        except (pyeye.HeadsetError, ValueError) as error:  # the link is down, or the wearer looked elsewhere
            print("Drift check:", error)
            core.wait(0.5)


def run_trial(number, target, step):
    """None of the calls in here waits for the headset, even if the link is down."""
    headset.mark(f"TRIALID {number}")
    headset.mark(f"!V TRIAL_VAR target {target}")
    headset.mark(f"!V TRIAL_VAR step {step}")

    window.callOnFlip(headset.mark, "target_on")
    has_crossed = False
    while not has_crossed:
        show(*screen.to_pixels(target, 0))
        has_crossed = headset.newest_gaze().gaze_x * target / abs(target) > BOUNDARY  # not if NaN, as in a blink

    window.callOnFlip(headset.mark, "target_step")
    timer = core.CountdownTimer(1.0)
    while timer.getTime() > 0:
        show(*screen.to_pixels(step, 0))
    headset.mark("TRIAL_RESULT 0")


with pyeye.connect(address, latest=True) as headset:
    while not calibrate():
        print("Calibrating again")
    with headset.record(path):
        for number, (target, step) in enumerate(random.sample(TRIALS, len(TRIALS)), start=1):
            check_drift()
            run_trial(number, target, step)
window.close()
