"""`pyeye record`: records a headset's gaze to a file, and with --raw the cameras' packets too."""

import math
import signal
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click
from rich.progress import DownloadColumn

from pyeye.cli.outputs import check_output
from pyeye.cli.progress import progress_bars
from pyeye.errors import InputError
from pyeye.host.client.download import Progress
from pyeye.host.client.headset import connect
from pyeye.host.client.raw_capture import move_raw
from pyeye.host.client.recorder import Recorder, Summary

POLL_SECONDS = 0.2  # an endless wait cannot be interrupted on Windows


@click.command()
@click.argument("headset")
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), required=True, help="The file to write, such as gaze.arrows."
)
@click.option("--seconds", type=float, help="Stop after this long  [default: at Ctrl-C]")
@click.option("--raw", is_flag=True, help="Also record the cameras' packets, and move them beside OUTPUT, as .aedat.")
@click.option("--fetch", "fetch_name", metavar="NAME", help="Only move this raw recording from the headset to OUTPUT.")
@click.option("--force", is_flag=True, help="Replace files that exist.")
def record(headset: str, output: Path, seconds: float | None, raw: bool, fetch_name: str | None, force: bool) -> None:
    """Record a headset's samples and markers, with its calibration, settings and checks of accuracy.

    The file is an Arrow stream, whatever its name. SIGTERM stops it as Ctrl-C does. --fetch also ends a raw recording
    that a killed recorder left running, and resumes an interrupted download.
    """
    if seconds is not None and not seconds > 0:
        raise click.UsageError(f"--seconds must be above 0, not {seconds:g}.")
    check_output(output, force)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if fetch_name is not None:
        if raw or seconds:
            raise click.UsageError("--fetch records nothing, so leave out --raw and --seconds.")
        with connect(headset, samples=False) as connection, _fetching(output) as progress:
            move_raw(connection, fetch_name, output, force, progress)
    else:
        _record(headset, output, seconds, raw, force)


def _record(headset: str, output: Path, seconds: float | None, raw: bool, force: bool) -> None:
    recorder = Recorder(headset, output, force, raw).start()
    try:
        with suppress(KeyboardInterrupt):
            if raw:
                click.echo(
                    f"The headset keeps the raw packets as {recorder.raw_name} until they are fetched.", err=True
                )
            click.echo(f"Recording to {output}; Ctrl-C stops.", err=True)
            end = time.monotonic() + (seconds or math.inf)
            while (left := end - time.monotonic()) > 0 and not recorder.wait(min(left, POLL_SECONDS)):
                pass
    finally:
        summary = recorder.finish()
    _report(summary, f", then {recorder.raw_remedy}" if raw else "")
    if recorder.raw_path:
        try:
            with _fetching(recorder.raw_path) as progress:
                recorder.fetch_raw(progress)
        except KeyboardInterrupt:
            raise InputError(f"the fetch ended early (interrupted); {recorder.raw_remedy}") from None


def _report(summary: Summary, remedy: str) -> None:
    facts = (
        f"{summary.seconds:,.1f} s, {summary.samples:,} samples ({summary.thinned:,} more thinned out); "
        f"markers: {summary.markers:,}; lost connections: {summary.gaps:,}"
    )
    for problem in summary.warnings:
        warnings.warn(problem, stacklevel=1)
    if summary.problem:
        raise InputError(f"{summary.path} ended early, with {facts}: {summary.problem}{remedy}")
    click.echo(f"{summary.path}: {facts}", err=True)
    if not summary.samples:
        warnings.warn("no sample came; `pyeye doctor` says why", stacklevel=1)


@contextmanager
def _fetching(path: Path) -> Iterator[Progress]:
    with progress_bars(DownloadColumn()) as bar:
        task = bar.add_task("Fetching the raw packets", total=None)
        yield lambda done, size: bar.update(task, completed=done, total=size)
    click.echo(f"{path}: {path.stat().st_size / 1e6:,.1f} MB of raw packets, for `pyeye track`", err=True)
