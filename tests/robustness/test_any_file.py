"""However a file is damaged, it is either fit for use or refused with an `InputError`."""

import io
import json
import tomllib
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pyarrow
import pytest
import tomlkit
from damage import damaged_bytes, damaged_tree, fuzz
from hypothesis import given
from hypothesis import strategies as st
from recording_files import aedat4_events, davis_addresses, make_events, write_aedat2, write_aedat4

import pyeye
from pyeye.config import load_config
from pyeye.errors import InputError
from pyeye.headset.control.wearers import Wearers
from pyeye.host.exports.gaze_input import GazeInput
from pyeye.recordings.sidecars import load_targets, load_truth
from pyeye.recordings.summary import summarise

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning", "ignore::SyntaxWarning")

STORED = Path(__file__).parent.parent / "stored/0.1"
ROWS = make_events(20)


def use_recording(path):
    recording = pyeye.open(path)
    assert summarise(recording, recording.width, recording.height).duration_s >= 0
    tracker = pyeye.Tracker(recording.width, recording.height)
    for packets in recording:
        tracker.feed(packets)


def use_calibration(path):
    calibration = pyeye.Calibration.load(path)
    pyeye.Tracker(calibration.width, calibration.height, calibration=calibration)
    assert np.isfinite(calibration.to_gaze([0, 345], [0, 259], 20)).all()
    assert np.isfinite(calibration.to_screen(10, 10)).all()
    assert np.isfinite(calibration.screen.to_angles(0, 0)).all()


def use_wearer(path):
    wearers = Wearers(path.parent.parent)
    wearers.select("Ada")
    for calibration in wearers.calibrations:
        try:
            pyeye.Tracker(calibration.width, calibration.height, "paper", calibration=calibration)
        except InputError as error:  # another sensor's calibration is only ignored
            assert "sensor" in str(error), "this would keep the service from starting"  # noqa: PT017


def use_targets(path):
    targets = load_targets(path.with_name("raw.aedat"))
    assert all(np.isfinite(targets.screen.to_angles(0, 0)))


def use_gaze(path):
    with suppress(InputError):
        GazeInput(path, None)
    assert pyeye.read_gaze(path).samples.dtype.names[0] == "t"


USES = {
    "raw.aedat": use_recording,
    "raw.aedat.targets.json": use_targets,
    "raw.aedat.truth.npz": lambda path: load_truth(path.with_name("raw.aedat"), "right"),
    "calibration.json": use_calibration,
    "wearers/Ada.json": use_wearer,
    "config.toml": load_config,
    "gaze.arrows": use_gaze,
    "track.csv": lambda path: GazeInput(path, None),
}


def attempt(use, path, content):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content)
    with suppress(InputError):
        use(path)


@pytest.mark.parametrize("name", USES)
@fuzz(60)
@given(st.data())
def test_damaged_bytes_of_pyeyes_own_files(tmp_path, name, choices):
    attempt(USES[name], tmp_path / name, choices.draw(damaged_bytes((STORED / name).read_bytes())))


@pytest.mark.parametrize("name", [name for name in USES if name.endswith(".json")])
@fuzz(100)
@given(st.data())
def test_wrong_values_in_documents(tmp_path, name, choices):
    tree = choices.draw(damaged_tree(json.loads((STORED / name).read_text())))
    attempt(USES[name], tmp_path / name, json.dumps(tree).encode())


@fuzz(40)
@given(damaged_tree(tomllib.loads((STORED / "config.toml").read_text())))
def test_wrong_values_in_the_config(tmp_path, tree):
    with suppress(tomlkit.exceptions.ConvertError):  # TOML has no null
        attempt(load_config, tmp_path / "config.toml", tomlkit.dumps(tree).encode())


@fuzz(80)
@given(st.data())
def test_a_valid_arrow_stream_with_wrong_cells_or_types(tmp_path, choices):
    table = pyarrow.ipc.open_stream((STORED / "gaze.arrows").read_bytes()).read_all()
    place = choices.draw(st.sampled_from(range(table.num_columns)))
    cell = choices.draw(st.sampled_from([None, 7, -1, 0.5, "x", "[" * 5000, "sample", "calibration", [1]]))
    try:
        column = pyarrow.array([cell] * len(table), table.schema[place].type if choices.draw(st.booleans()) else None)
    except (pyarrow.ArrowException, OverflowError):
        return
    table, sink = table.set_column(place, table.schema[place].name, column), io.BytesIO()
    with pyarrow.ipc.new_stream(sink, table.schema) as stream:
        stream.write_table(table)
    attempt(use_gaze, tmp_path / "gaze.arrows", sink.getvalue())


@pytest.mark.parametrize("kind", ["davis", "dvs128", "npy", "fields", "npz", "gzip", "csv", "txt", "hdf5", "aedat4"])
@fuzz(50)
@given(st.data())
def test_damaged_bytes_of_other_programs_recordings(tmp_path, kind, choices):
    path = tmp_path / "a.npy"
    if kind == "davis":
        reads = [1 << 31 | y << 22 | x << 12 | read << 10 for read in (0, 1) for x in range(3) for y in range(3)]
        write_aedat2(path, np.r_[davis_addresses(ROWS), reads, reads], 2**32 - 30 + np.arange(56), "Davis346B")
    elif kind == "dvs128":
        write_aedat2(path, np.arange(20), np.arange(20), "")
    elif kind in ("npy", "fields"):
        np.save(path, ROWS if kind == "npy" else np.rec.fromarrays(ROWS.T, names="t,x,y,p"))
    elif kind == "npz":
        np.savez_compressed(path := tmp_path / "a.npz", **dict(zip("txyp", ROWS.T, strict=True)), width=346, height=260)
    elif kind == "hdf5":
        with h5py.File(path := tmp_path / "a.h5", "w") as file:
            file.create_dataset("events", data=ROWS, compression="gzip").attrs.update(width=346, height=260)
    elif kind == "aedat4":
        write_aedat4(path, [("EVTS", 346, 260)], [(0, aedat4_events(ROWS))])
    elif kind == "gzip":
        np.savetxt(path := tmp_path / "a.gz", ROWS, "%d", header="format: t(us) x y p")
    elif kind == "csv":
        np.savetxt(path, ROWS, "%d", ",", header="t,x,y,p", comments="")
    else:
        np.savetxt(path, ROWS / [1e6, 1, 1, 1], "%.6f %d %d %d")
    attempt(use_recording, path, choices.draw(damaged_bytes(path.read_bytes())))
