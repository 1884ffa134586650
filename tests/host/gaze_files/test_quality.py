"""`pyeye info` on gaze recordings whose quality is known."""

import json

import msgspec
import numpy as np
import pytest
from gaze_files import START, calibration, make_recording, make_samples

from pyeye import Eye, Movement, Source, State
from pyeye.errors import InputError
from pyeye.host.gaze_files.eye_quality import EyeMeter
from pyeye.host.gaze_files.quality import measure_quality
from pyeye.host.gaze_files.quality_text import describe_quality
from pyeye.wire.checks import Check, EyeValidation, Recentring, Validation


def note(kind, seconds, content, **more):
    return {"kind": kind, "t": START + int(seconds * 1e6), "text": msgspec.json.encode(content).decode(), **more}


def validation(seconds, accuracy):
    figures = {"accuracy": accuracy, "precision": 0.05, "worst": 2 * accuracy}
    eyes = [EyeValidation(eye=Eye.LEFT, targets=[], **figures)]
    return note(
        "validation", seconds, Validation(wearer="P01", unix_time=1.6e9, screen=None, missed=0, eyes=eyes, **figures)
    )


def report(path):
    return {name: "\n".join(lines) for name, lines in describe_quality(measure_quality(path, lambda _: None)).items()}


def test_info_reports_a_gaze_recordings_quality(run_pyeye, tmp_path):
    notes = [
        {"kind": "wearer", "t": START, "text": "P01"},
        {"kind": "gap", "t": START, "t_end": START + 9, "text": "thinned", "dropped": 77},
        validation(0, 0.42),
        validation(1.9, 0.61),
        *(
            note("check", at, Check(error=error, problem=None, eyes=[]))
            for at, error in ((1, 0.2), (1.1, 0.8), (2, None))
        ),
        note("recentre", 1.15, Recentring(correction=0.75, eyes=[])),
    ]
    path = make_recording(tmp_path / "p01.arrows", (0, 1), more_notes=notes)
    text = run_pyeye("info", path).stdout
    for expected in (
        "Wearer      P01",
        "Started     2023-11-14 22:13:20 UTC",
        "0.42 degrees in a validation before the recording, on 2020-09-13",
        "0.61 degrees in a validation noted at 1.9 s",
        "0.50 degrees on average in 2 checks, at most 0.80 at 1.1 s; 1 failed",
        "0.75 degrees in 1 correction",
        "right: 22.5% of the time: 7.5% blinks, 0.0% pupil lost, 15.0% no samples",
        "0.300 s at 1.200 s",
        "77 more",
    ):
        assert expected in text
    fields = json.loads(run_pyeye("info", path, "--json").stdout)
    assert (fields["duration_s"], fields["eyes"][0]["tracked_share"], fields["unvalidated"]) == (2, 0.775, [])
    assert "is for a camera's recording" in run_pyeye("info", path, "--flip-x", fails=True).stderr


def test_what_is_not_known_is_unknown(tmp_path):
    plain = report(make_recording(tmp_path / "plain.arrows"))
    assert {plain[name].split(":")[0] for name in ("Wearer", "Accuracy", "Drift", "Precision")} == {"unknown"}
    samples = make_samples()
    samples["gaze_x"] = samples["gaze_y"] = np.nan
    without_gaze = report(make_recording(tmp_path / "pupil.arrows", samples=samples))
    assert without_gaze["Accuracy"] == without_gaze["Precision"] == "unknown: there is no gaze"
    assert "77.5% has the pupil but no gaze" in without_gaze["Data loss"]
    for count in 0, 1:
        assert "unknown" in report(make_recording(tmp_path / f"{count}.arrows", samples=samples[:count]))["Update rate"]


def test_held_gaze_is_not_reported_as_perfect_precision(tmp_path):
    samples = make_samples()
    samples["gaze_x"], samples["movement"] = 1, Movement.FIXATION
    precision = report(make_recording(tmp_path / "held.arrows", samples=samples))["Precision"]
    assert precision.startswith("<0.005 degrees SD")
    assert precision.endswith("a still eye's estimate is held")


def test_a_validation_says_nothing_of_a_later_calibration(tmp_path):
    notes = [validation(0, 0.42), note("calibration", 1.6, calibration(centre=(9.0, 9.0)).to_fields(), eye=0)]
    accuracy = report(make_recording(tmp_path / "p01.arrows", more_notes=notes))["Accuracy"]
    assert accuracy.endswith("unknown for the calibration in use from 1.6 s: it has no validation")


@pytest.mark.parametrize("pieces", [1, 7, 900])
def test_precision_and_rates_count_time_and_not_samples(pieces):
    """Each second has 0.9 s of fixation at 500 Hz, half of it held samples, then a saccade at 10 kHz."""
    rng = np.random.default_rng(0)
    t = (1_000_000 * np.arange(20)[:, None] + np.r_[0:900_000:2000, 900_000:1_000_000:100]).ravel()
    samples, in_saccade = np.repeat(make_samples()[:1], len(t)), t % 1_000_000 >= 900_000
    samples["t"], samples["movement"] = t, np.where(in_saccade, Movement.SACCADE, Movement.FIXATION)
    samples["source"][~in_saccade & (t % 4000 > 0)] = Source.HOLD
    samples["gaze_x"], samples["gaze_y"] = rng.normal(0, 0.03 + 5 * in_saccade), rng.normal(0, 0.04, len(t))
    samples["state"][t >= 18_000_000] = State.LOST
    meter = EyeMeter(Eye.LEFT)
    for piece in np.array_split(samples, pieces):
        meter.add(piece)
    result = meter.result(20_000_000)
    assert (result.precision_deg, result.precision_windows) == (pytest.approx(0.05, rel=0.03), 18 * 4)
    assert (result.update_rate_hz, result.fixation_rate_hz, result.saccade_rate_hz) == (1225, 250, 10_000)
    assert (result.tracked_share, result.lost_share) == pytest.approx((0.9, 0.1), abs=1e-4)


def test_times_that_go_back_are_refused(tmp_path):
    with pytest.raises(InputError, match="time goes back"):
        report(make_recording(tmp_path / "p01.arrows", samples=make_samples()[::-1]))
