import tomllib
from pathlib import Path
from typing import Any

import click
import msgspec
import numpy as np

from pyeye import _native, recordings
from pyeye.calibration import Calibration
from pyeye.cli.outputs import check_output
from pyeye.cli.progress import with_progress
from pyeye.cli.recording_options import recording_options
from pyeye.errors import InputError
from pyeye.evaluation.track_plot import TrackPlot, is_track_plot
from pyeye.sample_csv import HEADER, csv_rows, holds_samples
from pyeye.samples import State
from pyeye.settings import Settings
from pyeye.storage import replace_atomically
from pyeye.tracker import METHODS, Tracker

FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("path", metavar="RECORDING", type=click.Path(path_type=Path))
@click.option("-o", "--output", type=FILE, required=True, help="The CSV file to write.")
@click.option("--method", type=click.Choice(METHODS), default="default")
@click.option("--events-only", is_flag=True, help="Ignore the frames.")
@click.option("--frames-only", is_flag=True, help="Ignore the events.")
@click.option("--calibration", "calibration_path", type=FILE, help="From `pyeye calibrate`; without it gaze is NaN.")
@click.option("--set", "changes", metavar="NAME=VALUE", multiple=True, help="Change a setting of the tracker.")
@click.option(
    "--plot", is_flag=False, flag_value="", metavar="[IMAGE]", help="Draw the traces and the fitted eye [OUTPUT.png]."
)
@click.option("--force", is_flag=True, help="Replace files that are not earlier samples or plots.")
@recording_options
def track(
    path: Path,
    output: Path,
    method: str,
    events_only: bool,
    frames_only: bool,
    calibration_path: Path | None,
    changes: tuple[str, ...],
    plot: str | None,
    force: bool,
    reading: dict[str, Any],
) -> None:
    """Turn a recording into samples, one CSV row each."""
    if events_only and frames_only:
        raise click.UsageError("--events-only and --frames-only leave nothing to track; choose one.")
    check_output(output, force, path, calibration_path, is_earlier_output=holds_samples)
    recording = recordings.open(path, **reading)
    tracker = Tracker(
        recording.width,
        recording.height,
        method,
        eye=recording.eye,
        calibration=Calibration.load(calibration_path) if calibration_path else None,
        settings=parse_settings(changes),
    )
    drawing = None if plot is None else TrackPlot(Path(plot or output.with_suffix(".png")), tracker, recording)
    if drawing and drawing.path.resolve() == output.resolve():
        raise InputError(f"the plot would replace {output}; give it another name with --plot IMAGE")
    if drawing:
        check_output(drawing.path, force, path, calibration_path, is_earlier_output=is_track_plot)

    written = tracked = 0
    with replace_atomically(output) as file:
        file.write(HEADER)
        for packets in with_progress(recording, f"Tracking {path.name}"):
            if events_only or frames_only:
                packets = _native.select_packets(packets, not frames_only, not events_only)
            samples = (drawing or tracker).feed(packets)
            file.write(csv_rows(samples))
            written += len(samples)
            tracked += int(np.count_nonzero(samples["state"] == State.TRACKING))

    counters = tracker.counters
    click.echo(
        f"{output}: {written:,} samples of the {recording.eye.name.lower()} eye "
        f"from {counters['events']:,} events and {counters['frames']:,} frames",
        err=True,
    )
    if faults := [f"{counters[key]:,} {what}" for key, what in FAULTS.items() if counters[key]]:
        click.echo(f"Dropped: {', '.join(faults)}", err=True)
    if not tracked:
        needs_frames = method == "paper" and not counters["frames"]
        reason = "the paper's method needs frames" if needs_frames else "check with --plot that the eye is in view"
        click.echo(f"No pupil was found: {reason}.", err=True)
    if drawing:
        drawing.save()
        click.echo(f"{drawing.path}: the plot", err=True)


FAULTS = {
    "off_sensor": "events off the sensor",
    "backward": "events back in time",
    "future": "events alone in the future",
    "mistimed_frames": "frames with a wrong time",
}


def parse_settings(changes: tuple[str, ...]) -> Settings:
    fields = {}
    for change in changes:
        name, _, value = change.partition("=")
        try:
            fields[name.strip()] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            raise InputError(f"--set {change}: write it as delta_px=2.5 or region=[0,0,200,200]") from None
    try:
        return msgspec.convert(fields, Settings)
    except msgspec.ValidationError as error:
        raise InputError(f"--set: {error}; the settings are {', '.join(Settings.__struct_fields__)}") from None
