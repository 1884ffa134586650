"""Finds and reads the pupil labels of a recording: 3ET+'s, Ini-30's, or a plain table of t, x, y."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeye.calibration.orientation import Orientation
from pyeye.errors import InputError
from pyeye.recordings.columns import TIME_NAME, guess_time_unit, known_columns, unit_in, unit_in_comments
from pyeye.recordings.datasets import labelled_file_in
from pyeye.recordings.options import MICROSECONDS_IN
from pyeye.recordings.sensors import Size
from pyeye.recordings.stream import MAX_TIME_US
from pyeye.recordings.text_rows import TableKind, TextRows
from pyeye.samples import Floats

MAX_LABELS = 5_000_000
_MAX_RATE_HZ = 20_000
_MAX_GUESSED_RATE_HZ = 2_000  # milliseconds taken for microseconds give more
_THREE_ET_PERIOD_US = 10_000
_NAMES = {
    "t": TIME_NAME,
    **{axis: re.compile(rf"(?:pupil)?(?:cent(?:er|re)|c)?{axis}(?:px|pixels?)?") for axis in "xy"},
    "closed": re.compile(r"(?:is|eye)?(?:closed?|shut|blink)"),
}
_LABELS = TableKind("label", ("t", "x", "y"), lambda names: known_columns(names, _NAMES), has_gaps=True)

DataSet = Literal["3ET+", "Ini-30", "table"]


class Labels(NamedTuple):
    """In order of time. A centre is NaN only where the eye is closed."""

    path: Path
    data_set: DataSet
    t: NDArray[np.int64]
    centres: Floats
    is_closed: NDArray[np.bool]

    def reoriented(self, orientation: Orientation, picture: Size) -> "Labels":
        swapped, *mirrored = orientation.axes()
        centres = self.centres[:, ::-1] if swapped else self.centres
        return self._replace(centres=np.where(mirrored, np.subtract(picture, 1) - centres, centres))


def find_labels(recording: Path) -> Path | None:
    """`NAME.labels.csv`, or else the data set's own file in the same folder."""
    recording = labelled_file_in(recording) or recording
    files = [recording.parent / f"{recording.name}.labels.csv"]
    if labelled_file_in(recording.parent) == recording:
        files.append(recording.parent / ("label.txt" if recording.suffix == ".h5" else "annotations.csv"))
    return next((file for file in files if file.is_file()), None)


def load_labels(path: Path, sensor: Size) -> Labels:
    """A row with no centre on the sensor is left out, unless it says that the eye is closed."""
    if not path.is_file():
        raise InputError(f"{path} is not a file; name a table of labels")
    text = TextRows(path, _LABELS)
    keys = _LABELS.identify(text.names) if text.names else ["t", "x", "y", "closed"][: text.count]
    is_named = all(keys.count(key) == 1 for key in _LABELS.keys) if text.names else text.count == len(keys)
    if not is_named and not (keys == ["x", "y", "closed"] and path.name == "label.txt"):
        raise InputError(f"{path} does not name each of its columns t, x and y once; add a header such as t_us,x,y")
    rows = _read(text, [keys.index(key) for key in _NAMES if key in keys])

    header = re.sub(r"[\W_]", "", "".join(text.names or ())).lower()
    data_set: DataSet = "Ini-30" if "centerx" in header and "possible" in header else "table"
    # 3ET+ has x, y and closed, and no times. No column of y is all 0 and 1.
    if "t" not in keys or (not text.names and text.count == 3 and np.isin(rows[:, 2], (0, 1)).all()):
        data_set, rows = "3ET+", np.column_stack([_THREE_ET_PERIOD_US * np.arange(len(rows)), rows])
        t = rows[:, 0].astype(np.int64)
    else:
        t = _microseconds(text, rows[:, 0], text.names[keys.index("t")] if text.names else "")
    closed = np.nan_to_num(rows[:, 3]) if rows.shape[1] > 3 else np.zeros(len(rows))
    if not np.isin(closed, (0, 1)).all():
        raise InputError(f"{path}: the column that marks a closed eye must be 0 or 1; check the header")
    centres = rows[:, 1:3]
    is_on_sensor = ((centres > -1) & (centres < sensor)).all(axis=1)
    if 2 * np.sum(is_on_sensor & (centres > 1).any(axis=1)) <= np.sum(np.isfinite(centres).all(axis=1) & (closed == 0)):
        raise InputError(f"{path}: most centres are not on the {sensor[0]}x{sensor[1]} sensor; give them in its pixels")
    centres[~is_on_sensor] = np.nan
    kept = np.flatnonzero(is_on_sensor | (closed == 1))
    kept = kept[np.argsort(t[kept], kind="stable")]
    return Labels(path, data_set, t[kept], centres[kept], closed[kept] == 1)


def _read(text: TextRows, places: Sequence[int]) -> Floats:
    blocks, count = [], 0
    for rows in text.rows(places, lambda _: None):
        blocks.append(rows)
        if (count := count + len(rows)) > MAX_LABELS:
            raise InputError(f"{text.path} has over the limit of {MAX_LABELS:,} labels; keep fewer")
    if not blocks:
        raise InputError(f"{text.path} has no complete label; check that it is the right file")
    return np.concatenate(blocks)


def _microseconds(text: TextRows, times: Floats, name: str) -> NDArray[np.int64]:
    remedy = "name it in the header, as t_s, t_ms or t_us"
    if not (valid := (times >= 0) & (times < MAX_TIME_US)).all():
        raise InputError(f"{text.path}, label {valid.argmin() + 1}: expected a time from 0 up; fix or remove that row")
    stated = unit_in(name) or unit_in_comments(text.comments)
    try:
        unit = stated or guess_time_unit(text.path, times)
    except InputError:
        raise InputError(f"{text.path}: the unit of its times is unclear; {remedy}") from None
    t, max_rate_hz = times * MICROSECONDS_IN[unit], _MAX_RATE_HZ if stated else _MAX_GUESSED_RATE_HZ
    if t.max() >= MAX_TIME_US or (len(t) - 1) * 1e6 > max_rate_hz * np.ptp(t):
        raise InputError(f"{text.path}: its times are implausible in {unit}, so their unit is unclear; {remedy}")
    return np.rint(t).astype(np.int64)
