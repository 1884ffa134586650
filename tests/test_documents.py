"""The examples in the README and the API's page run as they are written."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="module")
def folder(run_pyeye, tmp_path_factory):
    """Where the README's commands have run, in order."""
    folder = tmp_path_factory.mktemp("readme")
    for arguments in re.findall(r"^    pyeye (.+)$", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE):
        run_pyeye(*shlex.split(arguments, comments=True), cwd=folder)
    return folder


def test_the_readmes_commands_give_gaze_and_a_plot(folder):
    with (folder / "gaze.csv").open() as file:
        column = file.readline().strip().split(",").index("gaze_x")
        yaw = np.loadtxt(file, delimiter=",", usecols=column)
    assert np.nanpercentile(yaw, 1) < -5 < 5 < np.nanpercentile(yaw, 99)
    assert (folder / "gaze.png").read_bytes().startswith(b"\x89PNG")


def test_the_apis_examples_print_a_pupil(folder):
    code = "".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text("utf-8"), re.DOTALL))
    result = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    assert re.search(r"\d+\.\d+", result.stdout)
