"""The programs in examples/ run as they are."""

import re
import subprocess
import sys
from pathlib import Path

from gaze_files import START, calibrate, make_recording
from served import SMALL, notice

ROOT = Path(__file__).parents[2]


def first_match(example, argument, pattern):
    """Runs it as a module, so that it finds the pyeye beside it, until it prints the pattern."""
    command = [sys.executable, "-m", f"examples.{example}", argument]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        try:
            return next(match for line in process.stdout if (match := re.search(pattern, line)))
        finally:
            process.kill()


def test_live_gaze_prints_degrees(serve):
    served = serve(SMALL)
    calibrate(served)
    assert abs(float(first_match("live_gaze", served.address, r"(\S+) right +\S+ up")[1])) < 64


def test_the_contingent_loop_marks_what_it_showed(serve):
    served = serve(SMALL)
    calibrate(served)
    command = [sys.executable, "-m", "examples.gaze_contingent", served.address]
    with served.connect(samples=False) as headset, subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as loop:
        try:
            marker = notice(headset, "marker")
            side, _, x, _ = loop.stdout.readline().decode().replace(",", "").split()
        finally:
            loop.kill()
    assert marker.text == f"showed {side}"
    assert float(x) <= 960 if side == "left" else float(x) >= 960


def test_the_analysis_gives_the_mean_gaze_after_a_marker(tmp_path):
    path = make_recording(tmp_path / "a", markers=[(START + 1_500_000, "go")])
    assert first_match("analyse_recording", path, ".+")[0] == "go: +7.5 right, +5.0 up"
