"""`pyeye movements`: the fixations, saccades, pursuits and blinks of a gaze recording or a CSV of samples."""

from pathlib import Path

import click

from pyeye.calibration import Calibration
from pyeye.cli.outputs import check_output
from pyeye.host.exports.gaze import Gaze
from pyeye.host.exports.table import write_movements_csv
from pyeye.storage import replace_atomically

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command()
@click.argument("path", metavar="FILE", type=FILE)
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="The CSV file to write.")
@click.option("--calibration", "calibration_path", type=FILE, help="Gives gaze if FILE has none.")
@click.option("--force", is_flag=True, help="Replace a file that exists.")
def movements(path: Path, output: Path, calibration_path: Path | None, force: bool) -> None:
    """List the fixations, saccades, pursuits and blinks in what `pyeye record` or `pyeye track` wrote."""
    check_output(output, force, None, path, calibration_path)
    gaze = Gaze(path, Calibration.load(calibration_path) if calibration_path else None)
    with replace_atomically(output) as file:
        counts = write_movements_csv(file, gaze)
    click.echo(f"{output}: {', '.join(f'{kind.name.lower()}s: {n:,}' for kind, n in counts.items())}", err=True)
