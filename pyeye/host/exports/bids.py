"""Writes gaze as BIDS eye tracking, into a new or an existing data set: a sample and an event table for each eye."""

import gzip
import heapq
from collections.abc import Iterator
from contextlib import ExitStack
from operator import attrgetter
from pathlib import Path
from statistics import fmean
from typing import BinaryIO, NamedTuple

import msgspec
import numpy as np

from pyeye import _native
from pyeye.host.exports.gaze_input import GazeInput
from pyeye.host.exports.grid import Grid
from pyeye.host.exports.movements import grid_movements
from pyeye.host.exports.text import fixed, lines, percent_escaped, scaled
from pyeye.host.gaze_files.quality import VALIDATION_LEAD_US
from pyeye.movements import Kind
from pyeye.movements.table import pupil_diameters
from pyeye.samples import Eye, State
from pyeye.storage import replace_atomically

BIDS_VERSION = "1.11.1"
_ENDINGS = ("physio.tsv.gz", "physio.json", "physioevents.tsv.gz", "physioevents.json")
_SPECIAL = r'"|^[-=+@]|^n(?=/a\Z)'  # a quote, a formula, and the text for a missing value
_EVENT_COLUMNS = {
    "onset": {"Description": "On the clock of the timestamp column", "Units": "s"},
    "duration": {"Description": "How long it lasted", "Units": "s"},
    "trial_type": {"Description": "fixation, saccade, pursuit, blink, marker or disconnected"},
    "message": {"Description": "A marker's text, percent-encoded where it would not stay text"},
}
_MOVING = (Kind.SACCADE, Kind.PURSUIT)
# The movement table's columns that follow, each with the kinds that have it.
_MEASURES = {
    "mean_x": ((Kind.FIXATION,), "A fixation's mean x_coordinate"),
    "mean_y": ((Kind.FIXATION,), "A fixation's mean y_coordinate"),
    "start_x": (_MOVING, "The x_coordinate at which a saccade or a pursuit began"),
    "start_y": (_MOVING, "The y_coordinate at which it began"),
    "end_x": (_MOVING, "The x_coordinate at which it ended"),
    "end_y": (_MOVING, "The y_coordinate at which it ended"),
    "amplitude": (_MOVING, "The distance from its start to its end"),
    "peak_velocity": ((Kind.SACCADE,), "A saccade's highest speed"),
}


class _Event(NamedTuple):
    t: int
    seconds: float
    kind: str
    text: str = "n/a"
    measures: tuple[float, ...] = (np.nan,) * len(_MEASURES)


class BidsRun:
    def __init__(self, root: Path, subject: str, session: str | None, task: str) -> None:
        levels = [f"sub-{subject}", *([f"ses-{session}"] if session else [])]
        self._root, self._task = root, task
        self._folder, self._stem = root.joinpath(*levels, "beh"), "_".join([*levels, f"task-{task}"])

    def _paths(self, number: int) -> list[Path]:
        return [self._folder / f"{self._stem}_recording-eye{number}_{ending}" for ending in _ENDINGS]

    def existing_files(self) -> list[Path]:
        """The files that `write` would replace."""
        return [path for number in (1, 2) for path in self._paths(number) if path.exists()]

    def write(self, gaze: GazeInput, grid: Grid) -> None:
        gaze.warn_if_pupil_is_position()
        self._folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:  # no file is replaced until all are written
            for number, eye in enumerate(gaze.eyes, 1):
                files = [stack.enter_context(replace_atomically(path)) for path in self._paths(number)]
                _write_tables(files[0], files[2], gaze, grid, eye)
                files[1].write(_json({"TaskName": self._task, **_sidecar(gaze, grid, eye)}))
                files[3].write(_json({"TaskName": self._task, **_event_sidecar(gaze)}))
            if not (description := self._root / "dataset_description.json").exists():
                fields = {"Name": self._root.resolve().name, "BIDSVersion": BIDS_VERSION, "DatasetType": "raw"}
                stack.enter_context(replace_atomically(description)).write(_json(fields))
        if len(gaze.eyes) == 1:  # remove the second eye of a run that this one replaces
            for path in self._paths(2):
                path.unlink(missing_ok=True)


def _json(fields: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(fields)) + b"\n"


def _gzipped(file: BinaryIO) -> gzip.GzipFile:
    """Omits the header's name and date, which the validator reports as a privacy leak."""
    return gzip.GzipFile("", "wb", compresslevel=4, fileobj=file, mtime=0)


