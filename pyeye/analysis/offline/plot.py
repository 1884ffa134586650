"""Plots a tracked recording in bounded memory: traces over time, and the fitted eye where updates are most frequent."""

import threading
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeye import _native
from pyeye.analysis.offline.frames import FrameFitter, PlacedFrame, pupil_of
from pyeye.analysis.offline.replay import OfflineTracker
from pyeye.errors import InputError, import_extra
from pyeye.recordings.recording import Recording
from pyeye.samples import SAMPLE_DTYPE, Samples, Source, State
from pyeye.samples.series import stretches
from pyeye.storage import replace_atomically
from pyeye.tracking.tracker import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POINTS = 100_000
MAX_SNAPSHOTS = 6
RECENT_EVENTS = 800
RECENT_US = 10_000  # older events would show the pupil in another place
LID_RADII = 2.5  # the lid is fitted near the pupil, and is drawn only this far to each side
FORMATS = (".png", ".pdf", ".svg")
CREATOR = "pyeye track --plot"  # all three formats keep this as plain text, near their start or their end
METADATA_BYTES = 1 << 16
_DRAWING_LOCK = threading.Lock()  # matplotlib is not thread-safe


def is_track_plot(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(METADATA_BYTES)
        file.seek(max(0, path.stat().st_size - METADATA_BYTES))
        return CREATOR.encode() in start + file.read()


def _count_before(times: NDArray[np.int64], ends: NDArray[np.int64] | int) -> NDArray[np.intp]:
    return np.asarray(np.searchsorted(times, ends, "right") - np.searchsorted(times, ends - RECENT_US, "right"))


class Snapshot(NamedTuple):
    """The eye at `t`, with the frame of that moment or the events just before it. `updates` are the recent ones."""

    t: int
    updates: int
    model: Model
    frame: PlacedFrame | None = None
    events: NDArray[np.int64] | None = None


class _Snapshots:
    """Divides the time so far into a few spans, and keeps the snapshot with the most updates in each."""

    def __init__(self) -> None:
        self._kept: dict[int, Snapshot] = {}
        self._span_us, self._start = 50_000, 0

    def offer(self, snapshot: Snapshot) -> None:
        if not self._kept:
            self._start = snapshot.t
        while snapshot.t - self._start >= MAX_SNAPSHOTS * self._span_us:
            self._span_us += self._span_us // 4
        by_updates = sorted([*self._kept.values(), snapshot], key=lambda candidate: candidate.updates)
        self._kept = {(kept.t - self._start) // self._span_us: kept for kept in by_updates}

    def in_order(self) -> list[Snapshot]:
        return sorted(self._kept.values(), key=lambda snapshot: snapshot.t)


class TrackPlot:
    """Wraps a tracker, and keeps what the plot needs from its input and output."""

    def __init__(self, path: Path, tracker: OfflineTracker, recording: Recording) -> None:
        if path.suffix.lower() not in FORMATS:
            raise InputError(f"the plot's name must end in {', '.join(FORMATS)}, not {path.name}")
        self.path, self._tracker, self._recording = path, tracker, recording
        with _DRAWING_LOCK:
            self._figure = import_extra("matplotlib.figure", "--plot").Figure(figsize=(14, 10), layout="constrained")
        self._trace, self._step_us = np.empty(0, SAMPLE_DTYPE), 250
        self._fitter = FrameFitter(tracker)
        self._frames, self._events = _Snapshots(), _Snapshots()
        self._unfitted = Snapshot(0, 0, Model(None, None, None))  # shows what is in view if no pupil is found

    def feed(self, packets: bytes) -> Samples:
        samples, frames = self._fitter.feed(packets)
        updates = samples[(samples["state"] == State.TRACKING) & (samples["source"] == Source.EVENT)]
        times = np.ascontiguousarray(updates["t"])
        for frame, model in frames:
            self._unfitted = self._unfitted._replace(frame=frame)
            if model.pupil:
                self._frames.offer(Snapshot(frame.t, int(_count_before(times, frame.t)), model, frame))
        self._offer_events(packets, updates, times)
        self._trace = np.concatenate([self._trace, self._thin(samples)])
        while len(self._trace) > MAX_POINTS and self._step_us < np.ptp(self._trace["t"]):
            self._step_us *= 2
            self._trace = self._thin(self._trace)
        return samples

    def _thin(self, samples: Samples) -> Samples:
        """The last sample of each step, and of each state."""
        keep = np.ones(len(samples), bool)
        keep[:-1] = (np.diff(samples["t"] // self._step_us) != 0) | (np.diff(samples["state"]) != 0)
        return samples[keep]

    def _offer_events(self, packets: bytes, updates: Samples, times: NDArray[np.int64]) -> None:
        t, *columns = _native.decode_events(packets)
        if len(t):
            self._unfitted = self._unfitted._replace(events=np.array([column[-RECENT_EVENTS:] for column in columns]))
        counts = _count_before(times, times)
        for part in filter(len, np.array_split(np.arange(len(times)), MAX_SNAPSHOTS)):
            best = part[np.argmax(counts[part])]
            age = times[best] - self._fitter.offset_us - t
            recent = np.flatnonzero((age >= 0) & (age < RECENT_US))[-RECENT_EVENTS:]
            events = np.array([column[recent] for column in columns], np.int64)
            model = Model(pupil_of(updates[best]), None, None)
            self._events.offer(Snapshot(int(times[best]), int(counts[best]), model, events=events))

    def save(self) -> None:
        with _DRAWING_LOCK, replace_atomically(self.path) as file:
            self._draw()
            self._figure.savefig(file, format=self.path.suffix[1:].lower(), dpi=110, metadata={"Creator": CREATOR})

    def _draw(self) -> None:
        pictures = {"frame": self._frames.in_order(), "events": self._events.in_order()}
        pictures = {name: row for name, row in pictures.items() if row} or {"": [self._unfitted]}
        top, *bottom = self._figure.subfigures(1 + len(pictures), 1, height_ratios=[3] + [1] * len(pictures))
        top.suptitle(str(self._recording.path), parse_math=False)
        start = int(self._trace["t"][0]) if len(self._trace) else 0
        panels = {"pupil x, px": ["pupil_x"], "pupil y, px": ["pupil_y"], "semi-axes, px": ["pupil_a", "pupil_b"]}
        if self._tracker.calibration:
            panels["gaze, degrees"] = ["gaze_x", "gaze_y"]
        panels["confidence"] = ["confidence"]
        rows = top.subplots(len(panels), 1, sharex=True)
        for axes, (label, fields) in zip(rows, panels.items(), strict=True):
            self._draw_trace(axes, label, fields, start)
        rows[-1].set(xlabel="seconds", ylim=(0, 1.05))

        for figure, (name, snapshots) in zip(bottom, pictures.items(), strict=True):
            for axes, snapshot in zip(figure.subplots(1, len(snapshots), squeeze=False)[0], snapshots, strict=True):
                self._draw_eye(axes, snapshot)
                title = f"{name} at {(snapshot.t - start) / 1e6:.3f} s" if name else "no pupil found"
                axes.set_title(title, fontsize=9)

    def _draw_trace(self, axes: "Axes", label: str, fields: list[str], start: int) -> None:
        seconds = (self._trace["t"] - start) / 1e6
        for field in fields:
            axes.step(seconds, self._trace[field], where="post", linewidth=1, label=field if fields[1:] else None)
        for state, colour in ((State.BLINK, "gold"), (State.LOST, "lightgrey")):
            edges = stretches(self._trace["state"] == state)
            spans = [(seconds[first], seconds[min(after, len(seconds) - 1)] - seconds[first]) for first, after in edges]
            name = state.name.lower() if label == "confidence" else None
            axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color=colour, alpha=0.5, label=name)
        axes.set_ylabel(label)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower right", ncols=2)

    def _draw_eye(self, axes: "Axes", snapshot: Snapshot) -> None:
        width, height = self._recording.width, self._recording.height
        if frame := snapshot.frame:
            (rows, columns), left, top = frame.image.shape, frame.left - 0.5, frame.top - 0.5
            axes.imshow(frame.image, cmap="gray", extent=(left, left + columns, top + rows, top))
        if snapshot.events is not None:
            x, y, on = snapshot.events
            axes.scatter(x, y, c=np.where(on, "tomato", "dodgerblue"), s=2, linewidths=0)
        pupil, lid, glint = snapshot.model
        cosine, sine = np.cos(np.linspace(0, 2 * np.pi, 100)), np.sin(np.linspace(0, 2 * np.pi, 100))
        if pupil:
            outline = (pupil.a * cosine + 1j * pupil.b * sine) * np.exp(1j * pupil.angle)
            axes.plot(pupil.x + outline.real, pupil.y + outline.imag, "limegreen", linewidth=1)
        if pupil and lid:
            across = pupil.x + np.linspace(-LID_RADII, LID_RADII) * pupil.a
            axes.plot(across, np.polyval(lid, across), "gold", linewidth=1)
        if glint:
            axes.plot(glint.x + glint.radius * cosine, glint.y + glint.radius * sine, "magenta", linewidth=1)
        axes.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5), xticks=[], yticks=[], aspect="equal")
