"""The options of every command that reads a recording."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from pyeye.calibration.orientation import ROTATIONS
from pyeye.recordings.formats import open_recording
from pyeye.recordings.recording import Recording

BOTH = "both"
GAZE_COLUMNS_HELP = "For another tracker's gaze: the names of its time, x and y columns, or an order such as _,t,x,y."

_OPTIONS: dict[str, dict[str, Any]] = {
    "eye": {
        "type": click.Choice(["left", "right"], case_sensitive=False),
        "help": "The eye to read; the left if the recording has two.",
    },
    "size": {"metavar": "WxH", "help": "The sensor's size, if the recording does not say."},
    "time_unit": {
        "type": click.Choice(["s", "ms", "us", "ns"], case_sensitive=False),
        "help": "The unit of a table's times.",
    },
    "columns": {"metavar": "ORDER", "help": "The order of a table's columns, such as x,y,p,t; _ skips one."},
    "rotation": {"type": click.Choice(ROTATIONS), "default": 0, "help": "Rotate the picture clockwise, in degrees."},
    "flip_x": {"is_flag": True, "help": "Mirror the rotated picture left to right."},
    "flip_y": {"is_flag": True, "help": "Mirror the rotated picture top to bottom."},
    "invert_polarity": {"is_flag": True, "help": "Swap ON and OFF events."},
}


def recording_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options, and passes them as one argument, `reading`, for `pyeye.open(path, **reading)`."""
    return _add(command, _OPTIONS)


def recording_options_with_gaze(command: Callable[..., Any]) -> Callable[..., Any]:
    """The same, for a command that also reads tables of gaze."""
    text = f"{_OPTIONS['columns']['help']} {GAZE_COLUMNS_HELP}"
    return _add(command, _OPTIONS | {"columns": {"metavar": "COLUMNS", "help": text}})


def gaze_table_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Only the eye, the time unit and the columns, for a command that reads gaze alone."""
    eye = _OPTIONS["eye"] | {"help": "The only eye to read, or the eye of a table that does not say."}
    columns = {"metavar": "TIME,X,Y", "help": GAZE_COLUMNS_HELP}
    return _add(command, {"eye": eye, "time_unit": _OPTIONS["time_unit"], "columns": columns})


def recording_options_with_both(command: Callable[..., Any]) -> Callable[..., Any]:
    """The same, for a command that itself deals with an eye that is `BOTH`."""
    eyes = click.Choice(["left", "right", BOTH], case_sensitive=False)
    return _add(command, _OPTIONS | {"eye": _OPTIONS["eye"] | {"type": eyes}})


def open_every_eye(path: Path, reading: dict[str, Any]) -> list[Recording]:
    """Ignores the eye that `reading` names."""
    others = {name: value for name, value in reading.items() if name != "eye"}
    first = open_recording(path, **others)
    return [first, *(open_recording(path, eye=eye, **others) for eye in first.eyes if eye != first.eye)]


def _add(command: Callable[..., Any], added: dict[str, dict[str, Any]]) -> Callable[..., Any]:
    @wraps(command)
    def gathered(*arguments: Any, **options: Any) -> Any:
        reading = {name: options.pop(name) for name in added}
        return command(*arguments, reading=reading, **options)

    for name, settings in reversed(added.items()):
        click.option(f"--{name.replace('_', '-')}", **settings)(gathered)
    return gathered
