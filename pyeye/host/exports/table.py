"""CSV: the columns of `pyeye track`, then screen pixels if a screen is known, then `marker`."""

import codecs
import warnings
from typing import BinaryIO

import numpy as np

from pyeye.host.exports.gaze import Gaze
from pyeye.host.exports.grid import Grid
from pyeye.host.exports.markers import MarkerQueue
from pyeye.host.exports.text import fixed, guard_formulas, lines, scaled
from pyeye.host.recording.reader import Marker
from pyeye.host.recording.table import FIELDS


def write_csv(file: BinaryIO, gaze: Gaze, grid: Grid | None) -> None:
    if not gaze.has_gaze:
        warnings.warn(f"{gaze.path} has no gaze, only the pupil; --calibration adds it", stacklevel=1)
    names = [*FIELDS, *(["screen_x", "screen_y"] if gaze.screen else []), "marker"]

    def marker_line(marker: Marker) -> str:
        quoted = guard_formulas(marker.text).replace('"', '""')
        return f'{marker.t}{"," * (len(names) - 1)}"{quoted}"'

    if not all(marker.text.isascii() for marker in gaze.notes.markers):
        file.write(codecs.BOM_UTF8)  # without it, Excel assumes a local code page
    file.write(f"{','.join(names)}\n".encode())
    markers = MarkerQueue(gaze.notes.markers)
    for rows in (np.column_stack(eyes).ravel() for eyes in grid.blocks()) if grid else gaze.samples():
        columns = [fixed(rows[n], 4, "NaN") if rows[n].dtype.kind == "f" else scaled(rows[n], 0) for n in FIELDS]
        if gaze.screen:
            columns += [fixed(pixels, 2, "NaN") for pixels in gaze.screen.to_pixels(rows["gaze_x"], rows["gaze_y"])]
        file.write(lines([*columns, ""], ",", ((at, marker_line(marker)) for at, marker in markers.among(rows["t"]))))
    file.writelines(f"{marker_line(marker)}\n".encode() for marker in markers.left)
