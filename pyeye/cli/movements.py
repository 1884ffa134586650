"""`pyeye movements`: writes a CSV of the fixations, saccades, pursuits and blinks in a recording or a CSV."""

import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from pyeye.calibration import Calibration
from pyeye.calibration.model import check_orientation
from pyeye.calibration.screen import Screen
from pyeye.cli.gaze_options import gaze_options
from pyeye.cli.outputs import check_output
from pyeye.cli.progress import with_progress
from pyeye.cli.recording_options import recording_options_with_gaze
from pyeye.host.exports.csv_reader import has_own_header
from pyeye.host.exports.csv_writer import write_movements_csv
from pyeye.host.exports.gaze_input import GazeInput
from pyeye.host.exports.gaze_table import TableOptions, has_gaze_header
from pyeye.movements.detector import labelled
from pyeye.movements.smoothing import FULL_RATE_HZ, smoothed
from pyeye.movements.table import movement_rows
from pyeye.recordings.columns import ColumnsError
from pyeye.recordings.formats import open_recording
from pyeye.recordings.recording import Recording
from pyeye.recordings.unpacking import read_head
from pyeye.samples import Eye, Movement, Samples
from pyeye.storage import is_arrow_stream, replace_atomically
from pyeye.tracking.tracker import Tracker

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOR_GAZE_TOO = ("eye", "time_unit", "columns")


@click.command()
@click.argument("path", metavar="INPUT", type=click.Path(exists=True, path_type=Path))
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="The CSV file to write.")
@click.option("--calibration", "calibration_path", type=FILE, help="Computes gaze if INPUT has none.")
@click.option(
    "--px-per-degree",
    type=click.FloatRange(0.1, 100),
    help="Convert pixels to degrees at this scale, counting from the top left.",
)
@click.option("--smooth/--no-smooth", default=True, help="Measure on the smoothed path, or on the samples as they are.")
@click.option("--force", is_flag=True, help="Replace a file that exists.")
@recording_options_with_gaze
@gaze_options
def movements(
    path: Path,
    output: Path,
    calibration_path: Path | None,
    px_per_degree: float | None,
    smooth: bool,
    force: bool,
    gaze_unit: str | None,
    screen: Screen | None,
    reading: dict[str, Any],
) -> None:
    """List the fixations, saccades, pursuits and blinks in a camera's recording, or in any tracker's gaze."""
    if px_per_degree and (calibration_path or screen):
        raise click.UsageError(
            f"{'--screen' if screen else '--calibration'} and --px-per-degree both give the scale; choose one."
        )
    if px_per_degree and math.isnan(px_per_degree):
        raise click.UsageError("--px-per-degree must be a number, such as 2.")
    check_output(output, force, path, calibration_path)
    calibration = Calibration.load(calibration_path) if calibration_path else None
    recording = None if gaze_unit or screen else _open_camera_recording(path, reading)
    if recording is None:
        if unusable := next((name for name, value in reading.items() if value and name not in FOR_GAZE_TOO), None):
            raise click.UsageError(f"--{unusable.replace('_', '-')} is for a camera's recording; {path} holds samples.")
        eye = Eye.parse(reading["eye"]) if reading["eye"] else None
        options = TableOptions(eye, reading["columns"], reading["time_unit"], gaze_unit, screen, px_per_degree)
        gaze = GazeInput(path, calibration, smooth, options)
        if gaze.is_from_a_screen:
            px_per_degree = None  # the table's reader has applied it
        elif px_per_degree and gaze.has_only_gaze:
            raise click.UsageError(f"--px-per-degree needs pupil positions, and {path} has only gaze.")
        elif screen:
            raise click.UsageError(f"--screen is for gaze in pixels, and {path} has none.")
        elif calibration and gaze.has_only_gaze:
            warnings.warn(f"{path} has gaze and no pupil, so --calibration has no effect", stacklevel=1)
        streams, has_gaze = [gaze.samples_of(eye) for eye in gaze.eyes], gaze.has_gaze
        calibrations, is_smooth = [gaze.calibrations_of(eye) for eye in gaze.eyes], gaze.is_smooth
    else:
        check_orientation(calibration, recording.orientation)
        tracker = Tracker(recording.width, recording.height, eye=recording.eye, calibration=calibration)
        streams, has_gaze = [map(tracker.feed, with_progress(recording, f"Tracking {path.name}"))], bool(calibration)
        calibrations, is_smooth = [[(0, calibration)]], smooth
    if px_per_degree:
        streams = [_scaled(stream, px_per_degree) for stream in streams]
    elif not has_gaze:
        warnings.warn(f"{path} has no gaze, only the pupil; --calibration or --px-per-degree adds it", stacklevel=1)
    streams = [
        smoothed(stream, FULL_RATE_HZ, own) if smooth else labelled(stream)
        for stream, own in zip(streams, calibrations, strict=True)
    ]
    with replace_atomically(output) as file:
        counts = write_movements_csv(file, (rows for stream in streams for rows in movement_rows(stream)), is_smooth)
    click.echo(f"{output}: {', '.join(f'{kind.name.lower()}s: {n:,}' for kind, n in counts.items())}", err=True)


def _open_camera_recording(path: Path, reading: dict[str, Any]) -> Recording | None:
    """None for gaze. A table is one of events only if it has a column of polarity."""
    if not path.is_file() or read_head(path).startswith(b"#!AER-DAT"):
        return open_recording(path, **reading)
    letters = re.sub(r"[\s,;_]", "", reading["columns"] or "txyp").lower()
    if is_arrow_stream(path) or has_own_header(path) or sorted(letters) != sorted("txyp"):
        return None
    if not reading["columns"] and has_gaze_header(path):
        return None
    try:
        return open_recording(path, **reading)
    except ColumnsError:
        if reading["columns"] or reading["size"]:
            raise
        return None


def _scaled(batches: Iterator[Samples], px_per_degree: float) -> Iterator[Samples]:
    """Gaze is then right and up from the image's top left corner, and is labelled anew."""
    for samples in batches:
        samples["gaze_x"], samples["gaze_y"] = samples["pupil_x"] / px_per_degree, -samples["pupil_y"] / px_per_degree
        samples["movement"] = Movement.UNKNOWN
        yield samples
