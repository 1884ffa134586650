"""`pyeye info`, and the summary that it prints."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from recording_files import encode, make_events, write_paper
from scenes import polarity

from pyeye import Eye
from pyeye.analysis.profile import ProfileMeter
from pyeye.cli.info import info
from pyeye.recordings.aedat3_writer import Writer
from pyeye.recordings.summary import summarise
from pyeye.simulation import Simulation


def test_info(tmp_path, run_pyeye):
    rows = make_events(10_001, start=0, step=100)
    rows[:4000:2, 1:3] = 7, 9
    write_paper(tmp_path / "1", rows, [(5, 6, "s", 40_000 * index) for index in range(11)])
    found = json.loads(run_pyeye("info", tmp_path, "--json").stdout)
    assert found.pop("profile")["pupil_radius_px"] is None
    assert found == {
        "format": "event-based gaze data set",
        "width": 346,
        "height": 260,
        "eye": "right",
        "eyes": ["right"],
        "targets": 1,
        "events": 10_001,
        "on_events": rows[:, 3].sum(),
        "frames": 11,
        "start_us": 0,
        "duration_s": 1,
        "event_rate_hz": 10_001,
        "peak_event_rate_hz": 10_001,
        "frame_rate_hz": 25,
        "hot_pixels": [{"x": 7, "y": 9, "rate_hz": 2000}],
        "hot_pixel_share": 2000 / 10_001,
    }
    assert "(7, 9) at 2,000 Hz" in run_pyeye("info", tmp_path).stdout


def test_options_reach_the_reader(tmp_path, run_pyeye):
    path = tmp_path / "a.txt"
    np.savetxt(path, make_events(11, step=100)[:, [1, 2, 3, 0]], "%d")
    assert "--columns" in run_pyeye("info", path, fails=True).stderr
    options = ["--columns", "x,y,p,t", "--time-unit", "ms", "--size", "400x300", "--eye", "right"]
    found = json.loads(run_pyeye("info", path, "--json", *options).stdout)
    assert (found["duration_s"], found["width"], found["eye"]) == (1, 400, "right")


@pytest.mark.parametrize("outlier", [0, 500, 2000])
@pytest.mark.parametrize("pieces", [1, 1000])
def test_duration_survives_an_outlier_time_and_a_reset(outlier, pieces):
    rows = np.r_[make_events(1000, start=50_000_000, step=1000), make_events(1001, start=0, step=1000)]
    rows[outlier, 0] += 10**9
    summary = summarise(map(encode, np.array_split(rows, pieces)), 346, 260)
    assert summary.duration_s == pytest.approx(2, abs=0.006)
    assert summary.peak_event_rate_hz == pytest.approx(1000, abs=200)


def test_an_empty_recording():
    summary = summarise([], 128, 128)
    assert (summary.events, summary.start_us, summary.duration_s, summary.hot_pixels) == (0, None, 0, [])


def describe(path, *options):
    return CliRunner().invoke(info, [str(path), *options], catch_exceptions=False).stdout


def save(path, size, packets):
    with path.open("wb") as file:
        Writer(file, {Eye.LEFT: size}).write(Eye.LEFT, packets)
    return path


def test_the_profile_of_a_simulated_eye(tmp_path):
    simulation = Simulation(201, "dvs128", "free", seconds=2, noise_hz=3)
    path = save(tmp_path / "a.aedat", (128, 128), b"".join(simulation))
    profile = json.loads(describe(path, "--json"))["profile"]
    assert profile["noise_hz"] == pytest.approx(3, rel=0.3)
    assert profile["pupil_radius_px"] == pytest.approx(np.median(simulation.truth()["pupil_a"]), rel=0.25)
    assert f"Noise floor {profile['noise_hz']:g} events" in describe(path)


def test_the_profile_is_a_median_over_time_even_within_one_packet():
    """The last second has most of the events."""
    quiet = make_events(32_768, start=0, size=(128, 128), step=122)
    noisy = make_events(83_333, start=4_000_000, size=(128, 128), step=12)
    packet = encode(np.r_[quiet, noisy])
    meter = ProfileMeter(128, 128)
    assert list(meter.watch([packet])) == [packet]
    assert meter.medians().noise_hz == pytest.approx(0.5, rel=0.3)


@pytest.mark.parametrize(
    ("side", "packets"), [(8, polarity(1000 * np.arange(200), 3, 4)), (128, b"")], ids=["tiny", "empty"]
)
def test_a_profile_that_cannot_be_measured_is_unknown(tmp_path, side, packets):
    path = save(tmp_path / "a.aedat", (side, side), packets)
    assert list(json.loads(describe(path, "--json"))["profile"].values()) == [None] * 4
    assert describe(path).count("unknown") == 4


def test_the_real_hot_pixels(data, run_pyeye):
    found = json.loads(run_pyeye("info", data / "ebv/user9/0", "--json").stdout)
    assert found["hot_pixel_share"] == pytest.approx(0.27, abs=0.01)
    assert found["hot_pixels"][0]["rate_hz"] == pytest.approx(13_500, rel=0.01)


def test_a_recording_shorter_than_the_window_peaks_at_its_mean_rate():
    summary = summarise([polarity(100 * np.arange(41), 3, 4)], 128, 128)
    assert summary.peak_event_rate_hz == summary.event_rate_hz == pytest.approx(41 / 0.004)


def test_the_peak_is_not_under_the_mean_when_no_window_is_full():
    summary = summarise([polarity(4000 + 100 * np.arange(121), 3, 4)], 128, 128)
    assert summary.peak_event_rate_hz == pytest.approx(121 / 0.012)
