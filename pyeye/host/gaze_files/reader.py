"""Reads a gaze recording into samples, markers, gaps and calibrations. A truncated file is read up to the damage."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from pyeye.calibration import Calibration
from pyeye.errors import InputError, refuse_newer
from pyeye.file_kinds import GAZE, refuse_other_kinds
from pyeye.host.gaze_files.schema import FIELDS, FORMAT, SCHEMA, VERSION, RecordBatch, arrow, compute
from pyeye.samples import SAMPLE_DTYPE, Eye, Samples, lost_samples
from pyeye.samples.markers import Marker
from pyeye.storage import is_arrow_stream
from pyeye.tracking.settings import Settings
from pyeye.tracking.tracker import METHODS
from pyeye.wire.checks import Check, Recentring, Validation

CLOCK_DTYPE = np.dtype([("t", "<i8"), ("monotonic", "<f8"), ("unix_time", "<f8")])
_REQUIRED_CELLS = {
    "sample": [name for name in FIELDS if SAMPLE_DTYPE[name].kind != "f"],
    "marker": ["t", "text"],
    "gap": ["t", "t_end", "text"],
    "calibration": ["t", "eye"],
    **{kind: ["t", "text"] for kind in ("tracker", "wearer", "cameras", "validation", "check", "recentre")},
    "clock": ["t", "monotonic", "unix_time"],
}


class Gap(NamedTuple):
    """`reason` is "disconnected", or "thinned" with the number of samples `dropped`."""

    t: int
    t_end: int
    reason: str
    dropped: int | None


class CalibrationChange(NamedTuple):
    t: int
    eye: Eye
    calibration: Calibration | None


class TrackerChange(NamedTuple):
    t: int
    method: str
    settings: Settings


class WearerChange(NamedTuple):
    t: int
    name: str


class CameraChange(NamedTuple):
    """For each eye, a dict of its camera's `eye`, `source`, `serial`, `width`, `height` and `settings`."""

    t: int
    cameras: list[dict[str, Any]]


class Result(NamedTuple):
    """A validation, drift check or recentre. `data` is the dict that the headset's method of that name returned."""

    t: int
    data: dict[str, Any]


@dataclass
class GazeRecording:
    samples: Samples = field(default_factory=lambda: np.empty(0, SAMPLE_DTYPE))
    markers: list[Marker] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    calibrations: list[CalibrationChange] = field(default_factory=list)
    clock: NDArray[np.void] = field(default_factory=lambda: np.empty(0, CLOCK_DTYPE))
    trackers: list[TrackerChange] = field(default_factory=list)
    wearers: list[WearerChange] = field(default_factory=list)
    cameras: list[CameraChange] = field(default_factory=list)
    validations: list[Result] = field(default_factory=list)
    checks: list[Result] = field(default_factory=list)
    recentres: list[Result] = field(default_factory=list)

    @property
    def wearer(self) -> str | None:
        """The last wearer that was selected. Release 0.4 and earlier did not record one."""
        return self.wearers[-1].name if self.wearers else None

    @property
    def calibration(self) -> Calibration | None:
        """The last calibration that was activated."""
        return next((change.calibration for change in reversed(self.calibrations) if change.calibration), None)


def read_whole(path: Path) -> GazeRecording:
    recording = GazeRecording()
    recording.samples = np.concatenate([recording.samples, *read_in_one_pass(path, recording)])
    return recording


def read_samples(path: Path) -> Iterator[Samples]:
    return filter(len, map(_samples_in, _batches(path, warn=False)))


def read_notes(path: Path) -> GazeRecording:
    """Reads everything except the samples."""
    recording = GazeRecording()
    deque(_take_notes(_batches(path, warn=True), recording, path), maxlen=0)
    return recording


def read_in_one_pass(
    path: Path, notes: GazeRecording, progress: Callable[[float], None] = lambda _: None
) -> Iterator[Samples]:
    """Yields the samples, and puts all else in `notes`, which is complete at the end."""
    return filter(len, map(_samples_in, _take_notes(_batches(path, True, progress), notes, path)))


def check_recording(path: Path) -> None:
    """Raises at once what a read would raise for a file of another kind or version."""
    next(_batches(path, warn=False), None)


def _samples_in(batch: RecordBatch) -> Samples:
    rows = batch.filter(compute.equal(batch["kind"], "sample"))
    samples = np.repeat(lost_samples([Eye.LEFT], 0), len(rows))  # missing fields keep a LOST sample's values
    for name in set(FIELDS) & set(rows.schema.names):
        samples[name] = rows[name].to_numpy(zero_copy_only=False)
    return samples


