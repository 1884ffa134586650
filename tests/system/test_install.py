"""The product as a user installs it: no extras, in a new environment, away from the checkout."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.system


def built_wheel(folder):
    subprocess.run([sys.executable, "-m", "maturin", "build", "--release", "-o", folder], cwd=ROOT, check=True)
    return next(folder.glob("*.whl"))


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_demo_runs_from_an_install(origin, tmp_path):
    requirement = built_wheel(tmp_path) if origin == "wheel" else f"git+{ROOT.as_uri()}"
    venv.create(tmp_path / "env", with_pip=True)
    programs = tmp_path / "env/bin"
    # The checkout's build folder only saves compiling the dependencies again.
    environment = {**os.environ, "CARGO_TARGET_DIR": str(ROOT / "target"), "PYTHONPATH": ""}
    subprocess.run([programs / "pip", "install", "--quiet", requirement], env=environment, check=True)

    options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
    demo = subprocess.run([programs / "pyeye", "demo", "--headless"], **options)
    assert demo.returncode == 0, demo.stderr
    assert "accuracy" in demo.stdout.lower()

    (tmp_path / "events.txt").write_text("1000 1 2 1\n2000 3 4 0\n")
    table = ["events.txt", "--size", "128x128", "--time-unit", "us"]
    plot = subprocess.run([programs / "pyeye", "track", *table, "-o", "out.csv", "--plot"], **options)
    assert plot.returncode == 1
    assert "[host]" in plot.stderr
