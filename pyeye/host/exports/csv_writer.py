"""Writes samples with their markers, or a movement table, as CSV."""

import codecs
import warnings
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from pyeye.host.exports.gaze_input import GazeInput
from pyeye.host.exports.grid import Grid
from pyeye.host.exports.markers import MarkerQueue
from pyeye.host.exports.text import Column, fixed, guard_formulas, lines, scaled
from pyeye.host.gaze_files.reader import Marker
from pyeye.host.gaze_files.schema import FIELDS, arrow
from pyeye.movements import TABLE_DTYPE, Kind


def write_csv(file: BinaryIO, gaze: GazeInput, grid: Grid | None) -> None:
    """The columns of `pyeye track`, then screen pixels if a screen is known, then `marker`."""
    _warn_without_gaze(gaze)
    names = [*FIELDS, *(["screen_x", "screen_y"] if gaze.screen else []), "marker"]

    def marker_line(marker: Marker) -> str:
        quoted = guard_formulas(marker.text).replace('"', '""')
        return f'{marker.t}{"," * (len(names) - 1)}"{quoted}"'

    if not all(marker.text.isascii() for marker in gaze.notes.markers):
        file.write(codecs.BOM_UTF8)  # without it, Excel assumes a local code page
    file.write(f"{','.join(names)}\n".encode())
    markers = MarkerQueue(gaze.notes.markers)
    for rows in (np.column_stack(eyes).ravel() for eyes in grid.blocks()) if grid else gaze.samples():
        columns = list(_columns(rows).values())
        if gaze.screen:
            columns += [fixed(pixels, 2, "NaN") for pixels in gaze.screen.to_pixels(rows["gaze_x"], rows["gaze_y"])]
        file.write(
            lines([*columns, ""], ",", ((at, marker_line(marker)) for at, marker in markers.take_until(rows["t"])))
        )
    file.writelines(f"{marker_line(marker)}\n".encode() for marker in markers.remaining)


def write_movements_csv(file: BinaryIO, batches: Iterable[NDArray[np.void]]) -> dict[Kind, int]:
    """Rows of the movement table, with `kind` in words. Returns the number of each kind."""
    file.write(f"{','.join(TABLE_DTYPE.names or ())}\n".encode())
    counts = dict.fromkeys(Kind, 0)
    for rows in filter(len, batches):
        kinds = list(map(Kind, rows["kind"].tolist()))
        columns = _columns(rows) | {"kind": arrow.array([kind.name.lower() for kind in kinds])}
        file.write(lines(list(columns.values()), ","))
        counts = {kind: count + kinds.count(kind) for kind, count in counts.items()}
    return counts


def _columns(rows: NDArray[np.void]) -> dict[str, Column]:
    return {
        name: fixed(rows[name], 4, "NaN") if rows[name].dtype.kind == "f" else scaled(rows[name], 0)
        for name in rows.dtype.names or ()
    }


def _warn_without_gaze(gaze: GazeInput) -> None:
    if not gaze.has_gaze:
        warnings.warn(f"{gaze.path} has no gaze, only the pupil; --calibration adds it", stacklevel=1)
