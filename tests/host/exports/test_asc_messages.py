"""Validations, drift checks and Data Viewer's messages in the ASC, as the real MNE and pymovements read them."""

from importlib import import_module
from pathlib import Path

import msgspec
import numpy as np
import pytest
from gaze_files import SCREEN, START, make_recording

from pyeye import Eye
from pyeye.headset.control.validation_session import shortened
from pyeye.host.exports.asc import write_asc
from pyeye.host.exports.gaze_input import GazeInput
from pyeye.host.exports.gaze_table import TableOptions
from pyeye.host.exports.grid import Grid
from pyeye.wire.checks import Check, EyeValidation, Measurement, Recentring, Validation

TARGETS = np.array([(960, 540), (200, 100), (1700, 1000)])
FOR_DATA_VIEWER = ["!V TRIAL_VAR cue left", "!V TRIAL_VAR list a;b  50%41", "-11 !V IMGLOAD FILL a.png"]


def measured(eye, target, offset):
    """Gaze is `offset` pixels from the target, and the error is said to be a hundredth of its first number."""
    (yaw, pitch), (x, y) = (map(float, SCREEN.to_angles(*pixel)) for pixel in (target, np.add(target, offset)))
    place = {"eye": Eye(eye), "x": float(target[0]), "y": float(target[1]), "yaw": yaw, "pitch": pitch}
    return Measurement(**place, gaze_x=x, gaze_y=y, error=offset[0] / 100, precision=0.1)


def unmeasured(eye):
    return Measurement(eye=Eye(eye), x=0, y=0, yaw=0, pitch=0, problem="the eye was shut")


def offsets(eye, scale):
    return [(scale * (index + 1) + eye, -5) for index in range(len(TARGETS))]


def validation(scale):
    eyes = []
    for eye in Eye:
        targets = [measured(eye, *pair) for pair in zip(TARGETS, offsets(eye, scale), strict=True)]
        figures = {"accuracy": targets[1].error, "precision": 0.1, "worst": targets[2].error}
        eyes.append(EyeValidation(eye=eye, targets=[unmeasured(eye)] * eye + targets, **figures))
    return Validation(wearer="P01", unix_time=0, screen=SCREEN, missed=1, eyes=eyes, **figures)


def export(tmp_path, eye=None):
    results = [
        ("validation", 0, validation(10)),
        ("check", 200, Check(error=None, problem="shut", eyes=[measured(0, (960, 540), (38, 7)), unmeasured(1)])),
        ("recentre", 300, Recentring(correction=1.2, eyes=[measured(each, (100, 50), (120, -3)) for each in Eye])),
        ("validation", 900, validation(80)),
    ]
    notes = [
        {"kind": kind, "t": START + 1000 * ms, "text": msgspec.json.encode(it).decode()} for kind, ms, it in results
    ]
    calibration = (Path(__file__).parents[2] / "stored/0.1/calibration.json").read_text()
    notes += [
        {"kind": "wearer", "t": START, "text": "P01"},
        {"kind": "cameras", "t": START, "text": '[{"eye":"left","settings":{"rotation":90}}]'},
        {"kind": "calibration", "t": START + 800_000, "eye": 1, "text": calibration},
    ]
    texts = [*FOR_DATA_VIEWER, "look left", "!V x !CAL VALIDATION HV9", ">>>>>>> samples gaze right"]
    markers = [(START + 900_000, text) for text in texts]
    gaze = GazeInput(make_recording(tmp_path / "a", (0, 1), None, markers, notes), None, options=TableOptions(eye))
    with (tmp_path / "a.asc").open("wb") as file:
        write_asc(file, gaze, Grid(gaze, 100))
    return tmp_path / "a.asc"


@pytest.mark.parametrize("only", [None, Eye.RIGHT])
def test_mne_finds_each_eyes_validations(tmp_path, only):
    found = import_module("mne").preprocessing.eyetracking.read_eyelink_calibration(export(tmp_path, only))
    expected = [(onset, scale, eye) for onset, scale in ((0, 10), (0.9, 80)) for eye in Eye if only in (None, eye)]
    for each, (onset, scale, eye) in zip(found, expected, strict=True):
        errors = np.array(offsets(eye, scale))[:, 0] / 100
        assert (each["onset"], each["model"], each["eye"]) == (onset, "HV3", eye.name.lower())
        assert (each["avg_error"], each["max_error"]) == (errors[1], errors[2])
        np.testing.assert_equal([each["positions"], each["gaze"]], [TARGETS, TARGETS + offsets(eye, scale)])
        np.testing.assert_equal(each["offsets"], errors)


