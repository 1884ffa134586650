"""`pyeye evaluate` on data sets, simulations and real recordings."""

import json

import pytest
from PIL import Image
from wearer import grid, write_eye


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_a_data_set_gives_each_eye_and_skips_a_broken_subject(run_pyeye, tmp_path):
    for eye in ("user2/0", "user2/1", "user10/0"):
        write_eye(tmp_path / eye, grid(5, 5))
    (tmp_path / "user3").mkdir()
    report = strict(run_pyeye("evaluate", tmp_path, "--json", "--no-sweep", "--degree", 2).stdout)
    eyes = [(result["recording"].rpartition("user")[2], result["eye"]) for result in report["results"]]
    assert eyes == [("2", "left"), ("2", "right"), ("10", "left")]
    assert list(report["unreadable"]) == [str(tmp_path / "user3")]
    (whole,) = (field for field in report["summary"] if field["name"] == "whole")
    assert whole["eyes"] == 3
    assert 0 < whole["held_out_accuracy"]["median"] < 2
    assert report["results"][0]["left_out"]["pursuit"] == "no target moves"


def test_a_simulation_is_also_measured_against_its_truth(run_pyeye, tmp_path):
    run_pyeye("simulate", tmp_path / "eye.aedat", "--protocol", "free", "--seconds", 3, "--seed", 1)
    output = run_pyeye("evaluate", tmp_path / "eye.aedat", "--json", "--plot", tmp_path / "eye.png").stdout
    (result,) = strict(output)["results"]
    assert result["truth"]["tracked_share"] > 0.5
    assert result["truth"]["pupil_error_px"]["median"] < 3
    assert result["next_frame"]["iou"]["median"] > 0.8
    assert [point["events_per_fit"] for point in result["smoothness"]] == [1, 2, 5, 10, 20, 50, 100, 500]
    assert result["left_out"]["accuracy and precision"] == "the recording has no targets"
    with Image.open(tmp_path / "eye.png") as image:
        assert image.convert("L").getextrema() == (0, 255)


def test_a_recording_without_an_eye_says_what_is_left_out(run_pyeye, tmp_path):
    (tmp_path / "events.csv").write_text("t,x,y,p\n1000,5,5,1\n2000,6,5,0\n")
    arguments = ("evaluate", tmp_path / "events.csv", "--size", "128x128", "--time-unit", "us")
    text = run_pyeye(*arguments, "--plot", tmp_path / "plot.svg").stdout
    for reason in ("has no targets", "never tracked", "no frame that shows a pupil"):
        assert reason in text
    assert "--force" in run_pyeye(*arguments, "--plot", tmp_path / "plot.svg", fails=True).stderr
    assert ".png" in run_pyeye(*arguments, "--plot", tmp_path / "plot.doc", fails=True).stderr


def test_real_events_agree_with_the_next_frame(run_pyeye, data):
    (result,) = strict(run_pyeye("evaluate", data / "ev-eye" / "user48", "--json", "--no-sweep").stdout)["results"]
    assert result["next_frame"]["share_within_3_px"] > 0.9
    assert result["frames_only"]["gain_px"]["median"] > 3
    assert result["rates"]["peak_hz"] > 10_000
