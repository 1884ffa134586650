"""Recording raw packets on the headset, including a full disk and a killed process."""

import shutil
import subprocess
import sys
import time
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from camera_rig import CameraRig

import pyeye
from pyeye import _native
from pyeye.errors import InputError
from pyeye.headset.control.raw_recorder import RawRecorder
from pyeye.simulation import Simulation

RECORDER = """
import sys, time
from pyeye.config.camera import CameraConfig
from pyeye.headset.cameras import Cameras
from pyeye.headset.control.raw_recorder import RawRecorder
from pyeye.tracking.settings import Settings

with Cameras(CameraConfig(source="sim"), "default", Settings()) as cameras:
    recording = RawRecorder(cameras, sys.argv[1], 0)
    cameras.idle(False)
    while recording.status().running:
        print(recording.status().bytes, flush=True)
        time.sleep(0.02)
    print(recording.status().problem)
"""


def assert_starts_the_simulation(path, eye="left"):
    """Returns how many frames it has."""
    packets = b"".join(pyeye.open(path, eye=eye))
    events, frames = _native.decode_events(packets), _native.decode_frames(packets)
    whole = b"".join(Simulation(protocol="free", seconds=events[0][-1] / 1e6 + 0.1, eye=eye))
    for kept, sent in zip(events, _native.decode_events(whole), strict=True):
        assert np.array_equal(kept, sent[: len(kept)])
    for kept, sent in zip(frames, _native.decode_frames(whole), strict=False):
        assert kept[0] == sent[0]
        assert np.array_equal(kept[1], sent[1])
    return len(frames)


def test_both_eyes_are_recorded_whole_and_nothing_is_overwritten(tmp_path):
    path = tmp_path / "raw.aedat"
    with CameraRig(source="sim", eyes=("left", "right")) as cameras:
        recording = RawRecorder(cameras, path, 0)
        with pytest.raises(InputError, match="being recorded"):
            RawRecorder(cameras, tmp_path / "second.aedat", 0)
        cameras.idle(False)
        cameras.run_for(0.3)
        recording.stop()
        with pytest.raises(InputError, match="exists already"):
            RawRecorder(cameras, path, 0)
    status = recording.status()
    assert (status.bytes, status.running, status.packets_dropped, status.problem) == (
        path.stat().st_size,
        False,
        0,
        None,
    )
    assert min(assert_starts_the_simulation(path, eye) for eye in ("left", "right")) >= 5


def test_it_stops_before_the_disk_is_full(tmp_path, monkeypatch):
    path = tmp_path / "raw.aedat"
    used = lambda: sum(file.stat().st_size for file in tmp_path.iterdir())  # noqa: E731
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5_000_000 - used()))
    with CameraRig(source="sim") as cameras:
        with pytest.raises(InputError, match="nearly full"):
            RawRecorder(cameras, path, 5_000_000)
        recording = RawRecorder(cameras, path, 3_000_000)
        cameras.idle(False)
        cameras.until(lambda: not recording.status().running)
        cameras.run_for(0.05)
    assert "nearly full" in recording.status().problem
    assert path.stat().st_size <= 2_000_000
    assert assert_starts_the_simulation(path)


def test_a_write_that_fails_half_way_leaves_whole_packets(tmp_path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1_500_000, 1_500_000))"
    command = [sys.executable, "-c", limit + RECORDER, tmp_path / "raw.aedat"]
    assert "cannot be written" in subprocess.run(command, capture_output=True, text=True, timeout=60).stdout
    assert assert_starts_the_simulation(tmp_path / "raw.aedat")


def test_what_was_stored_survives_a_kill(tmp_path):
    with subprocess.Popen([sys.executable, "-c", RECORDER, tmp_path / "raw.aedat"], stdout=subprocess.PIPE) as process:
        next(line for line in process.stdout if int(line) > 1_000_000)
        time.sleep(0.01)
        process.kill()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*cut off in its last packet")
        assert assert_starts_the_simulation(tmp_path / "raw.aedat") >= 4
