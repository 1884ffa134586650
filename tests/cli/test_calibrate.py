"""`pyeye calibrate` on a recording."""

import pytest
from wearer import grid, pupil_at, write_eye

from pyeye import Calibration, Eye


def test_a_recording_gives_a_calibration_that_is_not_replaced_by_accident(run_pyeye, tmp_path):
    write_eye(tmp_path / "1", grid(5, 5))
    output = tmp_path / "right.json"
    assert "Right eye" in run_pyeye("calibrate", tmp_path / "1", "-o", output).stdout
    calibration = Calibration.load(output)
    assert (calibration.eye, len(calibration.fixations)) == (Eye.RIGHT, 25)
    assert calibration.to_screen(*calibration.to_gaze(*pupil_at(700, 400))) == pytest.approx((700, 400), abs=8)

    again = ("calibrate", tmp_path / "1", "-o", output, "--degree", 1)
    assert "--force" in run_pyeye(*again, fails=True).stderr
    assert Calibration.load(output) == calibration
    run_pyeye(*again, "--force")
    assert Calibration.load(output).degree == 1


@pytest.mark.parametrize(("places", "reason"), [(grid(6, 1), "on a line"), (grid(2, 1), "too few"), ([], "no still")])
def test_a_refusal_gives_its_reason_and_writes_nothing(run_pyeye, tmp_path, places, reason):
    write_eye(tmp_path / "0", places)
    assert reason in run_pyeye("calibrate", tmp_path / "0", "-o", tmp_path / "c.json", fails=True).stderr
    assert not (tmp_path / "c.json").exists()
