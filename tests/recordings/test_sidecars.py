"""The targets and truth files beside a recording."""

import json

import numpy as np
import pytest

from pyeye import Eye
from pyeye.calibration.screen import PAPER_SCREEN, Screen
from pyeye.calibration.targets import Target, Targets
from pyeye.errors import InputError
from pyeye.recordings.sidecars import load_targets, load_truth, save_targets, save_truth, sidecar_paths


def write_targets(recording, shown, version=1):
    screen = {"width_px": 1920.0, "height_px": 1080, "width_mm": 530, "height_mm": 300, "distance_mm": 600}
    fields = {"format": "pyeye-targets", "version": version, "screen": screen, "shown": shown}
    sidecar_paths(recording).targets.write_text(json.dumps(fields), "utf-16")


def test_sidecars_are_named_after_the_recording(tmp_path, monkeypatch):
    assert [path.name for path in sidecar_paths("a.aedat")] == ["a.aedat.targets.json", "a.aedat.truth.npz"]
    monkeypatch.chdir(tmp_path)
    assert sidecar_paths(".") == sidecar_paths(tmp_path.resolve())


def test_targets(tmp_path):
    assert load_targets(tmp_path / "a") is None
    targets = Targets(PAPER_SCREEN, (Target(0, 5, 1.5, 2), Target(5, 9, 3, 4, "pursuit")))
    save_targets(tmp_path / "a", targets)
    assert load_targets(tmp_path / "a") == targets


def test_targets_that_a_user_wrote(tmp_path):
    write_targets(
        tmp_path / "a", [{"start": 1.5e6, "end": 3e6, "x": 1, "y": 2}, {"start": 0, "end": 9, "x": "3", "y": 4}]
    )
    shown = (Target(0, 9, 3, 4), Target(1_500_000, 3_000_000, 1, 2))
    assert load_targets(tmp_path / "a") == Targets(Screen(1920, 1080, 530, 300, 600), shown)


@pytest.mark.parametrize(
    ("change", "version", "message"),
    [
        ({"start": 10.5}, 1, "whole microseconds"),
        ({"end": 10}, 1, "end after the start"),
        ({"start": 5}, 1, "overlaps"),
        ({"x": "nan"}, 1, "finite"),
        ({"knid": "pursuit"}, 1, "knid"),
        ({}, 2, "upgrade pyeye"),
    ],
)
def test_bad_targets(tmp_path, change, version, message):
    first = {"start": 0, "end": 10, "x": 1, "y": 2}
    write_targets(tmp_path / "a", [first, first | {"start": 10, "end": 20} | change], version)
    with pytest.raises(InputError, match=message):
        load_targets(tmp_path / "a")


def test_truth(tmp_path):
    recording, truth = tmp_path / "a", np.array([(1, 2.5)], [("t", "i8"), ("gaze_x", "f4")])
    assert load_truth(recording, Eye.RIGHT) is None
    save_truth(recording, {Eye.RIGHT: truth})
    assert load_truth(recording, Eye.RIGHT) == truth
    assert load_truth(recording, Eye.LEFT) is None
    path = sidecar_paths(recording).truth
    np.savez(path, version=2)
    with pytest.raises(InputError, match="upgrade pyeye"):
        load_truth(recording, Eye.RIGHT)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="not a valid truth file"):
        load_truth(recording, Eye.RIGHT)
