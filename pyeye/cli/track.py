"""`pyeye track`: tracks recordings to CSV files of samples, several at once."""

import dataclasses
import os
import sys
import threading
import tomllib
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, as_completed
from contextlib import closing
from pathlib import Path
from typing import Any

import click
import msgspec

from pyeye.analysis.offline.job import Job, TrackingOptions
from pyeye.analysis.offline.names import distinct_names
from pyeye.analysis.offline.plot import is_track_plot
from pyeye.calibration import Calibration
from pyeye.cli import report
from pyeye.cli.outputs import check_output
from pyeye.cli.progress import progress_bar, progress_bars
from pyeye.cli.recording_options import BOTH, open_every_eye, recording_options_with_both
from pyeye.errors import InputError, describe
from pyeye.recordings.formats import open_recording
from pyeye.recordings.recording import Recording
from pyeye.samples import Eye
from pyeye.samples.csv import holds_samples
from pyeye.storage import is_arrow_stream
from pyeye.tracking.settings import Settings
from pyeye.tracking.tracker import METHODS


@click.command()
@click.argument(
    "paths", metavar="RECORDING...", nargs=-1, required=True, type=click.Path(readable=False, path_type=Path)
)
@click.option("-o", "--output", type=click.Path(), required=True, help="The CSV file to write, or a folder for them.")
@click.option(
    "--gaze",
    "gaze_path",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Replay this gaze recording, if it is not named like RECORDING.",
)
@click.option("--method", type=click.Choice(METHODS), help="[default: default, or that of the gaze recording]")
@click.option("--events-only", is_flag=True, help="Ignore the frames.")
@click.option("--frames-only", is_flag=True, help="Ignore the events.")
@click.option(
    "--calibration",
    "calibration_paths",
    type=click.Path(dir_okay=False, path_type=Path),
    multiple=True,
    help="From `pyeye calibrate`, once for each eye; without it gaze is NaN.",
)
@click.option("--set", "changes", metavar="NAME=VALUE", multiple=True, help="Change a setting of the tracker.")
@click.option(
    "--plot", is_flag=False, flag_value="", metavar="[IMAGE]", help="Draw the traces and the fitted eye [OUTPUT.png]."
)
@click.option("-j", "--jobs", type=click.IntRange(1, 256), help="Recordings at once  [default: one for each core]")
@click.option(
    "--force", is_flag=True, help="Replace files in a folder, and those that are not earlier samples or plots."
)
@recording_options_with_both
def track(
    paths: tuple[Path, ...],
    output: str,
    gaze_path: Path | None,
    method: str | None,
    events_only: bool,
    frames_only: bool,
    calibration_paths: tuple[Path, ...],
    changes: tuple[str, ...],
    plot: str | None,
    jobs: int | None,
    force: bool,
    reading: dict[str, Any],
) -> None:
    """Turn recordings into samples, one CSV row each.

    Given a gaze recording, it tracks the raw packets beside that as the headset did: both eyes, with their
    calibrations, recentres, settings and markers.
    """
    if events_only and frames_only:
        raise click.UsageError("--events-only and --frames-only leave nothing to track; choose one.")
    if plot and len(paths) > 1:
        raise click.UsageError("Several recordings cannot share a plot; put --plot last, with no name.")
    if gaze_path and len(paths) > 1:
        raise click.UsageError("--gaze belongs to one recording; name only that.")
    settings = _parse_settings(changes, Settings())
    usual = TrackingOptions(
        method or "default", settings, _load_calibrations(calibration_paths), not frames_only, not events_only
    )
    to_folder = len(paths) > 1 or output.endswith(("/", os.sep)) or Path(output).is_dir()
    outputs = _outputs_in(Path(output), paths) if to_folder else {paths[0]: Path(output)}
    failed = []

    def fail(path: Path, error: InputError | OSError) -> None:
        if len(outputs) == 1:
            raise error
        failed.append(str(path))
        report(describe(error) if str(path) in describe(error) else f"{path}: {describe(error)}")

    planned: list[Job] = []
    for path, csv in outputs.items():
        try:
            raw, gaze = _raw_and_gaze(path, gaze_path)
            tracking = _as_recorded(gaze, usual, method, changes) if gaze else usual
            is_both = reading["eye"] == BOTH or (gaze and not reading["eye"])
            eyes = open_every_eye(raw, reading) if is_both else [open_recording(raw, **reading)]
            plots = {} if plot is None else _plot_paths(Path(plot or csv.with_suffix(".png")), eyes)
            job = Job(eyes, csv, plots, tracking)
            # The user did not choose the names in a folder, so an earlier file there may be of another recording.
            _check_outputs(job, force, [*calibration_paths, *paths, gaze or raw], replace_earlier=not to_folder)
            planned.append(job)
        except (InputError, OSError) as error:
            fail(path, error)
    with closing(_run(planned, jobs or _count_cores())) as finished:
        for job, outcome in finished:
            try:
                print("\n".join(outcome.result()), file=sys.stderr)
            except (InputError, OSError) as error:
                fail(job.eyes[0].path, error)
    if failed:
        raise InputError(f"{len(failed)} of {len(outputs)} recordings failed, as said above: {', '.join(failed)}")


