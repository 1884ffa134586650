"""`pyeye.open`: recognises a recording's format and gives its reader."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from pyeye.calibration.orientation import Orientation, Rotation
from pyeye.errors import InputError, require
from pyeye.file_kinds import CAMERA, refuse_other_kinds
from pyeye.recordings.aedat2 import Aedat2
from pyeye.recordings.aedat3 import Aedat3
from pyeye.recordings.aedat4 import Aedat4
from pyeye.recordings.datasets import is_data_set, labelled_file_in, open_data_set
from pyeye.recordings.event_table import EventTable
from pyeye.recordings.hdf5 import HDF5_START, open_hdf5
from pyeye.recordings.numpy_files import NPY_MARK, NPZ_START, open_npy, open_npz
from pyeye.recordings.options import Options
from pyeye.recordings.prophesee import Prophesee
from pyeye.recordings.prophesee_header import read_header
from pyeye.recordings.recording import Recording
from pyeye.recordings.tables import Table
from pyeye.recordings.text_table import TextTable
from pyeye.recordings.unpacking import is_gzipped, read_head
from pyeye.recordings.upright import Upright
from pyeye.samples import Eye

_AEDAT_MARK = b"#!AER-DAT"
_NEEDS_SEEKING = b"|".join([_AEDAT_MARK, NPZ_START, HDF5_START, rb"(?:% [^\n]*\n)+[^\n]*\0"])  # the last is Prophesee's
_AEDAT_READERS: dict[str, Callable[[Path, Options], Recording]] = {"2.0": Aedat2, "3.1": Aedat3, "4.0": Aedat4}


def open_recording(
    path: str | os.PathLike[str],
    *,
    eye: Eye | str | None = None,
    size: tuple[int, int] | str | None = None,
    time_unit: str | None = None,
    columns: Sequence[str] | str | None = None,
    rotation: Rotation = 0,
    flip_x: bool = False,
    flip_y: bool = False,
    invert_polarity: bool = False,
) -> Recording:
    """A recording, to be iterated for its packets. Its format is recognised by content.

    `eye` picks one of two eyes, or names the eye of a recording that does not say. `size` is the sensor's, as
    `(346, 260)` or `"346x260"`, for a recording that does not say. For a table, `time_unit` is "s", "ms", "us" or
    "ns", and `columns` gives the order, as `"x,y,p,t"`. Events and frames are rotated clockwise by `rotation` degrees,
    and then mirrored by the flips. `invert_polarity` swaps ON and OFF.
    """
    require("path", path, str | os.PathLike, "the name of a file or folder")
    require("size", size, Iterable | None, "a width and a height, such as (346, 260)")
    require("columns", columns, Iterable | None, 'names, such as "x,y,p,t"')
    orientation = Orientation(rotation, bool(flip_x), bool(flip_y), bool(invert_polarity))
    stored = _open_stored(Path(path), Options.parse(eye, size, time_unit, columns))
    return stored if orientation == Orientation() else Upright(stored, orientation)


def _open_stored(path: Path, options: Options) -> Recording:
    if not path.exists():
        raise InputError(f"{path} does not exist; check the recording's name")
    path = labelled_file_in(path) or path
    if is_data_set(path):
        options.refuse_table_options(path)
        return open_data_set(path, options)
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device; save the recording to a file first")
    refuse_other_kinds(path, CAMERA.name, CAMERA)
    head = read_head(path)
    if is_gzipped(path) and re.match(_NEEDS_SEEKING, head, re.S):
        raise InputError(f"{path} is gzipped, which works only for text and .npy files; unpack it with gunzip")
    if header := read_header(path):
        options.refuse_table_options(path)
        return Prophesee(path, options, header)
    if not head.startswith(_AEDAT_MARK):
        return Table(_open_table(path, head, options), options)
    options.refuse_table_options(path)
    version = head.removeprefix(_AEDAT_MARK)[:3].decode("ascii", "replace")
    if version not in _AEDAT_READERS:
        raise InputError(f"{path} is AEDAT {version!r}; convert it to version 2.0 or 4.0 by recording it again in jAER")
    return _AEDAT_READERS[version](path, options)


def _open_table(path: Path, head: bytes, options: Options) -> EventTable:
    if head.startswith(NPY_MARK):
        return open_npy(path, options)
    if re.match(NPZ_START, head, re.S):
        return open_npz(path, options)
    if re.match(HDF5_START, head, re.S):
        return open_hdf5(path, options)
    return TextTable(path, options.columns)
