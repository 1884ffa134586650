"""LSL multicasts, so all that touches liblsl runs in a network namespace with only loopback."""

import json
import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import MagicMock

import numpy as np
import pytest
from bridged import PITCH, PIXELS, YAW, batch_of

from pyeye import Eye, State
from pyeye.host.bridges.lsl import LslBridge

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
    assert found["channels"]["screen_x"] == ["left", "ScreenX", "pixels", "image-space"]
    assert found["channels"]["confidence"] == ["left", "Confidence", "normalized", None]
    # XDF's Gaze meta-data allows these four.
    allowed = {"world-space", "object-space", "camera-space", "image-space", None}
    assert {channel[3] for channel in found["channels"].values()} <= allowed
    assert found["steps_back"] == 0


def test_times_do_not_step_back_when_the_offset_between_the_clocks_is_read_lower(monkeypatch):
    library = MagicMock()  # only to collect what is pushed, at clock offsets of the test's choosing
    monkeypatch.setitem(sys.modules, "pylsl", library)
    bridge, batch = LslBridge("glasses", [Eye.LEFT]), batch_of(*[(Eye.LEFT, State.LOST)] * 2)
    for offset, seconds in ((100.0, [0.0, 1.0]), (99.5, [1.25, 2.0])):
        monkeypatch.setattr(bridge, "_clock_offset", lambda offset=offset: offset)
        bridge.send(batch._replace(seconds=np.array(seconds)))
    pushes = library.StreamOutlet().push_chunk.call_args_list
    assert [push.args[1] for push in pushes] == [[100, 101], [101, 101.5]]