def _raw_and_gaze(path: Path, gaze_path: Path | None) -> tuple[Path, Path | None]:
    if not (path.is_file() and is_arrow_stream(path)):
        return path, gaze_path
    if gaze_path:
        raise InputError(f"{path} is a gaze recording too; with --gaze, name the raw packets")
    if not (raw := path.with_suffix(".aedat")).exists():
        raise InputError(
            f"{path} is a gaze recording, and its raw packets are not at {raw}; "
            f"record with --raw, or use `pyeye track RAW --gaze {path}`"
        )
    return raw, path


def _as_recorded(gaze: Path, given: TrackingOptions, method: str | None, changes: tuple[str, ...]) -> TrackingOptions:
    """What the command line gives replaces what the gaze recording says."""
    # These need pyarrow, which is slow to load and is not on a headset.
    from pyeye.host.gaze_files.live_run import read_live_run
    from pyeye.host.gaze_files.reader import TrackerChange, read_notes

    notes = read_notes(gaze)
    if not notes.trackers:
        warnings.warn(
            f"{gaze} does not have the tracker's settings; give any that you changed with --set", stacklevel=1
        )
    first = notes.trackers[0] if notes.trackers else TrackerChange(0, "default", Settings())
    settings, live = _parse_settings(changes, first.settings), read_live_run(gaze, notes)
    return dataclasses.replace(given, method=method or first.method, settings=settings, live=live)


def _run(jobs: Sequence[Job], at_once: int) -> Generator[tuple[Job, Future[list[str]]], None, None]:
    """Yields each job as it ends. Closing the generator stops the others, which then leave no file."""
    stopping = threading.Event()

    def run(job: Job) -> list[str]:
        with progress_bar(bars, f"Tracking {job.eyes[0].path.name}") as show:

            def progress(share: float) -> None:
                if stopping.is_set():
                    raise CancelledError
                show(share)

            return job.run(progress)

    with progress_bars() as bars:
        threads = ThreadPoolExecutor(at_once)
        try:
            started = {threads.submit(run, job): job for job in jobs}
            for outcome in as_completed(started):
                yield started[outcome], outcome
        finally:
            stopping.set()
            threads.shutdown(cancel_futures=True)


def _count_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _outputs_in(folder: Path, paths: Sequence[Path]) -> dict[Path, Path]:
    if not folder.is_dir() and (folder.exists() or folder.suffix.lower() == ".csv"):
        raise InputError(f"each recording gets a CSV of its own, so -o must name a folder, not the file {folder}")
    folder.mkdir(parents=True, exist_ok=True)
    once = list({os.path.realpath(path): path for path in paths}.values())
    return {path: folder / f"{name}.csv" for path, name in zip(once, distinct_names(once), strict=True)}


def _plot_paths(path: Path, eyes: Sequence[Recording]) -> dict[Eye, Path]:
    if len(eyes) == 1:
        return {eyes[0].eye: path}
    return {each.eye: path.parent / f"{path.stem}.{each.eye.name.lower()}{path.suffix}" for each in eyes}


def _check_outputs(job: Job, force: bool, inputs: Sequence[Path], replace_earlier: bool) -> None:
    recording = job.eyes[0].path
    check_output(job.output, force, recording, *inputs, is_earlier_output=holds_samples if replace_earlier else None)
    for plot in job.plots.values():
        if plot.resolve() == job.output.resolve():
            raise InputError(f"the plot would replace {job.output}; give it another name with --plot IMAGE")
        check_output(plot, force, recording, *inputs, is_earlier_output=is_track_plot if replace_earlier else None)


def _load_calibrations(paths: Sequence[Path]) -> dict[Eye, Calibration]:
    calibrations = {calibration.eye: calibration for calibration in map(Calibration.load, paths)}
    if len(calibrations) < len(paths):
        raise InputError("two of the calibrations are for the same eye; give --calibration once for each eye")
    return calibrations


def _parse_settings(changes: tuple[str, ...], base: Settings) -> Settings:
    fields = msgspec.structs.asdict(base)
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
