"""`pyeye track`: tracks recordings to CSV files of samples, several at once."""

import os
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, as_completed
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from pyeye.analysis.offline.job import Job
from pyeye.analysis.offline.names import distinct_names
from pyeye.analysis.offline.plot import is_track_plot
from pyeye.cli import report
from pyeye.cli.outputs import check_output
from pyeye.cli.progress import progress_bar, progress_bars
from pyeye.cli.recording_options import BOTH, open_every_eye, recording_options_with_both
from pyeye.cli.tracking_options import TrackingArguments, as_recorded, raw_and_gaze, tracking_options
from pyeye.errors import InputError, describe
from pyeye.recordings.formats import open_recording
from pyeye.recordings.recording import Recording
from pyeye.samples import Eye
from pyeye.samples.csv import holds_samples


@click.command()
@click.argument(
    "paths", metavar="RECORDING...", nargs=-1, required=True, type=click.Path(readable=False, path_type=Path)
)
@click.option("-o", "--output", type=click.Path(), required=True, help="The CSV file to write, or a folder for them.")
@tracking_options
@click.option(
    "--plot", is_flag=False, flag_value="", metavar="[IMAGE]", help="Draw the traces and the fitted eye [OUTPUT.png]."
)
@click.option(
    "-j", "--jobs", type=click.IntRange(1, 256), help="Recordings to track in parallel  [default: one for each core]"
)
@click.option("--force", is_flag=True, help="Replace any existing output, not only one earlier CSV or plot.")
@recording_options_with_both
def track(
    paths: tuple[Path, ...],
    output: str,
    asked: TrackingArguments,
    plot: str | None,
    jobs: int | None,
    force: bool,
    reading: dict[str, Any],
) -> None:
    """Track the eye in camera recordings, and write each sample as a CSV row.

    Given a gaze recording, it tracks the raw packets beside that as the headset did: both eyes, with their
    calibrations, recentres, settings and markers. A recording from before release 0.3 has no settings, and gets the
    defaults. An eye with a new --calibration measures its slip again.

    With several recordings, or if OUTPUT is a folder or ends in /, each gets a CSV there, named after it. One that
    fails is named, the others go on, and the exit status is 1. A CSV appears only once it is whole.
    """
    if plot and len(paths) > 1:
        raise click.UsageError("Several recordings cannot share a plot; put --plot last, with no name.")
    if asked.gaze_path and len(paths) > 1:
        raise click.UsageError("--gaze belongs to one recording; name only that.")
    usual = asked.load()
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
            raw, gaze = raw_and_gaze(path, asked.gaze_path)
            tracking = as_recorded(gaze, usual, asked) if gaze else usual
            is_both = reading["eye"] == BOTH or (gaze and not reading["eye"])
            eyes = open_every_eye(raw, reading) if is_both else [open_recording(raw, **reading)]
            plots = {} if plot is None else _plot_paths(Path(plot or csv.with_suffix(".png")), eyes)
            job = Job(eyes, csv, plots, tracking)
            # The user did not choose the names in a folder, so an earlier file there may be of another recording.
            _check_outputs(job, force, [*asked.calibration_paths, *paths, gaze or raw], replace_earlier=not to_folder)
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
        raise InputError(f"{len(failed)} of {len(outputs)} recordings failed (see above): {', '.join(failed)}")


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
