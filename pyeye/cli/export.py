"""`pyeye export`: converts a gaze recording or a table of gaze to another format."""

import re
import warnings
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from pyeye.calibration import Calibration
from pyeye.calibration.screen import Screen
from pyeye.cli.gaze_options import gaze_options
from pyeye.cli.outputs import check_output
from pyeye.cli.recording_options import gaze_table_options
from pyeye.errors import InputError
from pyeye.host.exports.asc import write_asc
from pyeye.host.exports.bids import BidsRun
from pyeye.host.exports.csv_writer import write_csv
from pyeye.host.exports.gaze_input import GazeInput
from pyeye.host.exports.gaze_table import TableOptions
from pyeye.host.exports.grid import Grid
from pyeye.samples import Eye
from pyeye.samples.series import MAX_RATE_HZ
from pyeye.storage import replace_atomically

DEFAULT_RATE_HZ = 1000
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def _label(_context: click.Context, _option: click.Parameter, value: str | None) -> str | None:
    if value is not None and not re.fullmatch("[A-Za-z0-9]{1,40}", value):
        raise click.BadParameter(f"BIDS takes only letters and digits, such as P01, not {value!r}.")
    return value


@click.command()
@click.argument("path", metavar="FILE", type=FILE)
@click.option("--to", "form", type=click.Choice(["csv", "asc", "bids"], case_sensitive=False), required=True)
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="A file; for BIDS, a folder.")
@click.option(
    "--rate",
    type=click.IntRange(1, MAX_RATE_HZ),
    help=f"Rows a second  [default: {DEFAULT_RATE_HZ}; for CSV, every sample]",
)
@click.option(
    "--calibration", "calibration_path", type=FILE, help="Supplies the screen, and computes gaze if FILE has none."
)
@click.option("--subject", default="01", callback=_label, help="For BIDS.")
@click.option("--session", callback=_label, help="For BIDS.")
@click.option("--task", default="gaze", callback=_label, help="For BIDS.")
@click.option(
    "--smooth/--no-smooth", default=None, help="Smooth the rows of a grid, or repeat samples  [default: smooth]"
)
@click.option("--force", is_flag=True, help="Replace files that exist.")
@gaze_table_options
@gaze_options
def export(
    path: Path,
    form: str,
    output: Path,
    rate: int | None,
    calibration_path: Path | None,
    subject: str,
    session: str | None,
    task: str,
    smooth: bool | None,
    force: bool,
    gaze_unit: str | None,
    screen: Screen | None,
    reading: dict[str, Any],
) -> None:
    """Convert what `pyeye record` or `pyeye track` wrote, or another tracker's gaze, to CSV, EyeLink ASC or BIDS.

    ASC and BIDS have rows at an even rate; so has CSV with --rate or --smooth. The rows extend to markers up to 10 s
    outside the samples. A smoothed CSV adds speed, pupil_diameter and pupil_diameter_mm, and BIDS adds pupil_size_mm.
    A file that is already smoothed needs --no-smooth. For BIDS, OUTPUT is a new or an existing data set.

    A CSV of samples needs the columns t, eye and state, and gaze or the pupil's centre. It may be gzipped, and have any
    encoding, delimiter, decimal mark or column order. Times are microseconds, unless --time-unit or the header (t_ms)
    says otherwise.
    """
    for name in ("subject", "session", "task") if form != "bids" else ():
        if click.get_current_context().get_parameter_source(name) == ParameterSource.COMMANDLINE:
            warnings.warn(f"--{name} has no effect without --to bids", stacklevel=1)
    run = BidsRun(output, subject, session, task)
    if form == "bids" and output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file; BIDS needs a folder")
    for target in run.existing_files() if form == "bids" else [output]:
        check_output(target, force, None, path, calibration_path)
    has_grid = bool(rate or smooth) or form != "csv"
    calibration = Calibration.load(calibration_path) if calibration_path else None
    eye = Eye.parse(reading["eye"]) if reading["eye"] else None
    options = TableOptions(eye, reading["columns"], reading["time_unit"], gaze_unit, screen)
    gaze = GazeInput(path, calibration, has_grid and smooth is not False, options)
    grid = Grid(gaze, rate or DEFAULT_RATE_HZ) if has_grid else None
    if grid and form == "bids":
        run.write(gaze, grid)
    else:
        with replace_atomically(output) as file:
            if grid and form == "asc":
                write_asc(file, gaze, grid)
            else:
                write_csv(file, gaze, grid)
    eyes = " and ".join(eye.name.lower() for eye in gaze.eyes)
    pace = f"at {grid.rate_hz:,} Hz{', smoothed' * gaze.is_smooth}" if grid else f"in {gaze.count:,} samples"
    seconds, markers = (gaze.last - gaze.first) / 1e6, len(gaze.notes.markers)
    click.echo(f"{output}: {seconds:,.1f} s of the {eyes} eye {pace}; markers: {markers:,}", err=True)
