"""The example experiment in a real PsychoPy window, with the service killed in the middle, and then its analysis.

With PYEYE_SCREENSHOTS set, a picture of the window is saved in that folder.
"""

import csv
import importlib.util
import os
import signal
import subprocess
import sys
from pathlib import Path

import debian
import numpy as np
import pytest
from PIL import ImageGrab
from virtual_display import SIZE, virtual_display

import pyeye

pytestmark = pytest.mark.system

EXAMPLES = Path(__file__).parents[2] / "examples"
CONDITIONS = [(-12, -12), (-12, -9), (-12, -6), (12, 6), (12, 9), (12, 12)]
KILLED_TRIAL = 3
TRIAL_MARKERS = ["TRIALID", "!V", "!V", "target_on", "target_step", "TRIAL_RESULT"]


def wait_for_marker(observer, text):
    assert any(notice.text == text for notice in observer.notices(timeout=60)), f"no marker {text!r} came"


def dot_pixel(picture):
    rows, columns = np.nonzero(np.asarray(picture.convert("L")) < 30)
    return columns.mean() + 0.5, rows.mean() + 0.5


def run_experiment(served, folder):
    """Returns a picture of the window after the killed trial's step."""
    # Its loop never waits for a vertical blank, and a simulator that is short of CPU falls behind the markers.
    command = ["nice", sys.executable, "-u", EXAMPLES / "experiment.py", served.address, "p01"]
    environment = os.environ | {"HOME": str(folder)}
    with (
        virtual_display() as display,
        served.connect(samples=False) as observer,
        subprocess.Popen(
            command, cwd=folder, env=environment | display, stdout=subprocess.PIPE, text=True
        ) as experiment,
    ):
        try:
            wait_for_marker(observer, f"TRIALID {KILLED_TRIAL}")
            wait_for_marker(observer, "target_step")
            served.stop(signal.SIGKILL)
            picture = ImageGrab.grab(xdisplay=display["DISPLAY"])
            # The trial ends, and its last marker is made, while there is no service.
            assert any("not connected" in line for line in experiment.stdout)
            served.start()
            experiment.communicate(timeout=180)
            assert experiment.returncode == 0
        finally:
            experiment.kill()
    return picture


def test_the_analysis_recovers_the_trials_and_where_the_wearer_looked(serve, run_pyeye, tmp_path):
    debian.require("Xvfb")
    if not importlib.util.find_spec("psychopy"):
        pytest.skip("PsychoPy is not installed; .ci/run shows how")
    picture = run_experiment(serve(), tmp_path)
    if folder := os.environ.get("PYEYE_SCREENSHOTS"):
        picture.save(Path(folder) / "experiment.png")

    recording = pyeye.read_gaze(tmp_path / "p01.arrows")
    assert [marker.text.split()[0] for marker in recording.markers] == TRIAL_MARKERS * len(CONDITIONS)
    (gap,) = (gap for gap in recording.gaps if gap.reason == "disconnected")
    assert gap.t < recording.markers[KILLED_TRIAL * len(TRIAL_MARKERS) - 1].t < gap.t_end
    assert recording.wearer == "p01"
    assert len(recording.validations) == 1
    assert len(recording.checks) >= len(CONDITIONS)

    run_pyeye("export", "p01.arrows", "--to", "asc", "-o", "p01.asc", cwd=tmp_path)
    command = [sys.executable, EXAMPLES / "analysis.py", "p01.asc"]
    analysis = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (analysis.returncode, analysis.stderr) == (0, "")
    print(analysis.stdout)
    rows = csv.DictReader(analysis.stdout.splitlines())
    trials = [{name: float(text or "nan") for name, text in row.items()} for row in rows]
    assert [trial["trial"] for trial in trials] == [1, 2, 3, 4, 5, 6]
    assert sorted((trial["target"], trial["step"]) for trial in trials) == CONDITIONS

    killed = trials.pop(KILLED_TRIAL - 1)
    assert np.isnan(killed["final"])
    # The screen is 530 mm wide and 600 mm away.
    across = 0.5 + 600 * np.tan(np.radians(killed["step"])) / 530
    assert dot_pixel(picture) == pytest.approx((across * SIZE[0], SIZE[1] / 2), abs=1.5)
    # A blink can hide a measure, but must not make it wrong.
    responses = [trial for trial in trials if np.isfinite(trial["landing"])]
    finals = [trial for trial in trials if np.isfinite(trial["final"])]
    assert min(len(responses), len(finals)) >= 3
    for trial in responses:
        assert 100 < trial["latency_ms"] < 1500, trial
        assert 0.7 < trial["landing"] / trial["target"] < 1.2, trial
    assert [trial["final"] for trial in finals] == pytest.approx([trial["step"] for trial in finals], abs=1.2)
