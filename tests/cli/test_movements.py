"""`pyeye movements` on camera recordings and tables of samples."""

import numpy as np
import pytest
from gaze_paths import saccade


def saccades(path):
    rows = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8", ndmin=1)
    return rows[rows["kind"] == "saccade"]


def test_a_camera_recording_and_its_samples_give_the_same_saccades(run_pyeye, tmp_path):
    run_pyeye("simulate", tmp_path / "eye.aedat", "--protocol", "free", "--seconds", 2)
    run_pyeye("track", tmp_path / "eye.aedat", "-o", tmp_path / "samples.csv")
    for name in ("eye.aedat", "samples.csv"):
        run_pyeye("movements", tmp_path / name, "-o", tmp_path / f"{name}.out", "--px-per-degree", 2)
    direct, stored = saccades(tmp_path / "eye.aedat.out"), saccades(tmp_path / "samples.csv.out")
    assert direct["amplitude"].max() > 2
    assert direct["amplitude"] == pytest.approx(stored["amplitude"], abs=0.02)


def test_a_table_of_gaze_without_labels_gets_them(run_pyeye, tmp_path):
    t = np.arange(0, 1_000_000, 2000)
    rows = np.c_[t, 0 * t, 0 * t + 1, saccade(t, 500_000, 7)[0], 0 * t]
    np.savetxt(tmp_path / "gaze.csv", rows, "%.10g", ";", header="t;eye;state;gaze_x;gaze_y", encoding="utf-16")
    arguments = ("movements", tmp_path / "gaze.csv", "-o", tmp_path / "out.csv")
    assert "no right eye" in run_pyeye(*arguments, "--eye", "right", fails=True).stderr
    run_pyeye(*arguments)
    assert saccades(tmp_path / "out.csv")["amplitude"] == pytest.approx([7], abs=0.1)
    assert "--force" in run_pyeye(*arguments, fails=True).stderr
