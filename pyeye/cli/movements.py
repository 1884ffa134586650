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
from pyeye.cli.outputs import check_output
from pyeye.cli.progress import with_progress
from pyeye.cli.recording_options import recording_options
from pyeye.host.exports.csv_writer import write_movements_csv
from pyeye.host.exports.gaze_input import GazeInput
from pyeye.movements.detector import labelled
from pyeye.movements.smoothing import FULL_RATE_HZ, smoothed
from pyeye.movements.table import movement_rows
from pyeye.recordings.formats import open_recording
from pyeye.samples import Eye, Movement, Samples
from pyeye.storage import find_encoding, is_arrow_stream, replace_atomically
from pyeye.tracking.tracker import Tracker

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
HEAD_CHARACTERS = 1 << 14


@click.command()
@click.argument("path", metavar="INPUT", type=click.Path(exists=True, path_type=Path))
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="The CSV file to write.")
@click.option("--calibration", "calibration_path", type=FILE, help="Gives gaze if INPUT has none.")
@click.option("--px-per-degree", type=click.FloatRange(0.1, 100), help="Or take the pupil's place at this scale.")
@click.option("--smooth/--no-smooth", default=True, help="Measure on the smoothed path, or on the samples as they are.")
@click.option("--force", is_flag=True, help="Replace a file that exists.")
@recording_options
def movements(
    path: Path,
    output: Path,
    calibration_path: Path | None,
    px_per_degree: float | None,
    smooth: bool,
    force: bool,
    reading: dict[str, Any],
) -> None:
    """List the fixations, saccades, pursuits and blinks in a camera's recording, a gaze recording or a CSV."""
    if calibration_path and px_per_degree:
        raise click.UsageError("--calibration and --px-per-degree both give the scale; choose one.")
    if px_per_degree and math.isnan(px_per_degree):
        raise click.UsageError("--px-per-degree must be a number, such as 2.")
    check_output(output, force, path, calibration_path)
    calibration = Calibration.load(calibration_path) if calibration_path else None
    if _holds_samples(path):
        if unusable := next((name for name, value in reading.items() if value and name != "eye"), None):
            raise click.UsageError(f"--{unusable.replace('_', '-')} is for a camera's recording; {path} holds samples.")
        gaze = GazeInput(path, calibration, smooth)
        is_smooth = gaze.is_smooth
        eyes = [Eye.parse(reading["eye"])] if reading["eye"] else gaze.eyes
        if not set(eyes) <= set(gaze.eyes):
            raise click.UsageError(f"{path} has no {reading['eye']} eye; leave out --eye.")
        streams, has_gaze = [gaze.samples_of(eye) for eye in eyes], gaze.has_gaze
        calibrations = [gaze.calibrations_of(eye) for eye in eyes]
    else:
        recording = open_recording(path, **reading)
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


def _holds_samples(path: Path) -> bool:
    """A table of events has no column named `state`."""
    if not path.is_file():
        return False
    with path.open(encoding=find_encoding(path), errors="replace") as file:
        head = file.read(HEAD_CHARACTERS).lower()
    named = any({"t", "eye", "state"} <= set(re.findall(r"\w+", line)) for line in head.splitlines())
    return is_arrow_stream(path) or (named and not head.startswith("#!aer-dat"))


def _scaled(batches: Iterator[Samples], px_per_degree: float) -> Iterator[Samples]:
    """Gaze is then right and up from the image's top left corner, and is labelled anew."""
    for samples in batches:
        samples["gaze_x"], samples["gaze_y"] = samples["pupil_x"] / px_per_degree, -samples["pupil_y"] / px_per_degree
        samples["movement"] = Movement.UNKNOWN
        yield samples
