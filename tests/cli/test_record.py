"""`pyeye record` against the real service, over loopback."""

import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pandas
import polars
import pyarrow
import pytest
from gaze_files import serve_calibrated
from served import wait_for

import pyeye


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    yield from serve_calibrated(tmp_path_factory.mktemp("headset"))


def start(served, path, *options):
    command = [sys.executable, "-m", "pyeye", "record", served.address, "-o", path, *options]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    assert any(line.startswith("Recording") for line in process.stderr)
    return process


def read_with_arrow(path):
    table = pyarrow.ipc.open_stream(path).read_pandas()
    assert len(table) == len(polars.read_ipc_stream(path))
    return table[table["kind"] == "sample"]


def test_a_kill_loses_under_a_second(served, tmp_path):
    with served.connect(samples=False) as headset, start(served, tmp_path / "a") as process:
        time.sleep(1.5)
        process.kill()
        killed = headset.sensor_time()
    assert killed - read_with_arrow(tmp_path / "a")["t"].max() < 1_000_000


def test_a_full_disk_ends_it_with_a_whole_file(served, tmp_path):
    path = tmp_path / "a"
    with start(served, path) as process:
        wait_for(lambda: len(pyeye.read_gaze(path).samples))
        process.send_signal(signal.SIGSTOP)
        # As on a full disk, one write is short and the next fails.
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (path.stat().st_size + 100,) * 2)
        process.send_signal(signal.SIGCONT)
        (message,) = process.stderr
    assert process.returncode == 1
    assert "ended early" in message
    assert f" {len(read_with_arrow(path)):,} samples" in message
    assert path.read_bytes().endswith(b"\xff\xff\xff\xff\0\0\0\0")


def test_raw_packets_are_moved_here_and_replay_as_they_were_tracked(served, tmp_path, run_pyeye):
    path = tmp_path / "a.arrows"
    with start(served, path, "--raw") as process:
        wait_for(lambda: (pyeye.read_gaze(path).samples["state"] == pyeye.State.TRACKING).sum() > 100)
        time.sleep(2)
        process.terminate()
        assert process.wait(60) == 0, process.stderr.read()
    assert not list((served.folder / "state/raw").iterdir())
    run_pyeye("track", tmp_path / "a.aedat", "-o", tmp_path / "a.csv")
    replayed = pandas.read_csv(tmp_path / "a.csv").query("state == 1")
    both = pandas.merge_asof(replayed, read_with_arrow(path), on="t", tolerance=20_000).dropna(subset="pupil_x_y")
    assert len(both) > 100
    assert np.median(abs(both["pupil_x_x"] - both["pupil_x_y"])) < 1


def test_a_raw_recording_that_was_left_running_is_fetched(served, tmp_path, run_pyeye):
    with served.connect(samples=False) as headset:
        name = headset.start_raw()
        run_pyeye("record", served.address, "--fetch", name, "-o", tmp_path / "a.aedat")
        assert headset.list_raw() == []
    assert pyeye.open(tmp_path / "a.aedat").width == 128


def test_a_file_is_replaced_only_when_asked_and_connected(served, tmp_path, run_pyeye):
    path = tmp_path / "a"
    path.write_text("mine")
    assert "--force" in run_pyeye("record", served.address, "-o", path, fails=True).stderr
    run_pyeye("record", "unpaired", "-o", path, "--force", fails=True)
    assert path.read_text() == "mine"
    run_pyeye("record", served.address, "-o", path, "--force", "--seconds", 0.5)
    assert len(read_with_arrow(path))
