"""`pyeye evaluate`: prints the papers' measures for a recording, or for a whole data set."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from pyeye import errors
from pyeye.analysis.evaluation.labelled import pool
from pyeye.analysis.evaluation.report import Report, Result, summarise
from pyeye.analysis.evaluation.run import EVENTS_PER_FIT, Run, in_batches
from pyeye.analysis.evaluation.tables import describe
from pyeye.cli import report
from pyeye.cli.outputs import check_output
from pyeye.cli.progress import with_progress
from pyeye.cli.recording_options import open_every_eye, recording_options
from pyeye.errors import InputError, import_extra
from pyeye.recordings.datasets import event_files_in, labelled_file_in
from pyeye.recordings.formats import open_recording
from pyeye.recordings.labels import Labels, find_labels, load_labels
from pyeye.recordings.recording import Recording
from pyeye.recordings.sidecars import load_truth
from pyeye.storage import replace_atomically
from pyeye.tracking.tracker import METHODS

PLOT_FORMATS = ("png", "svg", "pdf")


def subjects_in(path: Path) -> list[Path]:
    """The userN folders of a data set, by number, or else its folders of 3ET+ or Ini-30."""
    found = [folder for folder in path.glob("user*") if re.fullmatch(r"user[0-9]+", folder.name) and folder.is_dir()]
    if not found and not labelled_file_in(path) and not event_files_in(path):
        return sorted(filter(labelled_file_in, path.glob("[!.]*")))
    return sorted(found, key=lambda folder: int(folder.name.removeprefix("user")))


def labels_of(recording: Recording, given: Path | None) -> Labels | None:
    """In the picture that is tracked. Labels do not name an eye, so those that are found are the first eye's."""
    path = given or (find_labels(recording.path) if recording.eye == recording.eyes[0] else None)
    if not path:
        return None
    size = recording.width, recording.height
    return load_labels(path, recording.orientation.size(*size)).reoriented(recording.orientation, size)


def measure(recording: Recording, method: str, sweep: Sequence[int], degree: int | None, labels: Path | None) -> Result:
    name = click.format_filename(recording.path)
    # Read first, so that a damaged one is refused before the long part.
    targets, truth = recording.targets, load_truth(recording.path, recording.eye)
    if truth is not None and any(recording.orientation.axes()):
        report(f"warning: the truth of {name} is for the stored picture, so it is ignored with a rotation or a flip")
        truth = None
    if degree and targets is None:
        report(f"warning: {name} has no targets, so --degree has no effect")
    run = Run(recording.width, recording.height, recording.eye, method, sweep, labels=labels_of(recording, labels))
    for packets in in_batches(with_progress(recording, f"{name}, {recording.eye.name.lower()} eye")):
        run.feed(packets)
    return run.result(name, targets, truth, degree)


@click.command()
@click.argument("path", metavar="RECORDING", type=click.Path(path_type=Path))
@click.option("--method", type=click.Choice(METHODS), default="default", help="The tracking method.")
@click.option("--degree", type=click.IntRange(1, 5), help="Fit a polynomial of this degree, not the best model.")
@click.option(
    "--labels",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A table of the pupil's t, x, y, if it is not beside the recording.",
)
@click.option(
    "--sweep/--no-sweep", default=True, help="Also measure the smoothness of the paper's method, which is slow."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
@click.option("--plot", type=click.Path(path_type=Path), help="Draw the measures in this PNG, SVG or PDF file.")
@click.option("--force", is_flag=True, help="Replace the plot if it exists.")
@recording_options
def evaluate(
    path: Path,
    method: str,
    degree: int | None,
    labels: Path | None,
    sweep: bool,
    as_json: bool,
    plot: Path | None,
    force: bool,
    reading: dict[str, Any],
) -> None:
    """Measure accuracy, precision, agreement with pupil labels and frames, smoothness and update rate.

    RECORDING may be a data set's folder of recordings. Every eye is measured unless --eye names one.
    """
    if plot:
        if plot.suffix[1:].lower() not in PLOT_FORMATS:
            raise InputError(f"cannot draw {plot}; end its name in .png, .svg or .pdf")
        check_output(plot, force, path, labels)
        import_extra("matplotlib", "--plot")

    results, unreadable = [], {}
    subjects = subjects_in(path)
    if labels and subjects:
        raise InputError(f"--labels belongs to one recording; name one, such as {subjects[0]}")
    for subject in subjects or [path]:
        try:
            eyes = [open_recording(subject, **reading)] if reading["eye"] else open_every_eye(subject, reading)
            if labels and len(eyes) > 1:
                raise InputError(f"{subject} has two eyes; say with --eye which one the labels are of")
            for recording in eyes:
                results.append(measure(recording, method, EVENTS_PER_FIT if sweep else (), degree, labels))
        except (InputError, OSError) as error:
            if not subjects:
                raise
            unreadable[click.format_filename(subject)] = click.format_filename(errors.describe(error))
            report(f"warning: {errors.describe(error)}")
    if not results:
        raise InputError(f"no subject in {path} could be read; fix the above, or name one recording")

    pooled = pool([result.labels for result in results if result.labels])
    evaluation = Report(
        method=method, summary=summarise(results), pooled_labels=pooled, results=results, unreadable=unreadable
    )
    click.echo(evaluation.to_json() if as_json else describe(evaluation))
    if plot:
        from pyeye.analysis.evaluation.plots import draw

        with replace_atomically(plot) as file:
            draw(evaluation, file, plot.suffix[1:].lower())
