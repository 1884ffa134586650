"""`pyeye record`: records a headset's gaze to a file, and with --raw the cameras' packets too."""

import math
import signal
import time
import warnings
from contextlib import suppress
from pathlib import Path

import click
from rich.progress import DownloadColumn

from pyeye.cli.outputs import check_output
from pyeye.cli.progress import progress_bars
from pyeye.errors import HeadsetError, InputError
from pyeye.host.client.headset import Headset, connect
from pyeye.host.gaze_files.recorder import Recorder, Summary

POLL_SECONDS = 0.2  # an endless wait cannot be interrupted on Windows


@click.command()
@click.argument("headset")
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="Such as gaze.arrows.")
@click.option("--seconds", type=float, help="Stop after this long  [default: at Ctrl-C]")
@click.option("--raw", is_flag=True, help="Also record the cameras' packets, and move them beside OUTPUT, as .aedat.")
@click.option("--fetch", "fetch_name", metavar="NAME", help="Only move this raw recording from the headset to OUTPUT.")
@click.option("--force", is_flag=True, help="Replace files that exist.")
def record(headset: str, output: Path, seconds: float | None, raw: bool, fetch_name: str | None, force: bool) -> None:
    """Record a headset's samples, markers, gaps, calibration and clock."""
    if seconds is not None and not seconds > 0:
        raise click.UsageError(f"--seconds must be above 0, not {seconds:g}.")
    check_output(output, force)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if fetch_name is not None:
        if raw or seconds:
            raise click.UsageError("--fetch records nothing, so leave out --raw and --seconds.")
        with connect(headset, samples=False) as connection:
            _move_raw(connection, fetch_name, output, force)
    elif raw:
        _record_with_raw(headset, output, seconds, force)
    else:
        _report(_record(headset, output, seconds, force))


def _record(headset: str, output: Path, seconds: float | None, force: bool) -> Summary:
    with Recorder(headset, output, force) as recorder, suppress(KeyboardInterrupt):
        click.echo(f"Recording to {output}; Ctrl-C stops.", err=True)
        end = time.monotonic() + (seconds or math.inf)
        while (left := end - time.monotonic()) > 0 and not recorder.wait(min(left, POLL_SECONDS)):
            pass
    return recorder.stop()


def _record_with_raw(headset: str, output: Path, seconds: float | None, force: bool) -> None:
    raw_path = output.with_suffix(".aedat")
    if raw_path == output:
        raise InputError(f"the raw packets will go to {raw_path}; name the gaze file {output.stem}.arrows")
    check_output(raw_path, force)
    with connect(headset, samples=False) as connection:
        name = connection.start_raw()
        try:
            click.echo(f"The headset keeps the raw packets as {name} until they are fetched.", err=True)
            summary = _record(headset, output, seconds, force)
        finally:
            with suppress(HeadsetError, InputError):  # it is unreachable, or has restarted
                _stop_raw(connection, name)
        later = f"get the raw packets with `pyeye record {headset} --fetch {name} -o {raw_path}`"
        _report(summary, f", then {later}")
        try:
            _move_raw(connection, name, raw_path, force)
        except (OSError, KeyboardInterrupt) as error:
            raise InputError(f"the fetch ended early ({str(error) or 'interrupted'}); {later}") from None


def _report(summary: Summary, remedy: str = "") -> None:
    facts = (
        f"{summary.seconds:,.1f} s, {summary.samples:,} samples ({summary.thinned:,} more thinned out); "
        f"markers: {summary.markers:,}; lost connections: {summary.gaps:,}"
    )
    if summary.problem:
        raise InputError(f"{summary.path} ended early, with {facts}: {summary.problem}{remedy}")
    click.echo(f"{summary.path}: {facts}", err=True)
    if not summary.samples:
        warnings.warn("no sample came; `pyeye doctor` says why", stacklevel=1)


def _stop_raw(connection: Headset, name: str) -> None:
    """Leaves alone any other recording, which another client may have begun."""
    if (connection.status()["raw"] or {}).get("name") != name:
        return
    status = connection.stop_raw()
    if status["problem"]:
        warnings.warn(f"the raw recording ended early: {status['problem']}", stacklevel=1)
    if status["packets_dropped"]:
        warnings.warn(f"the headset's disk was too slow for {status['packets_dropped']:,} packets", stacklevel=1)


def _move_raw(connection: Headset, name: str, path: Path, force: bool) -> None:
    if any(item["running"] and item["name"] == name for item in connection.list_raw()):
        _stop_raw(connection, name)
    with progress_bars(DownloadColumn()) as bar:
        task = bar.add_task("Fetching the raw packets", total=None)
        connection.fetch_raw(
            name,
            path,
            delete=True,
            force=force,
            progress=lambda done, size: bar.update(task, completed=done, total=size),
        )
    click.echo(f"{path}: {path.stat().st_size / 1e6:,.1f} MB of raw packets, for `pyeye track`", err=True)
