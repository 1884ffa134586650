import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = os.environ.get("PYEYE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PYEYE_DATA does not name a folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def run_pyeye():
    """Runs the real command and checks its exit status; a failure must be one line without a traceback."""

    def run(*arguments, fails=False, **options):
        command = [sys.executable, "-m", "pyeye", *map(str, arguments)]
        result = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
        assert (result.returncode != 0) == fails, result.stderr
        assert "Traceback" not in result.stderr
        if fails:
            assert len([line for line in result.stderr.splitlines() if "warning:" not in line]) == 1, result.stderr
        return result

    return run
