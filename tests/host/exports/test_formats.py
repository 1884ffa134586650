"""Each export, read by the tools that it is for."""

import csv
import gzip
import json
import os
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import mne
import numpy as np
import pandas
import pymovements
import pytest
from click.testing import CliRunner
from gaze_files import BLINK, GAP, SCREEN, START, TEXTS, calibration, make_recording, make_samples, yaw_at

from pyeye.cli.export import export as command
from pyeye.errors import InputError
from pyeye.host.exports import grid
from pyeye.host.exports.gaze import Gaze
from pyeye.sample_csv import HEADER, csv_rows


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that a blink spans blocks, and ends with one."""
    monkeypatch.setattr(grid, "BLOCK_ROWS", 130)


def export(path, form, *options, output=None):
    output = output or path.with_name(f"out.{form}")
    arguments = map(str, [path, "--to", form, "-o", output, *options])
    CliRunner().invoke(command, list(arguments), catch_exceptions=False, standalone_mode=False)
    return output


def tracked_csv(folder, samples):
    (folder / "tracked.csv").write_bytes(HEADER + csv_rows(samples))
    return folder / "tracked.csv"


def expected_x(rate, eye):
    t = START + np.arange(2 * rate + 1) * 10**6 // rate
    missing = ((t >= BLINK[0]) & (t < BLINK[1])) | ((t >= GAP[0]) & (t < GAP[1]))
    return np.where(missing, np.nan, yaw_at(t, eye))


CASES = pytest.mark.parametrize(("eyes", "rate"), [((0,), 1000), ((1,), 10_000), ((0, 1), 300)])


@CASES
@pytest.mark.filterwarnings("ignore:The inplace keyword")  # MNE's use of pandas
def test_mne_reads_duration_positions_blinks_and_markers(tmp_path, eyes, rate):
    asc = export(make_recording(tmp_path / "gaze.arrows", eyes), "asc", "--rate", rate)
    raw = mne.io.read_raw_eyelink(asc, verbose="warning")
    assert (raw.info["sfreq"], raw.times[-1], raw.info["meas_date"].timestamp()) == (rate, 2, 1_700_000_000)
    for eye in eyes:
        x, y, pupil = raw.get_data([f"{name}_{('left', 'right')[eye]}" for name in ("xpos", "ypos", "pupil")])
        yaw, pitch = SCREEN.to_angles(x, y)
        np.testing.assert_allclose(yaw, expected_x(rate, eye), atol=0.06)
        np.testing.assert_allclose(pitch[np.isfinite(x)], 5, atol=0.001)
        assert np.array_equal(pupil, np.where(np.isfinite(x), 25, 0))
    blinks = raw.annotations[raw.annotations.description == "BAD_blink"]
    assert (list(blinks.onset), list(blinks.duration)) == ([0.5] * len(eyes), [0.15] * len(eyes))
    markers = raw.annotations[raw.annotations.description != "BAD_blink"]
    assert [unquote(text) for text in markers.description] == TEXTS
    np.testing.assert_allclose(markers.onset, np.arange(1, 11) / 10)


@CASES
@pytest.mark.filterwarnings("ignore:No .* found")  # an EyeLink's mount, model and version
def test_pymovements_reads_duration_positions_blinks_and_markers(tmp_path, eyes, rate):
    asc = export(make_recording(tmp_path / "gaze.arrows", eyes), "asc", "--rate", rate)
    gaze = pymovements.gaze.from_asc(asc, events=True, messages=True)
    assert (gaze.experiment.sampling_rate, gaze.experiment.screen.width_px) == (rate, 1920)
    assert gaze.samples["time"][-1] - gaze.samples["time"][0] == 2000
    pixels = np.array(gaze.samples["pixel"].to_list(), float)
    for index, eye in enumerate(eyes):
        yaw, _ = SCREEN.to_angles(pixels[:, 2 * index], pixels[:, 2 * index + 1])
        np.testing.assert_allclose(yaw, expected_x(rate, eye), atol=0.06)
    events = gaze.events.frame
    assert events["name"].to_list() == ["blink_eyelink"] * len(eyes)
    np.testing.assert_allclose(events["onset"], BLINK[0] / 1000)
    np.testing.assert_allclose(events["offset"], BLINK[1] / 1000 - 1000 / rate, atol=0.001)
    assert [unquote(text) for text in gaze.messages["content"][-len(TEXTS) :]] == TEXTS


def test_bids_passes_the_validator_and_holds_the_gaze(tmp_path):
    root = export(make_recording(tmp_path / "gaze.arrows", (0, 1)), "bids", "--task", "read")
    quiet = make_samples()[:100]
    quiet["gaze_x"] = quiet["gaze_y"] = np.nan
    with pytest.warns(UserWarning, match="no gaze"):
        export(tracked_csv(tmp_path, quiet), "bids", "--subject", "P2", "--session", "b")
    validator = Path(sys.executable).with_name("bids-validator-deno")
    environment = {**os.environ, "DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(tmp_path / "deno")}
    result = subprocess.run([validator, root, "--json"], capture_output=True, text=True, env=environment, timeout=120)
    report = json.loads(result.stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    assert (result.returncode, report["summary"]["totalFiles"]) == (0, 13)

    stem = root / "sub-01/beh/sub-01_task-read_recording-eye2"
    sidecar = json.loads(Path(f"{stem}_physio.json").read_text())
    table = pandas.read_csv(f"{stem}_physio.tsv.gz", sep="\t", names=sidecar["Columns"])
    assert (sidecar["RecordedEye"], sidecar["x_coordinate"]["Units"]) == ("right", "deg")
    np.testing.assert_allclose(table["timestamp"], 5 + np.arange(2001) / sidecar["SamplingFrequency"])
    np.testing.assert_allclose(table["x_coordinate"], expected_x(1000, 1), atol=0.06)
    events = pandas.read_csv(f"{stem}_physioevents.tsv.gz", sep="\t", header=None)
    assert [unquote(text) for text in events[3].dropna()] == TEXTS
    others = events[events[2] != "marker"]
    assert others[[0, 1, 2]].to_numpy().tolist() == [[5.5, 0.15, "blink"], [6.2, 0.3, "disconnected"]]
    assert b"\t=" not in gzip.decompress(Path(f"{stem}_physioevents.tsv.gz").read_bytes())


def test_a_csv_has_every_sample_and_no_formula_and_reads_back(tmp_path):
    path, samples = export(make_recording(tmp_path / "gaze.arrows", (0, 1)), "csv"), make_samples((0, 1))
    table = pandas.read_csv(path).dropna(subset="eye")
    for name in samples.dtype.names:
        np.testing.assert_allclose(table[name], samples[name], atol=1e-4)
    np.testing.assert_allclose(table["screen_x"], SCREEN.to_pixels(samples["gaze_x"], 5)[0], atol=0.01)
    for delimiter in ",;\t":
        with path.open(newline="", encoding="utf-8-sig") as file:
            assert not [cell for row in csv.reader(file, delimiter=delimiter) for cell in row if cell.startswith("=")]
    again = Gaze(path, None)
    assert (again.count, [marker.text for marker in again.notes.markers]) == (len(samples), TEXTS)


def test_a_grid_leaves_a_silence_as_a_gap_and_reaches_a_late_marker(tmp_path):
    samples = make_samples()
    samples = samples[(samples["t"] < START + 700_000) | (samples["t"] > START + 1_100_000)]
    path = make_recording(tmp_path / "gaze.arrows", samples=samples, markers=[(START + 2_100_000, "end")])
    table = pandas.read_csv(export(path, "csv", "--rate", 100)).dropna(subset="eye").set_index("t")
    assert list(table.index) == list(range(START, START + 2_100_001, 10_000))
    assert list(table["state"][[START + t for t in (800_000, 1_000_000, 2_000_000, 2_010_000)]]) == [1, 0, 1, 0]


def test_a_calibration_gives_a_csv_its_screen_and_its_gaze(tmp_path):
    def first_position(*options):
        lines = export(path, "asc", "--force", *options).read_text().splitlines()
        return [float(cell) for cell in next(line for line in lines if line[0].isdigit()).split()[1:3]]

    samples, on_screen = make_samples(), pytest.approx(SCREEN.to_pixels(-10, 5), abs=0.01)
    calibration().save(tmp_path / "me.json")
    path = tracked_csv(tmp_path, samples)
    assert first_position("--calibration", tmp_path / "me.json") == on_screen
    with pytest.warns(UserWarning, match="names no screen"):
        assert first_position() != on_screen
    samples["gaze_x"] = samples["gaze_y"] = np.nan
    tracked_csv(tmp_path, samples)
    assert first_position("--calibration", tmp_path / "me.json") == on_screen
    with pytest.warns(UserWarning, match="no gaze"):
        assert first_position() == [90, 105]


@pytest.mark.parametrize("form", ["csv", "asc", "bids"])
def test_nothing_is_replaced_unasked(tmp_path, form):
    path = make_recording(tmp_path / "gaze.arrows", (0, 1))
    export(path, form, "--rate", 10)
    with pytest.raises(InputError, match="--force"):
        export(path, form)
    with pytest.raises(InputError, match=r"is an input|is a file"):
        export(path, form, "--force", output=path)
    export(make_recording(tmp_path / "one.arrows"), form, "--force", "--rate", 10)
    assert not list(tmp_path.rglob("*eye2*"))


def test_a_wild_time_is_refused_at_once(tmp_path, run_pyeye):
    samples = make_samples()
    samples["t"][-1] = 10**15
    result = run_pyeye("export", tracked_csv(tmp_path, samples), "--to", "asc", "-o", tmp_path / "a.asc", fails=True)
    assert "over the limit" in result.stderr
