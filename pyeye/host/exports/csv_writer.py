"""Writes samples with their markers, or a movement table, as CSV."""

import warnings
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from pyeye.host.exports.gaze_input import GazeInput
from pyeye.host.exports.grid import Grid
from pyeye.host.exports.text import Column, fixed, lines, scaled
from pyeye.host.gaze_files.schema import FIELDS, arrow
from pyeye.movements import TABLE_DTYPE, Kind
from pyeye.movements.smoothing import ADDED_FIELDS
from pyeye.samples.csv import byte_order_mark, marker_line
from pyeye.samples.markers import Marker, MarkerQueue


def write_csv(file: BinaryIO, gaze: GazeInput, grid: Grid | None) -> None:
    """The streamed fields, then screen pixels if a screen is known, then `marker`, then what smoothing adds."""
    _warn_without_gaze(gaze)
    names = [*FIELDS, *(["screen_x", "screen_y"] if gaze.screen else [])]
    added = ADDED_FIELDS if grid and gaze.smooths else ()

    def line_of(marker: Marker) -> str:
        return marker_line(marker, len(names)) + "," * len(added)

    file.write(byte_order_mark(gaze.notes.markers) + f"{','.join([*names, 'marker', *added])}\n".encode())
    markers = MarkerQueue(gaze.notes.markers)
    for rows in (np.column_stack(eyes).ravel() for eyes in grid.blocks()) if grid else gaze.samples():
        columns = list(_columns(rows, FIELDS).values())
        if gaze.screen:
            columns += [fixed(pixels, 2, "NaN") for pixels in gaze.screen.to_pixels(rows["gaze_x"], rows["gaze_y"])]
        between = ((at, line_of(marker)) for at, marker in markers.take_until(rows["t"]))
        file.write(lines([*columns, "", *_columns(rows, added).values()], ",", between))
    file.writelines(f"{line_of(marker)}\n".encode() for marker in markers.remaining)


def write_movements_csv(file: BinaryIO, batches: Iterable[NDArray[np.void]], smoothed: bool) -> dict[Kind, int]:
    """Rows of the movement table, with `kind` in words. Returns the number of each kind."""
    names = TABLE_DTYPE.names or ()
    file.write(f"{','.join(names)},smoothed\n".encode())
    counts = dict.fromkeys(Kind, 0)
    for rows in filter(len, batches):
        kinds = list(map(Kind, rows["kind"].tolist()))
        columns = _columns(rows, names) | {"kind": arrow.array([kind.name.lower() for kind in kinds])}
        file.write(lines([*columns.values(), f"{smoothed:d}"], ","))
        counts = {kind: count + kinds.count(kind) for kind, count in counts.items()}
    return counts


def _columns(rows: NDArray[np.void], names: Iterable[str]) -> dict[str, Column]:
    return {
        name: fixed(rows[name], 4, "NaN") if rows[name].dtype.kind == "f" else scaled(rows[name], 0) for name in names
    }


def _warn_without_gaze(gaze: GazeInput) -> None:
    if not gaze.has_gaze:
        warnings.warn(f"{gaze.path} has no gaze, only the pupil; --calibration adds it", stacklevel=1)
