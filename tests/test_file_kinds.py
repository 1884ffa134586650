"""A file of pyeye's that is given in the wrong place is called what it is."""

from pathlib import Path

import pytest

import pyeye
from pyeye.config import load_config
from pyeye.errors import InputError
from pyeye.host.exports.csv_writer import write_movements_csv
from pyeye.host.exports.gaze_input import GazeInput

STORED = Path(__file__).parent / "stored" / "0.1"
KINDS = {
    "gaze.arrows": "a gaze recording",
    "raw.aedat": "a camera's recording",
    "track.csv": "a CSV of samples",
    "calibration.json": "a pyeye calibration file",
    "raw.aedat.targets.json": "a pyeye targets file",
    "raw.aedat.truth.npz": "a simulation's truth file",
    "config.toml": "a config file",
}
READERS = {
    "open": (pyeye.open, ["raw.aedat"]),
    "read_gaze": (pyeye.read_gaze, ["gaze.arrows"]),
    "calibration": (pyeye.Calibration.load, ["calibration.json"]),
    "config": (load_config, ["config.toml"]),
    "export": (lambda path: GazeInput(path, None), ["gaze.arrows", "track.csv"]),
}


@pytest.mark.parametrize("reader", READERS)
def test_every_reader_names_every_other_kind(reader, tmp_path):
    read, own = READERS[reader]
    with (tmp_path / "movements.csv").open("wb") as file:
        write_movements_csv(file, [], False)
    others = {STORED / name: kind for name, kind in KINDS.items() if name not in own}
    for path, kind in (others | {tmp_path / "movements.csv": "a table of movements"}).items():
        with pytest.raises(InputError, match=f"{path.name} is {kind}, not a"):
            read(path)