def _write_tables(samples: BinaryIO, events: BinaryIO, gaze: GazeInput, grid: Grid, eye: Eye) -> None:
    x, y = ("gaze_x", "gaze_y") if gaze.has_gaze else ("pupil_x", "pupil_y")
    with _gzipped(samples) as table:
        for rows in grid.rows(eye):
            nan_if_untracked = np.where(rows["state"] == State.TRACKING, 1.0, np.nan)
            values = [fixed(nan_if_untracked * each, 4, "n/a") for each in (rows[x], rows[y], pupil_diameters(rows))]
            values.append(fixed(rows["confidence"], 2, "n/a"))
            if gaze.smooths:
                values.append(fixed(rows["pupil_diameter_mm"], 4, "n/a"))
            table.write(lines([scaled(rows["t"], 6), *values], "\t"))
    with _gzipped(events) as table:
        notes = sorted(_notes(gaze), key=attrgetter("t"))
        for event in heapq.merge(notes, _movements(gaze, grid, eye), key=attrgetter("t")):
            cells = [f"{event.t / 1e6:.6f}", f"{event.seconds:.6f}", event.kind, event.text]
            cells += [f"{value:.4f}" if np.isfinite(value) else "n/a" for value in event.measures]
            table.write(("\t".join(cells) + "\n").encode())


def _movements(gaze: GazeInput, grid: Grid, eye: Eye) -> Iterator[_Event]:
    for movement in grid_movements(gaze, grid, eye):
        measures = tuple(
            movement.row[name] if movement.kind in kinds else np.nan for name, (kinds, _) in _MEASURES.items()
        )
        yield _Event(movement.first, movement.length / grid.rate_hz, movement.kind.name.lower(), measures=measures)


def _event_sidecar(gaze: GazeInput) -> dict[str, object]:
    unit = "deg" if gaze.has_gaze else "pixel"
    columns = _EVENT_COLUMNS | {
        name: {"Description": description, "Units": f"{unit}/s" if name == "peak_velocity" else unit}
        for name, (_, description) in _MEASURES.items()
    }
    return {"Description": "Eye events and markers", "Columns": list(columns), "OnsetSource": "timestamp", **columns}


def _notes(gaze: GazeInput) -> Iterator[_Event]:
    for marker in gaze.notes.markers:
        yield _Event(marker.t, 0.0, "marker", percent_escaped(marker.text, _SPECIAL) or "n/a")
    for gap in gaze.notes.gaps:
        if gap.reason == "disconnected":
            yield _Event(gap.t, (gap.t_end - gap.t) / 1e6, gap.reason)


def _sidecar(gaze: GazeInput, grid: Grid, eye: Eye) -> dict[str, object]:
    unit, x, y = (
        ("deg", "Yaw of the eye in the head, right positive", "Pitch of the eye in the head, up positive")
        if gaze.has_gaze
        else ("pixel", "The pupil's column on the camera; not gaze", "The pupil's row on the camera; not gaze")
    )
    columns = {
        "timestamp": {"Description": "The camera's clock", "Units": "s"},
        "x_coordinate": {"Description": x, "Units": unit},
        "y_coordinate": {"Description": y, "Units": unit},
        "pupil_size": {"Description": "The pupil's longest diameter on the camera", "Units": "pixel"},
        "confidence": {"Description": "The tracker's confidence, from 0 to 1"},
    }
    if gaze.smooths:
        columns["pupil_size"]["Description"] = "The pupil's diameter, as if it faced the camera"
        columns["pupil_size_mm"] = {"Description": "The same, estimated to about 10%", "Units": "mm"}
    fields: dict[str, object] = {
        "SamplingFrequency": grid.rate_hz,
        "StartTime": 0,
        "Columns": list(columns),
        "PhysioType": "eyetrack",
        "RecordedEye": eye.name.lower(),
        "SampleCoordinateSystem": "eye-in-head" if gaze.has_gaze else "custom",
        "SoftwareVersions": f"pyeye {_native.RELEASE}",
        "RawDataFilters": f"Smoothing: {gaze.smoothing}",
        "PupilFitMethod": "ellipse",
    }
    if errors := _calibration_errors(gaze, eye):
        fields["AverageCalibrationError"], fields["MaximalCalibrationError"] = errors
    return fields | columns


def _calibration_errors(gaze: GazeInput, eye: Eye) -> tuple[float, float] | None:
    """The mean and the largest in the last calibration's last validation, or else at targets left out of its fit."""
    if not (calibration := gaze.calibrations.get(eye)):
        return None
    if starts := [each.t for each in gaze.notes.calibrations if each.calibration is calibration]:
        for t, validation in reversed(gaze.notes.validations):
            for each in validation["eyes"] if t + VALIDATION_LEAD_US >= starts[-1] else ():
                if each["eye"] == eye and each["accuracy"] is not None:
                    return each["accuracy"], each["worst"]
    return (fmean(errors), max(errors)) if (errors := calibration.held_out_errors) else None
