"""The Raspberry Pi's build, under qemu. This shows that it computes the same; it says nothing of speed."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from debian import require, unpack

ROOT = Path(__file__).parents[2]
TOLERANCE_PX = 0.01
LIBCAER = "dv-processing==1.7.9"  # named here because pip would evaluate the extra's markers for this machine
# Bookworm's C library is 2.36.
PLATFORMS = ["manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in range(17, 37))]
TRACK = """
import platform, sys, numpy, pyeye
path, method, output = sys.argv[1:]
recording = pyeye.open(path)
tracker = pyeye.Tracker(recording.width, recording.height, method=method)
numpy.save(output, numpy.concatenate([tracker.feed(packets) for packets in recording]))
print(platform.machine())
"""

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    built = subprocess.run([ROOT / "board/build-wheel", "a folder"], cwd=folder, stdout=subprocess.PIPE, check=True)
    return Path(os.fsdecode(built.stdout.splitlines()[-1]))


@pytest.fixture(scope="module")
def on_the_pi(wheel, tmp_path_factory):
    """Runs Bookworm's Python for arm64, with the wheel installed, on the Zero 2 W's core."""
    require("qemu-aarch64")
    folder = tmp_path_factory.mktemp("aarch64")
    root, site = unpack(folder / "root", ["python3", "libstdc++6"], "--arch=arm64"), folder / "site"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--only-binary=:all:", "--python-version=3.11"]
    platforms = [f"--platform={platform}" for platform in PLATFORMS]
    subprocess.run([*pip, *platforms, "--no-warn-conflicts", "--target", site, wheel, LIBCAER], check=True)

    def run(*arguments):
        command = ["qemu-aarch64", "-cpu", "cortex-a53", "-L", root, root / "usr/bin/python3.11", *arguments]
        environment = {**os.environ, "PYTHONPATH": str(site)}
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=300)

    yield run
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def recording(request, run_pyeye, tmp_path_factory):
    if Path(os.environ.get("PYEYE_DATA") or os.devnull).is_dir():
        return request.getfixturevalue("data") / "ebv/user9/0"
    path = tmp_path_factory.mktemp("simulated") / "eye.aedat"
    run_pyeye("simulate", path, "--seconds", 3)
    return path


def test_one_wheel_serves_every_python_from_3_11(wheel):
    assert wheel.is_file()
    assert wheel.parent.name == "a folder"
    assert re.fullmatch(r"pyeye_glasses-.*-cp311-abi3-manylinux\S*_aarch64\.whl", wheel.name)


def test_the_cores_tests_pass():
    require("qemu-aarch64", "aarch64-linux-gnu-gcc")
    command = [ROOT / "board/build-wheel", "--test", "--package", "pyeye-core", "--tests"]
    slow = ["--", "--skip", "ten_million_updates"]  # up to two minutes under qemu
    result = subprocess.run([*command, *slow], stdout=subprocess.PIPE, text=True)
    assert result.returncode == 0, result.stdout
    assert "test nothing_is_allocated_after_construction ... ok" in result.stdout


@pytest.mark.parametrize("method", ["default", "paper"])
def test_it_tracks_as_this_machine_does(method, on_the_pi, recording, tmp_path):
    subprocess.run([sys.executable, "-c", TRACK, recording, method, tmp_path / "here.npy"], cwd=ROOT, check=True)
    result = on_the_pi("-c", TRACK, recording, method, tmp_path / "there.npy")
    assert result.stdout == "aarch64\n", result.stderr

    here, there = np.load(tmp_path / "here.npy"), np.load(tmp_path / "there.npy")
    assert np.isfinite(here["pupil_x"]).sum() > 1000
    for field in ("t", "state", "source"):
        np.testing.assert_array_equal(there[field], here[field], err_msg=field)
    for field in ("pupil_x", "pupil_y", "pupil_a", "pupil_b"):
        print(f"{method}: {field} differs by up to {np.nanmax(abs(there[field] - here[field])):.2g} px in {len(here)}")
        np.testing.assert_allclose(there[field], here[field], rtol=0, atol=TOLERANCE_PX, err_msg=field)


def test_the_libcaer_in_a_wheel_loads_and_finds_no_camera(on_the_pi):
    code = f"""
import sys
sys.path.append({str(ROOT / "tests/support")!r})
from camera_rig import CameraRig
with CameraRig(serials=("NOCAMERA",)) as cameras:
    cameras.until_states("missing")
    print(cameras.status()[0].problem)
"""
    result = on_the_pi("-c", code)
    assert result.stdout.startswith("the DAVIS NOCAMERA cannot be opened"), result.stdout + result.stderr
