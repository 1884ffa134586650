"""Tracks one recording to one CSV in fixed memory. Each eye is read on one thread and tracked on another."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np
from msgspec.structs import replace

from pyeye import _native
from pyeye.analysis.offline.plot import TrackPlot
from pyeye.analysis.offline.prefetch import prefetch
from pyeye.analysis.offline.replay import Change, LiveRun, OfflineTracker
from pyeye.calibration import Calibration
from pyeye.calibration.model import check_orientation
from pyeye.recordings.recording import Recording
from pyeye.samples import Eye, Samples, State
from pyeye.samples.csv import write_samples
from pyeye.samples.thinning import join
from pyeye.storage import replace_atomically
from pyeye.tracking.settings import Settings

DROP_REASONS = {
    "off_sensor": "events off the sensor",
    "backward": "events back in time",
    "future": "isolated events with a future time",
    "burst": "events in a burst of the whole sensor",
    "mistimed_frames": "frames with a wrong time",
}


@dataclass(frozen=True)
class TrackingOptions:
    """How a recording is tracked. With `live`, an eye that has none of `calibrations` gets the gaze of that run."""

    method: str
    settings: Settings
    calibrations: Mapping[Eye, Calibration]
    events: bool
    frames: bool
    live: LiveRun | None = None

    def make_trackers(self, eyes: Sequence[Recording]) -> list[OfflineTracker]:
        calibrations = [self.calibrations.get(recording.eye) for recording in eyes]
        if not any(calibrations):  # the tracker refuses one of the other eye, and says why
            calibrations[0] = next(iter(self.calibrations.values()), None)
        return list(map(self._make_tracker, eyes, calibrations))

    def select(self, packets: bytes) -> bytes:
        """The packets that are to be tracked."""
        return packets if self.events and self.frames else _native.select_packets(packets, self.events, self.frames)

    def _make_tracker(self, recording: Recording, calibration: Calibration | None) -> OfflineTracker:
        check_orientation(calibration, recording.orientation)
        settings, changes = self.settings, [Change(0, calibration)]
        if self.live and not calibration:
            settings, changes = replace(settings, correct_slip=False), list(self.live.changes[recording.eye])
        return OfflineTracker(recording.width, recording.height, self.method, recording.eye, settings, changes)


@dataclass(frozen=True)
class Job:
    """One recording to track. `eyes` has a reader for each of its eyes."""

    eyes: Sequence[Recording]
    output: Path
    plots: Mapping[Eye, Path]
    tracking: TrackingOptions

    def run(self, progress: Callable[[float], None]) -> list[str]:
        """Returns lines to print. If `progress` raises, nothing is written."""
        tracking = self.tracking
        runs = [
            _EyeRun(recording, tracking, tracker, self.plots.get(recording.eye))
            for recording, tracker in zip(self.eyes, tracking.make_trackers(self.eyes), strict=True)
        ]
        with replace_atomically(self.output) as file, ExitStack() as threads:
            streams = []
            for run in runs:
                packets = threads.enter_context(closing(prefetch(run.packets())))
                streams.append(threads.enter_context(closing(prefetch(map(run.feed, packets)))))
            merged = in_order_of_time(*streams) if len(streams) == len(Eye) else streams[0]
            write_samples(file, self._reporting(merged, progress), tracking.live.markers if tracking.live else None)
        return [line for run in runs for line in run.finish(self.output)]

    def _reporting(self, batches: Iterable[Samples], progress: Callable[[float], None]) -> Iterator[Samples]:
        for samples in batches:
            yield samples
            progress(fmean(recording.progress for recording in self.eyes))


def in_order_of_time(left: Iterable[Samples], right: Iterable[Samples]) -> Iterator[Samples]:
    """Merges two streams that are each in order, holding back one batch at most."""
    behind, other = iter(left), iter(right)
    held: Samples | None = None  # of `other`
    while (batch := next(behind, None)) is not None:
        if not len(batch):
            yield batch  # so that progress is still reported while an eye gives no samples
        elif held is None:
            held, behind, other = batch, other, behind
        else:
            both = join([held, batch])
            both = both.take(np.lexsort((both["eye"], both["t"])))
            if batch["t"][-1] > held["t"][-1]:
                behind, other = other, behind
            settled = np.searchsorted(both["t"], min(batch["t"][-1], held["t"][-1]), "right")
            yield both[:settled]
            held = both[settled:] if settled < len(both) else None
    if held is not None:
        yield held
    yield from other


class _EyeRun:
    def __init__(
        self, recording: Recording, tracking: TrackingOptions, tracker: OfflineTracker, plot: Path | None
    ) -> None:
        self._recording, self._tracking, self._tracker = recording, tracking, tracker
        self._plot = TrackPlot(plot, self._tracker, recording) if plot else None
        self._count, self._found_pupil = 0, False

    def packets(self) -> Iterator[bytes]:
        return map(self._tracking.select, self._recording)

    def feed(self, packets: bytes) -> Samples:
        samples = (self._plot or self._tracker).feed(packets)
        self._count += len(samples)
        self._found_pupil = self._found_pupil or bool((samples["state"] == State.TRACKING).any())
        return samples

    def finish(self, output: Path) -> Iterator[str]:
        counters = self._tracker.counters
        yield (
            f"{output}: {self._count:,} samples of the {self._recording.eye.name.lower()} eye "
            f"from {counters['events']:,} events and {counters['frames']:,} frames"
        )
        if drops := [f"{counters[key]:,} {what}" for key, what in DROP_REASONS.items() if counters[key]]:
            yield f"Dropped: {', '.join(drops)}"
        if not self._found_pupil:
            needs_frames = self._tracking.method == "paper" and not counters["frames"]
            reason = "the paper's method needs frames" if needs_frames else "check with --plot that the eye is in view"
            yield f"No pupil was found: {reason}."
        if self._plot:
            self._plot.save()
            yield f"{self._plot.path}: the plot"