def _take_notes(batches: Iterator[RecordBatch], recording: GazeRecording, path: Path) -> Iterator[RecordBatch]:
    clock = []
    for batch in batches:
        for row in batch.filter(compute.not_equal(batch["kind"], "sample")).to_pylist():
            t, text = row["t"], row["text"]
            match row["kind"]:
                case "marker":
                    recording.markers.append(Marker(t, text))
                case "gap":
                    recording.gaps.append(Gap(t, row["t_end"], text, row["dropped"]))
                case "calibration":
                    recording.calibrations.append(CalibrationChange(t, Eye(row["eye"]), _calibration(text, path)))
                case "tracker":
                    recording.trackers.append(_tracker(t, text, path))
                case "wearer":
                    recording.wearers.append(WearerChange(t, text))
                case "cameras":
                    recording.cameras.append(CameraChange(t, _decode(row, list[dict[str, Any]], path)))
                case "validation":
                    recording.validations.append(Result(t, _decode(row, Validation, path)))
                case "check":
                    recording.checks.append(Result(t, _decode(row, Check, path)))
                case "recentre":
                    recording.recentres.append(Result(t, _decode(row, Recentring, path)))
                case "clock":
                    clock.append((t, row["monotonic"], row["unix_time"]))
        yield batch
    recording.markers.sort(key=lambda marker: marker.t)
    recording.clock = np.array(clock, CLOCK_DTYPE)


def _decode(row: dict[str, Any], shape: Any, path: Path) -> Any:
    """The row's JSON as plain values, with every field of `shape`."""
    try:
        return msgspec.json.decode(msgspec.json.encode(msgspec.json.decode(row["text"], type=shape)))
    except (msgspec.DecodeError, RecursionError):
        raise InputError(f"a {row['kind']} row in {path} is damaged; restore the file from a copy") from None


def _calibration(text: str | None, path: Path) -> Calibration | None:
    try:
        return None if text is None else Calibration.from_fields(msgspec.json.decode(text))
    except (msgspec.DecodeError, RecursionError):
        raise InputError(f"the calibration in {path} is damaged; restore the file from a copy") from None


def _tracker(t: int, text: str, path: Path) -> TrackerChange:
    """Settings that a later release has added are left out."""
    with suppress(ValueError, RecursionError, KeyError, msgspec.MsgspecError):
        fields = msgspec.json.decode(text, type=dict[str, Any])
        known = {name: fields[name] for name in fields.keys() & set(Settings.__struct_fields__)}
        if fields["method"] in METHODS:
            return TrackerChange(t, fields["method"], Settings(**known))
    raise InputError(f"the tracker's settings in {path} are damaged; restore the file from a copy")


def _batches(path: Path, warn: bool, progress: Callable[[float], None] = lambda _: None) -> Iterator[RecordBatch]:
    with path.open("rb") as file:
        try:
            stream = arrow.ipc.open_stream(file) if is_arrow_stream(path) else None
            is_gaze = stream is not None and _is_gaze_schema(stream.schema, path)
        except (arrow.ArrowException, OSError, UnicodeDecodeError, MemoryError):
            stream, is_gaze = None, False
        if stream is None or not is_gaze:
            refuse_other_kinds(path, GAZE.name, GAZE)
            raise InputError(f"{path} is not a gaze recording; name a file that `pyeye record` wrote")
        size = path.stat().st_size
        while True:
            at = file.tell()
            progress(at / size)
            try:
                batch = stream.read_next_batch()
                batch.validate(full=True)
                _check_cells(batch)
            except StopIteration:
                return
            except (arrow.ArrowException, OSError, MemoryError) as error:
                if getattr(error, "errno", None):  # an I/O error, not a damaged file
                    raise
                if warn:
                    rest = path.stat().st_size - at
                    warnings.warn(f"{path} is cut off or damaged; its last {rest:,} bytes are left out", stacklevel=5)
                return
            yield batch


def _check_cells(batch: RecordBatch) -> None:
    """Checks the cells that each kind of row requires, which Arrow's validation does not cover."""
    with_nulls = {name for name, cells in zip(batch.schema.names, batch.columns, strict=True) if cells.null_count}
    for kind in compute.unique(batch["kind"]).drop_null().to_pylist():
        names = [name for name in _REQUIRED_CELLS.get(kind, []) if name in with_nulls]
        columns = batch.select(names).filter(compute.equal(batch["kind"], kind)).columns if names else []
        if any(cells.null_count for cells in columns):
            raise arrow.ArrowInvalid(f"a {kind} lacks a cell")
    if (compute.max(batch["eye"]).as_py() or 0) > max(Eye):
        raise arrow.ArrowInvalid("a row is of no known eye")


def _is_gaze_schema(schema: Any, path: Path) -> bool:
    metadata = schema.metadata or {}
    version = metadata.get(b"version", b"")
    if metadata.get(b"format") != FORMAT or not version.isdigit() or len(version) > 9:
        return False
    refuse_newer(path, int(version), VERSION)
    known = [field for field in schema if field.name in SCHEMA.names]
    names = {field.name for field in known}
    if len(names) < len(known) or any(field.type != SCHEMA.field(field.name).type for field in known):
        return False
    return set(SCHEMA.names) - set(FIELDS) | {"t", "eye", "state"} <= names
