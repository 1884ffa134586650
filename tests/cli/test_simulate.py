"""`pyeye simulate`, and the files that it writes."""

import numpy as np

import pyeye
from pyeye import Eye, _native
from pyeye.recordings.sidecars import load_targets, load_truth
from pyeye.simulation import Simulation, Slip


def test_both_eyes_read_back_with_targets_and_truth(run_pyeye, tmp_path):
    out = tmp_path / "two eyes"
    run_pyeye("simulate", out, "--seed", 3, "--seconds", 0.5, "--eyes", "both", "--slip", 0.1, 2, -90)
    for eye in Eye:
        simulation = Simulation(3, seconds=0.5, eye=eye, slips=[Slip(0.1, 2, -90)])
        written, made = b"".join(pyeye.open(out, eye=eye)), b"".join(simulation)
        assert np.array_equal(_native.decode_events(written), _native.decode_events(made))
        assert len(_native.decode_frames(written)) == len(_native.decode_frames(made)) > 10
        assert np.array_equal(load_truth(out, eye), simulation.truth())
        assert load_targets(out) == simulation.targets


def test_only_force_overwrites_and_no_stale_targets_stay(run_pyeye, tmp_path):
    out = tmp_path / "eye.aedat"
    run_pyeye("simulate", out, "--seconds", 0.1)
    before = out.read_bytes()
    again = ("simulate", out, "--seconds", 0.2, "--protocol", "free")
    assert "--force" in run_pyeye(*again, fails=True).stderr
    assert out.read_bytes() == before
    run_pyeye(*again, "--force")
    assert load_targets(out) is None


def test_a_mistake_leaves_nothing_behind(run_pyeye, tmp_path):
    assert "3600" in run_pyeye("simulate", tmp_path / "eye", "--seconds", -1, fails=True).stderr
    assert "missing" in run_pyeye("simulate", tmp_path / "missing" / "eye", fails=True).stderr
    assert not list(tmp_path.iterdir())


def test_the_harder_conditions_reach_the_recording(run_pyeye, tmp_path):
    options = {"speed": 3, "noise_hz": 1, "time_constant_us": 2000, "contrast": 0.5, "roll": -30}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    out = tmp_path / "eye.aedat"
    run_pyeye("simulate", out, "--sensor=genx320", "--protocol=circle", "--seconds=0.4", "--spectacles", *flags)
    made = b"".join(Simulation(0, "genx320", "circle", 0.4, spectacles=True, **options))
    assert np.array_equal(_native.decode_events(b"".join(pyeye.open(out))), _native.decode_events(made))
