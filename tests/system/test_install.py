"""The product as a user installs it: no extras, in a new environment, away from the checkout."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.system


def test_the_demo_runs_from_an_installed_wheel(tmp_path):
    """test_flash.py installs from a folder and from git."""
    subprocess.run([sys.executable, "-m", "maturin", "build", "--release", "-o", tmp_path], cwd=ROOT, check=True)
    (wheel,) = tmp_path.glob("*.whl")
    venv.create(tmp_path / "env", with_pip=True)
    programs = tmp_path / "env/bin"
    environment = {**os.environ, "PYTHONPATH": ""}
    subprocess.run([programs / "pip", "install", "--quiet", wheel], env=environment, check=True)

    options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
    demo = subprocess.run([programs / "pyeye", "demo", "--headless"], **options)
    assert demo.returncode == 0, demo.stderr
    assert "accuracy" in demo.stdout.lower()

    (tmp_path / "events.txt").write_text("1000 1 2 1\n2000 3 4 0\n")
    table = ["events.txt", "--size", "128x128", "--time-unit", "us"]
    plot = subprocess.run([programs / "pyeye", "track", *table, "-o", "out.csv", "--plot"], **options)
    assert plot.returncode == 1
    assert "[host]" in plot.stderr
