"""Plots a tracked recording in bounded memory: traces over time, and the fitted eye where updates are most frequent."""

import threading
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeye import _native
from pyeye.errors import InputError, import_extra
from pyeye.recordings.recording import Recording
from pyeye.samples import SAMPLE_DTYPE, Samples, State
from pyeye.samples.series import stretches
from pyeye.storage import replace_atomically
from pyeye.tracking.tracker import Model, Tracker

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POINTS = 100_000
MAX_SNAPSHOTS = 6
RECENT_EVENTS = 800
MAX_FRAME_AGE_US = 200_000  # an older frame would show the pupil in another place
FORMATS = (".png", ".pdf", ".svg")
CREATOR = "pyeye track --plot"  # all three formats keep this as plain text, near their start or their end
METADATA_BYTES = 1 << 16
_DRAWING_LOCK = threading.Lock()  # matplotlib is not thread-safe


def is_track_plot(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(METADATA_BYTES)
        file.seek(max(0, path.stat().st_size - METADATA_BYTES))
        return CREATOR.encode() in start + file.read()


class Snapshot(NamedTuple):
    t: int
    updates: int
    model: Model
    image: NDArray[np.uint8] | None
    events: NDArray[np.int64]


class TrackPlot:
    """Wraps a tracker, and keeps what the plot needs from its input and output."""

    def __init__(self, path: Path, tracker: Tracker, recording: Recording) -> None:
        if path.suffix.lower() not in FORMATS:
            raise InputError(f"the plot's name must end in {', '.join(FORMATS)}, not {path.name}")
        self.path, self._tracker, self._recording = path, tracker, recording
        with _DRAWING_LOCK:
            self._figure = import_extra("matplotlib.figure", "--plot").Figure(figsize=(14, 9), layout="constrained")
        self._trace, self._step_us = np.empty(0, SAMPLE_DTYPE), 250
        self._snapshots: dict[int, Snapshot] = {}
        self._span_us, self._start = 50_000, 0
        self._image_time = 0
        self._image: NDArray[np.uint8] | None = None
        self._events = np.empty((3, 0), np.int64)

    def feed(self, packets: bytes) -> Samples:
        samples = np.concatenate([self._trace[:0], *map(self._feed_one, _native.split_packets(packets))])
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

    def _feed_one(self, packet: bytes) -> Samples:
        samples = self._tracker.feed(packet)
        for self._image_time, self._image in _native.decode_frames(packet):
            self._events = self._events[:, :0]
        self._events = np.c_[self._events, np.array(_native.decode_events(packet)[1:])][:, -RECENT_EVENTS:]
        if len(samples) and samples["state"][-1] == State.TRACKING:
            t = int(samples["t"][-1])
            image = self._image if t - self._image_time < MAX_FRAME_AGE_US else None
            self._offer(Snapshot(t, len(samples), self._tracker.model, image, self._events))
        return samples

    def _offer(self, snapshot: Snapshot) -> None:
        if not self._snapshots:
            self._start = snapshot.t
        candidates = [*self._snapshots.values(), snapshot]
        while snapshot.t - self._start >= MAX_SNAPSHOTS * self._span_us:
            self._span_us += self._span_us // 4
        by_updates = sorted(candidates, key=lambda candidate: candidate.updates)
        self._snapshots = {(kept.t - self._start) // self._span_us: kept for kept in by_updates}

    def save(self) -> None:
        with _DRAWING_LOCK, replace_atomically(self.path) as file:
            self._draw()
            self._figure.savefig(file, format=self.path.suffix[1:].lower(), dpi=110, metadata={"Creator": CREATOR})

    def _draw(self) -> None:
        top, bottom = self._figure.subfigures(2, 1, height_ratios=[3, 1])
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

        snapshots = sorted(self._snapshots.values(), key=lambda snapshot: snapshot.t)
        last = Snapshot(start, 0, self._tracker.model, self._image, self._events)
        for axes, snapshot in zip(
            bottom.subplots(1, len(snapshots) or 1, squeeze=False)[0], snapshots or [last], strict=True
        ):
            self._draw_eye(axes, snapshot)
            axes.set_title(f"{(snapshot.t - start) / 1e6:.3f} s" if snapshots else "no pupil found", fontsize=9)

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
        if snapshot.image is not None:
            axes.imshow(snapshot.image, cmap="gray")
        x, y, on = snapshot.events
        axes.scatter(x, y, c=np.where(on, "tomato", "dodgerblue"), s=1, linewidths=0)
        pupil, lid, glint = snapshot.model
        cosine, sine = np.cos(np.linspace(0, 2 * np.pi, 100)), np.sin(np.linspace(0, 2 * np.pi, 100))
        if pupil:
            outline = (pupil.a * cosine + 1j * pupil.b * sine) * np.exp(1j * pupil.angle)
            axes.plot(pupil.x + outline.real, pupil.y + outline.imag, "limegreen", linewidth=1)
        if lid:
            axes.plot(np.arange(width), np.polyval(lid, np.arange(width)), "gold", linewidth=1)
        if glint:
            axes.plot(glint.x + glint.radius * cosine, glint.y + glint.radius * sine, "magenta", linewidth=1)
        axes.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5), xticks=[], yticks=[], aspect="equal")
