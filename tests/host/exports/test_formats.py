"""Each export, read by the tools that it is for."""

import csv
import gzip
import json
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas
import pytest
from click.testing import CliRunner
from gaze_files import BLINK, GAP, SCREEN, START, TEXTS, calibration, make_recording, make_samples, yaw_at
from simulated_eyes import free_viewing

from pyeye import Calibration, Eye, Movement, Source
from pyeye.cli.export import export as command
from pyeye.cli.movements import movements
from pyeye.errors import InputError
from pyeye.host.exports import grid
from pyeye.host.exports.bids import BidsRun
from pyeye.host.exports.gaze_input import GazeInput
from pyeye.host.gaze_files.reader import CalibrationChange
from pyeye.samples import STREAMED_DTYPE
from pyeye.samples.csv import HEADER, csv_rows
from pyeye.samples.series import stretches


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that a blink spans blocks, and ends with one."""
    monkeypatch.setattr(grid, "BLOCK_ROWS", 130)


# These take seconds to import, which only the process that runs these tests should spend.
@pytest.fixture
def mne():
    return import_module("mne")


@pytest.fixture
def pymovements():
    return import_module("pymovements")


def export(path, form, *options, output=None, smooth=False):
    """By default not smoothed, so that made-up values come out exactly."""
    output = output or path.with_name(f"out.{form}")
    arguments = map(str, [path, "--to", form, "-o", output, *options, *([] if smooth else ["--no-smooth"])])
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
def test_mne_reads_duration_positions_blinks_and_markers(mne, tmp_path, eyes, rate):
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
    is_gap = np.isin(raw.annotations.description.tolist(), ["DISCONNECTED", "RECONNECTED"])
    np.testing.assert_allclose(raw.annotations.onset[is_gap], (np.array(GAP) - START) / 1e6)
    markers = raw.annotations[(raw.annotations.description != "BAD_blink") & ~is_gap]
    assert [unquote(text) for text in markers.description] == TEXTS
    np.testing.assert_allclose(markers.onset, np.arange(1, 11) / 10)


@CASES
def test_pymovements_reads_duration_positions_blinks_and_markers(pymovements, tmp_path, eyes, rate):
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
    assert [unquote(text) for text in gaze.messages["content"][-len(TEXTS) - 2 : -2]] == TEXTS


@pytest.mark.filterwarnings("ignore:The inplace keyword", "ignore:.*names no screen")
@pytest.mark.parametrize("text", ["127 face onset", "-1.5e2 a", "nan b", "127", "face 127"])
def test_mne_takes_no_markers_number_for_an_offset(mne, tmp_path, text):
    rows = [f"{t},0,1,1,2,30,\n" + f"{t},,,,,,{text}\n" * (t == 500_000) for t in range(0, 1_000_000, 10_000)]
    (tmp_path / "a.csv").write_text("t,eye,state,gaze_x,gaze_y,pupil_a,marker\n" + "".join(rows))
    notes = mne.io.read_raw_eyelink(export(tmp_path / "a.csv", "asc"), apply_offsets=True, verbose="error").annotations
    assert [note["onset"] for note in notes if note["description"] == text] == [0.5]


def two_fixations(eyes=(0,), first_yaw=-5):
    """Rests for 200 ms, goes 10 degrees to the right in 40 ms, rests for 160 ms, and drifts on for 50 ms."""
    samples = np.repeat(make_samples()[:1], 901 * len(eyes))
    ms = np.repeat(np.arange(901) / 2, len(eyes))
    samples["t"], samples["eye"] = START + 1000 * ms, np.tile(eyes, 901)
    samples["gaze_x"] = first_yaw + np.interp(ms, [200, 240, 400, 450], [0, 10, 10, 11])
    samples["pupil_x"] = 100 + 2 * samples["gaze_x"]
    in_saccade = (ms >= 203) & (ms < 240)  # a detector is late
    samples["movement"] = np.select([in_saccade, ms >= 400], [Movement.SACCADE, Movement.PURSUIT], Movement.FIXATION)
    samples["landing_x"][in_saccade], samples["landing_y"][in_saccade] = first_yaw + 10, 5
    samples["landing_t"][in_saccade] = START + 240_000
    return samples


def end_lines(asc):
    lines = [line.split() for line in asc.read_text().splitlines() if line.startswith(("EFIX", "ESACC"))]
    return [[float(cell) for cell in line[5:]] for line in lines]


@CASES
@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_fixations_and_saccades_reach_mne_and_pymovements(mne, pymovements, tmp_path, eyes, rate):
    asc = export(make_recording(tmp_path / "gaze.arrows", eyes, two_fixations(eyes), []), "asc", "--rate", rate)
    kinds, onsets, lengths = (
        np.repeat(each, len(eyes)) for each in (["fixation", "saccade", "fixation"], [0, 200, 240], [200, 40, 160])
    )
    found = mne.io.read_raw_eyelink(asc, verbose="warning").annotations
    assert list(found.description) == list(kinds)
    np.testing.assert_allclose([1000 * found.onset, 1000 * found.duration], [onsets, lengths], atol=0.001)
    events = pymovements.gaze.from_asc(asc, events=True).events.frame.sort("onset")
    assert events["name"].to_list() == [f"{kind}_eyelink" for kind in kinds]
    np.testing.assert_allclose(events["offset"], START / 1000 + onsets + lengths - 1000 / rate, atol=0.001)
    left, right = SCREEN.to_pixels(-5, 5), SCREEN.to_pixels(5, 5)
    expected = [[*left, 25], [*left, *right, 10, 250], [*right, 25]]
    assert end_lines(asc)[:: len(eyes)] == [pytest.approx(values, abs=0.01) for values in expected]
    lines = asc.read_text().splitlines()
    for index, cells in enumerate(map(str.split, lines)):
        if cells[0] == "SSACC":
            assert next(line for line in lines[index:] if line[0].isdigit()).startswith(cells[2])
        if cells[0] == "ESACC":
            assert next(line for line in lines[index::-1] if line[0].isdigit()).startswith(cells[3])


def test_events_off_the_screen_or_without_gaze_keep_their_values(tmp_path):
    path = make_recording(tmp_path / "gaze.arrows", samples=two_fixations(first_yaw=-30), markers=[])
    with pytest.warns(UserWarning, match="pymovements skips: 2"):
        assert end_lines(export(path, "asc"))[0][0] == pytest.approx(SCREEN.to_pixels(-30, 5)[0], abs=0.01)
    samples = two_fixations()
    samples["gaze_x"] = samples["gaze_y"] = np.nan
    with pytest.warns(UserWarning, match="no gaze"):
        assert end_lines(export(tracked_csv(tmp_path, samples), "asc", "--force"))[1] == [90, 105, 110, 105, 20, 500]


def test_bids_and_csv_hold_the_movements(tmp_path):
    path = make_recording(tmp_path / "gaze.arrows", samples=two_fixations(), markers=[(START + 210_000, "go")])
    stem = export(path, "bids") / "sub-01/beh/sub-01_task-gaze_recording-eye1_physioevents"
    events = pandas.read_csv(f"{stem}.tsv.gz", sep="\t", names=json.loads(Path(f"{stem}.json").read_text())["Columns"])
    assert list(events["trial_type"]) == ["fixation", "saccade", "marker", "fixation", "pursuit", "disconnected"]
    assert list(events.iloc[0].dropna()) == [5, 0.2, "fixation", -5, 5]
    assert list(events.iloc[1].dropna()) == [5.2, 0.04, "saccade", -5, 5, 5, 5, 10, 250]
    table = pandas.read_csv(export(path, "csv", "--rate", 100)).dropna(subset="eye").set_index("t")
    labels = table.loc[START + 220_000, ["movement", "landing_x", "landing_y", "landing_t"]]
    assert list(labels) == [Movement.SACCADE, 5, 5, START + 240_000]


def test_movements_lists_a_recording_and_a_csv_and_ends_a_fixation_in_a_gap(tmp_path):
    samples = two_fixations((0, 1))
    samples["t"][samples["t"] > START + 300_000] += 1_000_000
    for path in make_recording(tmp_path / "gaze.arrows", (0, 1), samples), tracked_csv(tmp_path, samples):
        CliRunner().invoke(movements, [str(path), "-o", f"{path}.out", "--no-smooth"], catch_exceptions=False)
        table = pandas.read_csv(f"{path}.out")
        assert list(table["kind"]) == ["fixation", "saccade", "fixation", "fixation", "pursuit"] * 2
        assert list(table["duration"] // 1000) == [200, 40, 310, 99, 50] * 2
        assert list(table.loc[6, ["eye", "amplitude", "peak_velocity"]]) == [1, 10, 250]


@pytest.mark.filterwarnings("ignore:The inplace keyword", "ignore:No .* found", "ignore:events with")
@pytest.mark.parametrize("sensor", ["davis346", "dvs128"])
def test_a_simulated_eye_reaches_pymovements_with_its_true_number_of_saccades(mne, pymovements, tmp_path, sensor):
    samples, truth = free_viewing(sensor)
    asc = export(make_recording(tmp_path / "gaze.arrows", samples=samples, markers=[]), "asc", smooth=True)
    assert "** SMOOTHING: zero-phase" in asc.read_text()
    pixels = np.array(pymovements.gaze.from_asc(asc).samples["pixel"].to_list(), float)
    degrees = np.column_stack(SCREEN.to_angles(*pixels.T))
    velocity = import_module("pymovements.transforms.numpy").pos2vel(degrees, 1000, "smooth")
    seen = (truth["movement"] == Movement.SACCADE) & ~truth["blink"] & (truth["t"] > samples["t"][0])
    assert len(pymovements.events.microsaccades(velocity).frame) == pytest.approx(len(stretches(seen)), rel=0.15)
    assert (mne.io.read_raw_eyelink(asc, verbose="error").annotations.description == "saccade").any()


def test_a_smoothed_csv_says_so_and_is_not_smoothed_twice(tmp_path):
    path = make_recording(tmp_path / "gaze.arrows", (0, 1), two_fixations((0, 1)), [(START + 1000, "go")])
    once = export(path, "csv", "--rate", 500, smooth=True, output=tmp_path / "once.csv")
    with pytest.raises(InputError, match="smoothed already"):
        export(once, "asc", smooth=True)
    first, second = (pandas.read_csv(each) for each in (once, export(once, "csv", "--rate", 500)))
    assert list(first.columns[-4:]) == ["marker", "speed", "pupil_diameter", "pupil_diameter_mm"]
    assert list(first["marker"].dropna()) == ["go"]
    assert set(first["source"].dropna()) == {Source.SMOOTHED}
    assert first["gaze_x"].equals(second["gaze_x"])
    CliRunner().invoke(movements, [str(path), "-o", f"{path}.out"], catch_exceptions=False)
    assert set(pandas.read_csv(f"{path}.out")["smoothed"]) == {1}


def test_bids_passes_the_validator_and_holds_the_gaze(tmp_path):
    root = export(make_recording(tmp_path / "gaze.arrows", (0, 1)), "bids", "--task", "read", smooth=True)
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
    assert sidecar["RawDataFilters"] == "Smoothing: zero-phase and edge-preserving"
    assert table["pupil_size_mm"].median() == pytest.approx(25.2 * 9.115 * np.radians(1), rel=0.01)
    others = events[~events[2].isin(["marker", "pursuit"])]
    assert others[[0, 1, 2]].to_numpy().tolist() == [[5.5, 0.15, "blink"], [6.2, 0.3, "disconnected"]]
    assert b"\t=" not in gzip.decompress(Path(f"{stem}_physioevents.tsv.gz").read_bytes())


def test_a_csv_has_every_sample_and_no_formula_and_reads_back(tmp_path):
    path, samples = export(make_recording(tmp_path / "gaze.arrows", (0, 1)), "csv"), make_samples((0, 1))
    table = pandas.read_csv(path).dropna(subset="eye")
    for name in STREAMED_DTYPE.names:
        np.testing.assert_allclose(table[name], samples[name], atol=1e-4)
    np.testing.assert_allclose(table["screen_x"], SCREEN.to_pixels(samples["gaze_x"], 5)[0], atol=0.01)
    for delimiter in ",;\t":
        with path.open(newline="", encoding="utf-8-sig") as file:
            assert not [cell for row in csv.reader(file, delimiter=delimiter) for cell in row if cell.startswith("=")]
    again = GazeInput(path, None)
    assert (again.count, [marker.text for marker in again.notes.markers]) == (len(samples), TEXTS)


def test_a_grid_leaves_missing_samples_as_a_gap_and_extends_to_a_late_marker(tmp_path):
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
def test_nothing_is_replaced_without_force(tmp_path, form):
    path = make_recording(tmp_path / "gaze.arrows", (0, 1))
    export(path, form, "--rate", 10)
    with pytest.raises(InputError, match="--force"):
        export(path, form)
    with pytest.raises(InputError, match=r"is an input|is a file"):
        export(path, form, "--force", output=path)
    export(make_recording(tmp_path / "one.arrows"), form, "--force", "--rate", 10)
    assert not list(tmp_path.rglob("*eye2*"))


def test_an_outlier_time_is_refused_at_once(tmp_path, run_pyeye):
    samples = make_samples()
    samples["t"][-1] = 10**15
    result = run_pyeye("export", tracked_csv(tmp_path, samples), "--to", "asc", "-o", tmp_path / "a.asc", fails=True)
    assert "over the limit" in result.stderr


def test_bids_has_the_error_of_the_validation_of_the_last_calibration(tmp_path):
    figures = {"accuracy": 0.7, "precision": 0.1, "worst": 1.1}
    eyes = [{"eye": eye, "targets": [], **figures} for eye in (0, 1)]
    validation = {"wearer": "P01", "unix_time": 0, "screen": None, "missed": 0, "eyes": eyes, **figures}
    later = Calibration.load(Path(__file__).parents[2] / "stored/0.1/calibration.json")
    notes = [{"kind": "validation", "t": START, "text": json.dumps(validation)}]
    recording = make_recording(tmp_path / "a", (0, 1), more_notes=notes)
    gaze = GazeInput(recording, None)
    gaze.notes.calibrations.append(CalibrationChange(START + 1_600_000, Eye.RIGHT, later))
    gaze.calibrations[Eye.RIGHT] = later
    BidsRun(tmp_path / "bids", "01", None, "gaze").write(gaze, grid.Grid(gaze, 100))
    sidecars = [json.loads(path.read_text()) for path in sorted(tmp_path.rglob("*_physio.json"))]
    assert [(each["AverageCalibrationError"], each["MaximalCalibrationError"]) for each in sidecars] == [
        (0.7, 1.1),
        (np.mean(later.held_out_errors), max(later.held_out_errors)),
    ]
