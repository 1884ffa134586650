"""`pyeye calibrate`: calibrates a headset in the browser, or one eye from a recording that has targets."""

from pathlib import Path
from statistics import fmean
from typing import Any

import click
from click.core import ParameterSource
from msgspec.structs import replace

from pyeye.analysis.evaluation.tables import table
from pyeye.calibration import Calibration
from pyeye.calibration.fixations import measure_fixations
from pyeye.cli import report
from pyeye.cli.outputs import check_output
from pyeye.cli.progress import with_progress
from pyeye.cli.recording_options import recording_options
from pyeye.cli.view import page_options, present
from pyeye.errors import InputError
from pyeye.host.client.headset import connect
from pyeye.host.client.pairing import NAME, pairing_path
from pyeye.host.page import Page
from pyeye.recordings.formats import open_recording
from pyeye.recordings.sidecars import sidecar_paths
from pyeye.tracking.tracker import METHODS, Tracker

POOR_DEGREES = 3.0  # well above the paper's 1.75 over its whole field


def describe(calibration: Calibration) -> str:
    errors = zip(calibration.fixations, calibration.errors, calibration.held_out_errors, strict=True)
    rows = [
        [f"{fixation.target.x:5.0f} {fixation.target.y:5.0f}", fixation.spread, error, held_out]
        for fixation, error, held_out in errors
    ]
    lines = [
        table(
            [f"Target, {'px' if calibration.screen else 'degrees'}", "spread, px", "residual, degrees", "held out"],
            rows,
        ),
        "",
    ]
    lines += [f"Left out ({m.target.x:.0f}, {m.target.y:.0f}): {m.reason}." for m in calibration.left_out]
    lines.append(
        f"{calibration.eye.name.capitalize()} eye, {calibration.kind} model, "
        f"degree {calibration.degree}, {len(rows)} targets: "
        f"fit error {fmean(calibration.held_out_errors):.2f} degrees (held out), "
        f"mean residual {fmean(calibration.errors):.2f}."
    )
    return "\n".join(lines)


@click.command()
@click.argument("name", metavar="HEADSET|RECORDING")
@click.option("--wearer", help="For a headset: whose calibration this is.")
@click.option(
    "--targets", type=click.Choice(["5", "9", "13", "25"]), help="For a headset: the number of targets  [default: 13]"
)
@page_options
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    default="calibration.json",
    help="For a recording: the file to write.",
)
@click.option("--force", is_flag=True, help="Replace the output if it exists.")
@click.option("--method", type=click.Choice(METHODS), default="default", help="The tracking method.")
@click.option("--degree", type=click.IntRange(1, 5), help="Fit a plain polynomial, not the best model.")
@recording_options
def calibrate(name: str, wearer: str | None, targets: str | None, port: int, no_browser: bool, **options: Any) -> None:
    """Calibrate a headset in the browser, or one eye from a recording that has targets."""
    paired = NAME.fullmatch(name) and pairing_path(name).exists()
    is_headset = paired or not (Path(name).exists() or Path(name).name != name or Path(name).suffix[1:].isalpha())
    headset_options = {"wearer", "targets", "port", "no_browser"}
    context = click.get_current_context()
    for option in context.command.params[1:]:
        if context.get_parameter_source(option.name or "") == ParameterSource.COMMANDLINE and (
            option.name in headset_options
        ) != bool(is_headset):
            raise click.UsageError(f"{option.opts[-1]} is not for a {'headset' if is_headset else 'recording'}.")
    if is_headset:
        calibrate_headset(name, port, no_browser, wearer=wearer, targets=targets)
    else:
        calibrate_recording(Path(name), **options)


def calibrate_headset(name: str, port: int, no_browser: bool, **presets: object) -> None:
    with connect(name, samples=False) as headset, Page(name, port) as page:
        present(page, no_browser, calibrate=True, **presets)
        if reason := page.wait_for_calibration():
            raise InputError(f"there is no new calibration, as {reason}; the earlier one stays in use")
        for eye in headset.eyes:
            if calibration := headset.calibration(eye):
                click.echo(describe(calibration))
        status = headset.status()
        if validation := status.get("validation"):
            click.echo(f"Accuracy {validation['accuracy']:.2f} degrees on the validation targets.")
        click.echo(f"Stored on the headset for {status['wearer']!r}.")


def calibrate_recording(
    path: Path, output: Path, force: bool, method: str, degree: int | None, reading: dict[str, Any]
) -> None:
    recording = open_recording(path, **reading)
    width, height, eye, targets = recording.width, recording.height, recording.eye, recording.targets
    if targets is None or not any(target.kind == "fixation" for target in targets.shown):
        raise InputError(
            f"{path} has no still targets; list them in {sidecar_paths(path).targets}, or use a recording that has them"
        )
    check_output(output, force, path)
    tracker = Tracker(width, height, method=method, eye=eye)
    measured = list(measure_fixations(map(tracker.feed, with_progress(recording, "Calibrating")), targets.shown))
    calibration = Calibration.from_fixations(measured, targets.screen, width, height, eye=eye, degree=degree)
    if any(recording.orientation.axes()):
        calibration = replace(calibration, orientation=recording.orientation)
    calibration.save(output)
    click.echo(f"{describe(calibration)}\nSaved {output}.")
    if fmean(calibration.errors) > POOR_DEGREES:
        report("warning: this calibration is poor; check the tracking with `pyeye track --plot`, and record again")
