"""`pyeye track`: its CSV, plots, options and error messages."""

import subprocess
import sys

import numpy as np
import pytest
from msgspec.structs import replace
from PIL import Image
from scenes import SIZE, eye, frame, glide, polarity

import pyeye
from pyeye.calibration.screen import PAPER_SCREEN
from pyeye.recordings.aedat3_writer import Writer
from pyeye.samples import SAMPLE_DTYPE
from pyeye.samples.csv import HEADER, csv_rows
from pyeye.simulation import Light, Simulation

PACKETS = frame(1000, eye()) + polarity(*glide(1000)) + frame(62_000, eye(x=90))


@pytest.fixture
def recording(tmp_path):
    with (tmp_path / "eye.aedat").open("wb") as file:
        Writer(file, {pyeye.Eye.LEFT: SIZE}).write(pyeye.Eye.LEFT, PACKETS)
    return tmp_path / "eye.aedat"


def read(path):
    return np.genfromtxt(path, delimiter=",", dtype=SAMPLE_DTYPE, skip_header=1, ndmin=1)


def calibration(degree, size=SIZE):
    yaw, pitch = np.random.default_rng(degree).normal(size=(2, (degree + 1) * (degree + 2) // 2)).tolist()
    sensor = {"eye": pyeye.Eye.LEFT, "width": size[0], "height": size[1], "screen": PAPER_SCREEN}
    shift = {"shift": (0.1, -0.2), "reference_a": 4.0 * degree}
    return pyeye.Calibration(**sensor, **shift, degree=degree, centre=(75.0, 70.0), scale=12.0, yaw=yaw, pitch=pitch)


def test_the_csv_holds_the_trackers_samples_and_the_plot_is_drawn(run_pyeye, recording, tmp_path):
    run_pyeye("track", recording, "-o", tmp_path / "out.csv", "--plot")
    expected, written = pyeye.Tracker(*SIZE).feed(PACKETS), read(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[0].split(",") == list(SAMPLE_DTYPE.names)
    for name in SAMPLE_DTYPE.names:
        np.testing.assert_allclose(written[name], expected[name], atol=6e-5, rtol=0)
    pixels = np.asarray(Image.open(tmp_path / "out.png").convert("RGB")).astype(int)
    assert (pixels[..., 1] - pixels[..., 0] > 100).any()


def test_a_flash_is_listed_among_the_drops(run_pyeye, tmp_path):
    simulation = Simulation(sensor="dvs128", protocol="fixation", seconds=0.4, lights=[Light(0.3, 3)])
    with (tmp_path / "flash.aedat").open("wb") as file:
        Writer(file, {pyeye.Eye.LEFT: (128, 128)}).write(pyeye.Eye.LEFT, b"".join(simulation))
    assert "events in a burst" in run_pyeye("track", tmp_path / "flash.aedat", "-o", tmp_path / "out.csv").stderr


@pytest.mark.parametrize("name", ["plot.png", "plot.pdf", "plot.svg"])
def test_a_second_run_replaces_its_own_plot(run_pyeye, recording, tmp_path, name):
    arguments = ("track", recording, "-o", tmp_path / "out.csv", "--plot", tmp_path / name)
    run_pyeye(*arguments)
    first = (tmp_path / name).read_bytes()
    run_pyeye(*arguments, "--frames-only")
    assert (tmp_path / name).read_bytes() != first


def test_numbers_are_written_in_full():
    sample = np.zeros(1, SAMPLE_DTYPE)
    sample[["t", "pupil_x", "pupil_y", "pupil_a", "gaze_x", "gaze_y"]] = 2**60, 9.99996, -0.00001, 0.05, -1.25, np.nan
    assert csv_rows(sample).startswith(
        b"1152921504606846976,0,0,0,0.0000,10.0000,0.0000,0.0500,0.0000,0.0000,-1.2500,NaN"
    )


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
def test_the_core_evaluates_the_calibration_on_every_update(degree):
    samples = pyeye.Tracker(*SIZE, calibration=calibration(degree)).feed(PACKETS)
    expected = calibration(degree).to_gaze(samples["pupil_x"], samples["pupil_y"], samples["pupil_a"])
    assert np.isfinite(expected).all()
    np.testing.assert_allclose([samples["gaze_x"], samples["gaze_y"]], expected, atol=1e-4)


def test_options_reach_the_tracker(run_pyeye, recording, tmp_path):
    out = tmp_path / "out.csv"
    calibration(2).save(tmp_path / "me.json")
    run_pyeye("track", recording, "-o", out, "--frames-only", "--calibration", tmp_path / "me.json")
    assert list(read(out)["source"]) == [pyeye.Source.FRAME] * 2
    assert np.isfinite(read(out)["gaze_x"]).all()
    run_pyeye("track", recording, "-o", out, "--method", "paper", "--set", "events_per_fit=100")
    assert 20 < len(read(out)) <= 32
    assert "needs frames" in run_pyeye("track", recording, "-o", out, "--method", "paper", "--events-only").stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "eye.aedat", "--force"], "part of the recording"),
        (["-o", "other.json"], "or --force"),
        (["-o", "out.csv", "--plot", "photo.png"], "photo.png exists"),
        (["-o", "photo.csv", "--plot"], "photo.png exists"),
        (["-o", "out.csv", "--plot", "missing/out.png"], "no folder missing"),
        (["-o", "other.json", "--calibration", "other.json", "--force"], "an input"),
        (["-o", "missing/out.csv"], "no folder missing"),
        (["-o", "out.csv", "--events-only", "--frames-only"], "choose one"),
        (["-o", "out.csv", "--set", "gamma=1"], 'unknown key "gamma"'),
        (["-o", "out.csv", "--set", "delta_px=0"], "delta_px must be from 0.1"),
        (["-o", "out.csv", "--set", "delta_px"], "write it as"),
        (["-o", "out.csv", "--calibration", "other.json"], "128x128 sensor"),
        (["other.aedat", "-o", "out.csv"], "must name a folder"),
        (["other.aedat", "-o", "out", "--plot", "out.png"], "cannot share a plot"),
        (["-o", "out.csv", "--calibration", "other.json", "--calibration", "other.json"], "the same eye"),
        (["-o", "out.csv", "--plot", "out.bmp"], "must end in"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(run_pyeye, recording, tmp_path, arguments, cause):
    calibration(1, (128, 128)).save(tmp_path / "other.json")
    Image.new("L", SIZE).save(tmp_path / "photo.png")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert cause in run_pyeye("track", recording, *arguments, fails=True, cwd=tmp_path).stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_every_size_of_number_is_written_as_python_writes_it():
    rng = np.random.default_rng(0)
    rows = np.zeros(3000, SAMPLE_DTYPE)
    rows["t"] = rng.integers(-(2**63), 2**63, len(rows)) >> rng.integers(0, 64, len(rows))
    rows["eye"] = rng.integers(0, 256, len(rows))
    rows["confidence"] = rng.integers(-(2**23), 2**23, len(rows)) >> rng.integers(0, 24, len(rows))
    rows["confidence"] /= 16
    expected = [f"{t},{eye},0,0,{value:.4f}" for t, eye, value in rows[["t", "eye", "confidence"]].tolist()]
    assert [",".join(line.split(",")[:5]) for line in csv_rows(rows).decode().splitlines()] == expected


def test_several_recordings_get_a_file_each_and_a_bad_one_stops_no_other(run_pyeye, recording, tmp_path):
    for name in "p1", "p2":
        (tmp_path / name).mkdir()
        (tmp_path / name / "run.aedat").write_bytes(recording.read_bytes())
    (tmp_path / "damaged.aedat").write_bytes(recording.read_bytes()[: -len(PACKETS)] + bytes(100))
    names = ["missing.aedat", "damaged.aedat", "p1/run.aedat", "p2/run.aedat", "eye.aedat", "./p1/../eye.aedat"]
    command = [sys.executable, "-m", "pyeye", "track", *names, "-o", "out", "--jobs", "2"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=120)
    assert result.returncode == 1
    assert "damaged.aedat is damaged at byte" in result.stderr
    assert result.stderr.endswith("2 of 5 recordings failed (see above): missing.aedat, damaged.aedat\n")
    expected = HEADER + csv_rows(pyeye.Tracker(*SIZE).feed(PACKETS))
    written = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert written == dict.fromkeys(["p1-run.csv", "p2-run.csv", "eye.csv"], expected)
    assert "--force" in run_pyeye("track", recording, "-o", tmp_path / "out", fails=True).stderr
    run_pyeye("track", *names[2:], "-o", "out", "--force", "--plot", cwd=tmp_path)
    assert len(list((tmp_path / "out").glob("*.png"))) == 3


def test_both_eyes_share_a_file_in_order_of_time(run_pyeye, tmp_path):
    packets = {pyeye.Eye.LEFT: PACKETS, pyeye.Eye.RIGHT: frame(1500, eye()) + polarity(*glide(1500))}
    calibrations = {side: replace(calibration(1 + side), eye=side) for side in packets}
    options = ["--eye", "both", "--plot"]
    with (tmp_path / "two.aedat").open("wb") as file:
        writer = Writer(file, dict.fromkeys(packets, SIZE))
        for side in packets:
            writer.write(side, packets[side])
            calibrations[side].save(tmp_path / f"{side.name}.json")
            options = ["--calibration", f"{side.name}.json", *options]
    run_pyeye("track", "two.aedat", "-o", "out.csv", *options, cwd=tmp_path)
    written = read(tmp_path / "out.csv")
    assert (np.diff(written["t"]) >= 0).all()
    for side in packets:
        expected = pyeye.Tracker(*SIZE, calibration=calibrations[side]).feed(packets[side])
        np.testing.assert_allclose(written["gaze_x"][written["eye"] == side], expected["gaze_x"], atol=6e-5, rtol=0)
    assert sorted(path.name for path in tmp_path.glob("*.png")) == ["out.left.png", "out.right.png"]


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_real_eye_is_followed_through_a_blink(run_pyeye, data, tmp_path, method):
    run_pyeye("track", data / "ebv/user9/0", "-o", tmp_path / "out.csv", "--method", method)
    samples = read(tmp_path / "out.csv")
    reference = np.genfromtxt(data / "ebv/reference.csv", delimiter=",", names=True)
    held = samples[np.searchsorted(samples["t"], reference["t"], "right") - 1]
    shut = np.isnan(reference["x"])
    assert (held["state"][shut] == pyeye.State.BLINK).all()
    assert (np.hypot(held["pupil_x"] - reference["x"], held["pupil_y"] - reference["y"])[~shut] < 1.5).all()
