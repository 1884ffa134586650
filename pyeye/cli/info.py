"""`pyeye info`: prints a summary of a recording, as text or JSON."""

from pathlib import Path
from typing import Any

import click
import msgspec

from pyeye.analysis.profile import ProfileMeter
from pyeye.cli.progress import progress_bar, progress_bars, with_progress
from pyeye.cli.recording_options import recording_options
from pyeye.recordings.formats import open_recording
from pyeye.recordings.recording import Recording
from pyeye.recordings.summary import PEAK_WINDOW_US, Summary, summarise
from pyeye.storage import is_arrow_stream
from pyeye.tracking.tracker import SensorProfile

_HOT_PIXELS_LISTED = 5
_GAZE_FORMAT = "gaze recording"


@click.command()
@click.argument("path", metavar="RECORDING", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every hot pixel, drift check and gap.")
@recording_options
def info(path: Path, as_json: bool, reading: dict[str, Any]) -> None:
    """Describe a recording.

    Of a camera's: its sensor, events, frames, duration, rates, hot pixels, noise floor and pupil. Of a gaze recording:
    its wearer, accuracy, drift, precision, data loss, gaps and rates.
    """
    if path.is_file() and is_arrow_stream(path):
        if option := next((name for name, value in reading.items() if value), None):
            raise click.UsageError(
                f"--{option.replace('_', '-')} is for a camera's recording; {path} is a gaze recording."
            )
        _report_quality(path, as_json)
        return
    recording = open_recording(path, **reading)
    facts = {
        "format": recording.format,
        "width": recording.width,
        "height": recording.height,
        "eye": recording.eye.name.lower(),
        "eyes": [eye.name.lower() for eye in recording.eyes],
        "targets": len(recording.targets.shown) if recording.targets else 0,
    }
    meter = ProfileMeter(recording.width, recording.height)
    summary = summarise(meter.watch(with_progress(recording, "Reading")), recording.width, recording.height)
    profile = meter.medians()
    if as_json:
        fields = facts | msgspec.to_builtins(summary) | {"profile": profile._asdict()}
        click.echo(msgspec.json.format(msgspec.json.encode(fields)))
        return
    for label, text in _describe(recording, summary, profile).items():
        click.echo(f"{label:<12}{text}")


def _report_quality(path: Path, as_json: bool) -> None:
    # These need pyarrow, which is slow to load and is not on a headset.
    from pyeye.host.gaze_files.quality import measure_quality
    from pyeye.host.gaze_files.quality_text import describe_quality

    with progress_bars() as bars, progress_bar(bars, "Reading") as show:
        quality = measure_quality(path, show)
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode({"format": _GAZE_FORMAT} | msgspec.to_builtins(quality))))
        return
    for label, lines in ({"Format": [_GAZE_FORMAT]} | describe_quality(quality)).items():
        click.echo(f"{label:<12}" + f"\n{'':<12}".join(lines))


def _describe(recording: Recording, summary: Summary, profile: SensorProfile) -> dict[str, str]:
    others = [f" (--eye {eye.name.lower()} reads the other)" for eye in recording.eyes if eye != recording.eye]
    kinds = [target.kind for target in recording.targets.shown] if recording.targets else []
    hot = summary.hot_pixels
    listed = "".join(
        f"\n{'':<12}({pixel.x}, {pixel.y}) at {pixel.rate_hz:,.0f} Hz" for pixel in hot[:_HOT_PIXELS_LISTED]
    )
    return {
        "Format": recording.format,
        "Sensor": f"{recording.width}x{recording.height}",
        "Eye": recording.eye.name.lower() + "".join(others),
        "Duration": f"{summary.duration_s:,.3f} s",
        "Events": f"{summary.events:,}, {summary.on_events / summary.events:.0%} ON" if summary.events else "none",
        "Event rate": f"{summary.event_rate_hz:,.0f}/s on average, "
        f"{summary.peak_event_rate_hz:,.0f}/s in the busiest {PEAK_WINDOW_US // 1000} ms",
        "Frames": f"{summary.frames:,} at {summary.frame_rate_hz:.1f} Hz" if summary.frames else "none",
        "Targets": f"{kinds.count('fixation')} fixations, {kinds.count('pursuit')} points of pursuit"
        if kinds
        else "none",
        "Hot pixels": f"{len(hot):,}, making {summary.hot_pixel_share:.0%} of the events{listed}" if hot else "none",
        "Noise floor": _measured("{:g} events a second a pixel", profile.noise_hz),
        "Pupil": _measured("{:.1f} px in radius", profile.pupil_radius_px),
        "Contrast": _measured("{:.1f} events a pixel as the pupil's edge passes", profile.contrast_events),
        "Scatter": _measured("{:.2f} px from the edge", profile.scatter_px),
    }


def _measured(text: str, value: float | None) -> str:
    return "unknown" if value is None else text.format(value)
