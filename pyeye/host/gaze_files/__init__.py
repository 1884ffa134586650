"""Gaze recordings; see docs/formats.md. `read_gaze` is here so that importing it needs no pyarrow."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyeye.host.gaze_files.reader import GazeRecording


def read_gaze(path: str | os.PathLike[str]) -> "GazeRecording":
    """Reads a gaze recording: `samples`, and lists of what else happened, each item with its time `t`.

    The lists are `markers`, `gaps`, `calibrations`, `validations`, `checks`, `recentres`, `wearers`, `cameras` and
    `trackers`. `wearer` and `calibration` are the last in use, and `clock` relates `t`, in microseconds, to the host's.
    """
    from pyeye.host.gaze_files.reader import read_whole

    return read_whole(Path(path))
