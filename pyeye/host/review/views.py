"""Looks up what the review page draws, as values for JSON. No answer grows with the recording's length."""

import io
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from pyeye.analysis.offline.frames import pupil_of
from pyeye.calibration.screen import Screen
from pyeye.host.gaze_files.quality_text import quality_tiles
from pyeye.host.review.pictures import Pictures
from pyeye.host.review.review import EyeRecord, Review
from pyeye.host.review.traces import CHANNELS
from pyeye.movements import Kind
from pyeye.samples import Eye, State
from pyeye.tracking.tracker import Model

MAX_COLUMNS = 4096
MAX_FIXATIONS = 200  # more circles would hide the scan path
NOTE_MARGIN_US = 10_000_000  # a marker this close to the samples can be sought
JPEG_QUALITY = 90

Signal = Literal["gaze", "pupil"]
Fields = dict[str, object]


def summary(review: Review) -> Fields:
    """`origin` is the first sample's time, and `first` to `last` is what can be sought. All are None without one."""
    path, origin, first, last = review.path.absolute(), None, None, None
    title = f"{path.parent.name}/{path.name}" if path.is_dir() else path.name
    if review.times:
        origin, end = review.times
        first, last = review.notes.widen(origin, end, NOTE_MARGIN_US)
    return {
        "title": title.encode(errors="replace").decode(),
        "task": review.task,
        "progress": review.progress,
        "revision": review.revision,
        "problems": [text.encode(errors="replace").decode() for text in review.problems],
        "origin": origin,
        "first": first,
        "last": last,
        "has_gaze": review.has_gaze,
        "quality": quality_tiles(review.quality) if review.quality else [],
    }


def traces(review: Review, start: int, end: int, columns: int, signal: Signal) -> Fields:
    """At most about `columns` columns. They are a power of two wide, so that they keep their edges in a pan."""
    column_us = 1 << (max(end - start - 1, 0) // min(columns, MAX_COLUMNS)).bit_length()
    edges = np.arange(start // column_us, max(end, start) // column_us + 2) * column_us
    start, end = int(edges[0]), int(edges[-1])
    return {
        "start": start,
        "end": end,
        "column_us": column_us,
        "signal": signal,
        "unit": "°" if signal == "gaze" else " px",
        "screen": _outline(review.screen) if review.screen and signal == "gaze" else None,
        "eyes": [{"eye": eye} | _eye_traces(record, edges, signal) for eye, record in review.eyes.items()],
        "notes": review.notes.in_columns(start, end, column_us),
    }


def moment(review: Review, t: int, as_events: bool) -> Fields:
    eyes = []
    for eye, record in review.eyes.items():
        sample, pictures = record.traces.sample_at(t), review.pictures.get(eye)
        name = f"{eye.name.capitalize()}: " if len(review.eyes) == len(Eye) else ""
        fields: Fields = {"eye": eye, "movement": name + _movement_text(record, t, sample)}
        for signal in ("gaze", "pupil"):
            place = [float(sample[f"{signal}_{axis}"]) for axis in "xy"] if sample else [np.nan]
            fields[signal] = place if np.isfinite(place).all() else None
        eyes.append(fields | {"picture": _picture(pictures, record, t, as_events) if pictures else None})
    return {"eyes": eyes}


def _eye_traces(record: EyeRecord, edges: NDArray[np.int64], signal: Signal) -> Fields:
    start, end, column_us = int(edges[0]), int(edges[-1]), int(edges[1] - edges[0])
    bins = record.traces.columns(start, end, column_us)
    places = {"x": CHANNELS.index(f"{signal}_x"), "y": CHANNELS.index(f"{signal}_y"), "size": CHANNELS.index("pupil_a")}
    statistics = {"low": bins.low, "high": bins.high, "last": bins.last}
    for values in (bins.low, bins.high):  # of a column before the view, only the value that still holds is in view
        values[bins.t < start] = bins.last[bins.t < start]
    circles = []
    for row in record.spans.fixations(start, end, MAX_FIXATIONS):
        if signal == "gaze":
            circles.append([row["mean_x"], row["mean_y"], row["duration"]])
        elif middle := record.traces.sample_at(int(row["start"] + row["duration"] // 2)):
            circles.append([middle["pupil_x"], middle["pupil_y"], row["duration"]])
    return {
        "t": bins.t.tolist(),
        "channels": {
            name: {key: _rounded(values[:, at]) for key, values in statistics.items()} for name, at in places.items()
        },
        "shares": {name: _rounded(shares) for name, shares in record.spans.shares(edges).items()},
        "fixations": [_rounded(np.array(circle)) for circle in circles if np.isfinite(circle).all()],
    }


def _rounded(values: NDArray[np.floating]) -> object:
    """NaN becomes null in JSON."""
    return values.astype(float).round(3).tolist()


def _outline(screen: Screen) -> object:
    """The screen's edge in degrees, in which its top and bottom are curved."""
    across = np.linspace(0, screen.width_px, 17)
    x, y = np.r_[across, across[::-1]], np.repeat([0, screen.height_px], len(across))
    return _rounded(np.column_stack(screen.to_angles(x, y)))


def _movement_text(record: EyeRecord, t: int, sample: np.void | None) -> str:
    row = record.spans.movement_at(t)
    if row is None:
        return "tracked" if sample and sample["state"] == State.TRACKING else "not tracked"
    kind = Kind(row["kind"])
    text = f"{kind.name.lower()} of {row['duration'] / 1000:,.0f} ms"
    if kind in (Kind.SACCADE, Kind.PURSUIT) and np.isfinite(row["amplitude"]):
        text += f", {row['amplitude']:.1f}°"
    return text


def _picture(pictures: Pictures, record: EyeRecord, t: int, as_events: bool) -> Fields:
    """The model is of the picture's own time, which for a frame is a little before `t`."""
    lid = glint = None
    if frame := None if as_events else pictures.frame_at(t):
        t, (lid, glint), jpeg = frame.t, pictures.lid_and_glint(frame), io.BytesIO()
        ImageOps.autocontrast(Image.fromarray(frame.image), (0, 0.5)).save(jpeg, "JPEG", quality=JPEG_QUALITY)
        fields: Fields = {"jpeg": jpeg.getvalue(), "left": frame.left, "top": frame.top}
    else:
        times, x, y, on = pictures.events_at(t).tolist()
        fields = {"events": {"span_us": t - min(times, default=t), "x": x, "y": y, "on": on}}
    sample = record.traces.sample_at(t)
    model = Model(pupil_of(sample) if sample else None, lid, glint)
    return fields | {
        "t": t,
        "size": pictures.size,
        "state": int(sample["state"]) if sample else State.LOST,
        "model": {name: part._asdict() for name, part in model._asdict().items() if part},
    }
