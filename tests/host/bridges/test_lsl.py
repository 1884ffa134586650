"""LSL multicasts, so all that touches liblsl runs in a network namespace with only loopback."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from bridged import PITCH, PIXELS, YAW

ISOLATED = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


def test_an_inlet_gets_every_sample_at_its_capture_time(tmp_path):
    try:
        subprocess.run([*ISOLATED, "true"], check=True, capture_output=True, text=True)
    except (OSError, subprocess.CalledProcessError) as error:
        pytest.skip(f"no network namespace can be made here: {getattr(error, 'stderr', error)}")
    here = Path(__file__).parent
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(here.parents[1]), *sys.path])}
    command = [*ISOLATED, sys.executable, here / "lsl_inlet.py", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, env=environment)
    assert result.returncode == 0, result.stderr
    found = json.loads(result.stdout)
    assert found["matched"] > 200
    assert found["missed"] <= found["thinned"]  # on a busy machine the headset thins each client differently
    assert found["worst_seconds"] < 0.001
    assert found["gaze"] == pytest.approx([YAW, PITCH, *PIXELS], abs=0.01)
    assert (found["name"], found["rate"]) == ("pyeye left", 0)
    assert found["channels"]["screen_x"] == ["left", "ScreenX", "pixels"]
    assert found["channels"]["confidence"] == ["left", "Confidence", "normalized"]