def test_pymovements_finds_validations_calibrations_and_trial_variables_without_a_warning(tmp_path):
    pattern = r"!V TRIAL_VAR cue (?P<cue>\w+)"
    gaze = import_module("pymovements").gaze.from_asc(export(tmp_path), patterns=[pattern], messages=True)
    assert gaze.validations["accuracy_avg"].to_list() == [0.2, 0.21, 1.6, 1.61]
    assert gaze.validations["eye"].to_list() == ["left", "right"] * 2
    assert gaze.calibrations.select("time", "num_points", "eye").rows() == [(5800, 1, "right")]
    assert gaze.samples["cue"].drop_nulls().to_list() == ["left"] * 111
    assert set(FOR_DATA_VIEWER) < set(gaze.messages["content"])


def recording_with(tmp_path, validation, notes=()):
    note = {"kind": "validation", "t": START, "text": msgspec.json.encode(validation).decode()}
    return make_recording(tmp_path / "a", (0, 1), None, [], [note, *notes])


def test_mne_reads_a_validation_on_directions_beyond_the_nominal_screen(tmp_path, run_pyeye):
    figures, angles = {"accuracy": 1.2, "precision": 0.1, "worst": 1.2}, [(0, 0), (-55, 40), (55, -40)]
    targets = [
        Measurement(eye=Eye.LEFT, x=x, y=y, yaw=x, pitch=y, gaze_x=x, gaze_y=y + 1.2, error=1.2) for x, y in angles
    ]
    eyes = [EyeValidation(eye=Eye.LEFT, targets=targets, **figures)]
    path = recording_with(tmp_path, Validation(wearer="", unix_time=0, screen=None, missed=0, eyes=eyes, **figures))
    run_pyeye("export", path, "--to", "asc", "-o", tmp_path / "a.asc")
    (found,) = import_module("mne").preprocessing.eyetracking.read_eyelink_calibration(tmp_path / "a.asc")
    np.testing.assert_allclose(np.transpose(SCREEN.to_angles(*found["positions"].T)), angles, atol=0.02)
    np.testing.assert_allclose(np.transpose(SCREEN.to_angles(*found["gaze"].T)), np.add(angles, (0, 1.2)), atol=0.02)
    assert " FAIR ERROR 1.20 avg." in (tmp_path / "a.asc").read_text()


def test_a_validation_whose_targets_did_not_fit_the_stream_is_not_called_aborted(tmp_path, run_pyeye):
    run_pyeye("export", recording_with(tmp_path, shortened(validation(10), 0)), "--to", "asc", "-o", tmp_path / "a.asc")
    lines = [line for line in (tmp_path / "a.asc").read_text().splitlines() if "VALIDAT" in line]
    assert [line.split(maxsplit=2)[2] for line in lines] == [
        "VALIDATION_ERROR L LEFT  0.20 avg. 0.30 max",
        "VALIDATION_ERROR R RIGHT 0.21 avg. 0.31 max",
    ]
    assert import_module("mne").preprocessing.eyetracking.read_eyelink_calibration(tmp_path / "a.asc") == []


def test_the_lines_have_an_eyelinks_form(tmp_path):
    lines = export(tmp_path).read_text().splitlines()
    start = next(index for index, line in enumerate(lines) if line.startswith("START"))
    assert lines[start + 1 : start + 3] == ["PRESCALER\t1", "VPRESCALER\t1"]
    assert {
        "MSG\t5000.000 WEARER P01",
        'MSG\t5000.000 CAMERA_CONFIG {"eye":"left","settings":{"rotation":90}}',
        "MSG\t5000.000 VALIDATE L POINT 1  LEFT  at 200,100  OFFSET 0.20 deg.  20.0,-5.0 pix.",
    } < set(lines[:start])
    assert [line[4:] for line in lines if "DRIFT" in line or "RECENTRE" in line or "CONNECTED" in line] == [
        "5200.000 DRIFTCORRECT L LEFT  at 960,540  OFFSET 0.38 deg.  38.0,7.0 pix.",
        "5200.000 DRIFTCORRECT R ABORTED",
        "5300.000 DRIFTCORRECT L LEFT  at 100,50  OFFSET 1.20 deg.  120.0,-3.0 pix.",
        "5300.000 DRIFTCORRECT R RIGHT at 100,50  OFFSET 1.20 deg.  120.0,-3.0 pix.",
        "5300.000 RECENTRE 1.20 deg.",
        "6200.000 DISCONNECTED",
        "6500.000 RECONNECTED",
    ]
    assert [line.split()[7] for line in lines if " !CAL VALIDATION" in line] == ["GOOD", "FAIR", "POOR", "POOR"]
