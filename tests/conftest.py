"""Fixtures for all tests: real recordings, the command, an emulated USB bus and the service."""

import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
from forked import Forked
from served import Served
from usb_bus import UsbBus, missing_tool


def pytest_collection_finish():
    gc.freeze()  # so that garbage collections skip all that has been imported


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = os.environ.get("PYEYE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PYEYE_DATA does not name a folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def run_pyeye(tmp_path_factory):
    """Runs the real command and checks its exit status; a failure must be one line without a traceback."""

    def run(*arguments, fails=False, cwd=None, forked=True):
        command = [sys.executable, "-m", "pyeye", *map(str, arguments)]
        if forked:
            outputs = [tmp_path_factory.mktemp("command") / name for name in ("stdout", "stderr")]
            status = Forked(arguments, *outputs, cwd=cwd).wait(600)
            result = subprocess.CompletedProcess(command, status, *(path.read_text() for path in outputs))
        else:
            result = subprocess.run(command, capture_output=True, text=True, timeout=600, cwd=cwd)
        assert (result.returncode != 0) == fails, result.stderr
        assert "Traceback" not in result.stderr
        if fails:
            assert len([line for line in result.stderr.splitlines() if "warning:" not in line]) == 1, result.stderr
        return result

    return run


@pytest.fixture
def usb():
    """An emulated bus under the real libcaer, for this process and for those that the test starts."""
    if reason := missing_tool():
        pytest.skip(reason)
    with UsbBus() as bus:
        yield bus


@pytest.fixture
def serve(tmp_path):
    """Starts `pyeye serve` processes, and stops them afterwards. None may have logged a traceback."""
    started = []

    def start(*arguments, **options):
        folder = tmp_path / f"headset{len(started)}"
        folder.mkdir()
        started.append(Served(folder, *arguments, **options))
        return started[-1]

    yield start
    for served in started:
        served.stop()
    for served in started:
        assert "Traceback" not in served.log, served.log


@pytest.fixture(autouse=True)
def own_home(tmp_path_factory, monkeypatch):
    """Keeps tests away from the user's pairings, state and config."""
    home = tmp_path_factory.getbasetemp() / "home"
    monkeypatch.setenv("XDG_CONFIG_HOME", str(home / "config"))
    monkeypatch.setenv("XDG_STATE_HOME", str(home / "state"))
    monkeypatch.delenv("PYEYE_CONFIG", raising=False)
