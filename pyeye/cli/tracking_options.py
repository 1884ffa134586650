"""The options of the commands that track a recording: `track` and `view`."""

import dataclasses
import tomllib
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any

import click
import msgspec

from pyeye.analysis.offline.job import TrackingOptions
from pyeye.calibration import Calibration
from pyeye.errors import InputError
from pyeye.samples import Eye
from pyeye.shapes import convert
from pyeye.storage import is_arrow_stream
from pyeye.tracking.settings import Settings
from pyeye.tracking.tracker import METHODS

_OPTIONS = [
    click.option(
        "--gaze",
        "gaze_path",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        help="Replay this gaze recording, if it is not named like RECORDING.",
    ),
    click.option("--method", type=click.Choice(METHODS), help="[default: default, or that of the gaze recording]"),
    click.option("--events-only", is_flag=True, help="Ignore the frames."),
    click.option("--frames-only", is_flag=True, help="Ignore the events."),
    click.option(
        "--calibration",
        "calibration_paths",
        type=click.Path(dir_okay=False, path_type=Path),
        multiple=True,
        help="From `pyeye calibrate`, once for each eye; without it gaze is NaN.",
    ),
    click.option("--set", "changes", metavar="NAME=VALUE", multiple=True, help="Change a setting of the tracker."),
]


@dataclasses.dataclass(frozen=True)
class TrackingArguments:
    """What the command line says, before any file is read."""

    gaze_path: Path | None = None
    method: str | None = None
    events_only: bool = False
    frames_only: bool = False
    calibration_paths: tuple[Path, ...] = ()
    changes: tuple[str, ...] = ()

    def load(self) -> TrackingOptions:
        if self.events_only and self.frames_only:
            raise click.UsageError("--events-only and --frames-only leave nothing to track; choose one.")
        settings, calibrations = _parse_settings(self.changes, Settings()), _load_calibrations(self.calibration_paths)
        return TrackingOptions(
            self.method or "default", settings, calibrations, not self.frames_only, not self.events_only
        )


def tracking_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options, and passes them as one argument, `asked`, a `TrackingArguments`."""

    @wraps(command)
    def gathered(*arguments: Any, **options: Any) -> Any:
        asked = TrackingArguments(*(options.pop(field.name) for field in dataclasses.fields(TrackingArguments)))
        return command(*arguments, asked=asked, **options)

    for option in reversed(_OPTIONS):
        option(gathered)
    return gathered


def raw_and_gaze(path: Path, gaze_path: Path | None) -> tuple[Path, Path | None]:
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


def as_recorded(gaze: Path, given: TrackingOptions, asked: TrackingArguments) -> TrackingOptions:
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
    settings, live = _parse_settings(asked.changes, first.settings), read_live_run(gaze, notes)
    return dataclasses.replace(given, method=asked.method or first.method, settings=settings, live=live)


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
        except (ValueError, RecursionError):
            raise InputError(f"--set {change}: write it as delta_px=2.5 or region=[0,0,200,200]") from None
    try:
        settings: Settings = convert(fields, Settings)
    except InputError as error:
        raise InputError(f"--set: {error}") from None
    return settings
