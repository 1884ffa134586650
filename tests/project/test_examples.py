"""examples/live_gaze.py runs as it is. The other examples need a display, and are in tests/system."""

import re
import subprocess
import sys
from pathlib import Path

from gaze_files import calibrate
from served import SMALL

ROOT = Path(__file__).parents[2]


def test_live_gaze_prints_degrees(serve):
    served = serve(SMALL)
    calibrate(served)
    command = [sys.executable, "-m", "examples.live_gaze", served.address]  # as a module, it finds the pyeye beside it
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        try:
            match = next(match for line in process.stdout if (match := re.search(r"(\S+) right +\S+ up", line)))
        finally:
            process.kill()
    assert abs(float(match[1])) < 64
