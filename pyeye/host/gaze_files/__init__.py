"""Gaze recordings; see docs/gaze-files.md. `read_gaze` is here so that importing it needs no pyarrow."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyeye.host.gaze_files.reader import GazeRecording


def read_gaze(path: str | os.PathLike[str]) -> "GazeRecording":
    """Reads what `pyeye record` wrote: `samples`, `markers`, `gaps`, `calibrations` and `clock`."""
    from pyeye.host.gaze_files.reader import read_whole

    return read_whole(Path(path))
