"""Loads a gaze recording, or tracks a camera's, on a thread. What is loaded so far can be looked up meanwhile."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import fmean
from typing import Self

import numpy as np

from pyeye.analysis.offline.frames import FrameFitter
from pyeye.analysis.offline.job import TrackingOptions, in_order_of_time
from pyeye.analysis.offline.prefetch import prefetch
from pyeye.analysis.offline.replay import OfflineTracker
from pyeye.calibration.screen import Screen
from pyeye.errors import InputError, describe
from pyeye.host.gaze_files.quality import Quality, QualityMeter
from pyeye.host.gaze_files.reader import GazeRecording, read_in_one_pass
from pyeye.host.review.notes import Notes
from pyeye.host.review.pictures import Pictures
from pyeye.host.review.spans import Spans
from pyeye.host.review.traces import Traces
from pyeye.recordings.formats import open_recording
from pyeye.recordings.recording import Recording
from pyeye.samples import Eye, Samples, lost_samples
from pyeye.samples.series import MAX_HOLD_US, mark_gaps_lost
from pyeye.samples.thinning import join

NOTES_SECONDS = 2.0  # between listings of the markers so far, each of which sorts them all


class EyeRecord:
    def __init__(self, eye: Eye) -> None:
        self.traces, self.spans = Traces(), Spans()
        self._eye, self._latest = eye, lost_samples([], 0)

    def close(self) -> None:
        self.traces.close()
        self.spans.close()

    def add(self, batch: Samples) -> None:
        samples = next(mark_gaps_lost([join([self._latest, batch])], MAX_HOLD_US))[len(self._latest) :]
        self._latest = batch[-1:].copy()
        self.traces.add(samples)
        self.spans.add(samples)

    def finish(self, last_t: int) -> None:
        """The last sample must not hold for ever: the other eye, or the markers, may go on for longer."""
        self.add(lost_samples([self._eye], last_t + 1))
        self.spans.finish()


class Review:
    """`task` names what is under way, and is None at the end. `revision` rises whenever there is more to see.

    The loading thread replaces `eyes` and `pictures` whole, so that other threads can iterate over them.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.task: str | None = "Opening"
        self.progress, self.revision = 0.0, 0
        self.problems: list[str] = []
        self.eyes: dict[Eye, EyeRecord] = {}
        self.pictures: dict[Eye, Pictures] = {}
        self.times: tuple[int, int] | None = None  # of the first sample and the last
        self.notes = Notes(GazeRecording())
        self.quality: Quality | None = None
        self.screen: Screen | None = None
        self.has_gaze = False
        self._meter = QualityMeter(path)
        self._stopping, self._ended = threading.Event(), threading.Event()
        self._stores = ExitStack()

    @classmethod
    def of_gaze(cls, path: Path) -> Self:
        """Shows the recorded samples, over the raw packets if those lie beside the file."""
        review = cls(path)
        return review._start(review._read_gaze)

    @classmethod
    def of_camera(cls, eyes: Sequence[Recording], tracking: TrackingOptions) -> Self:
        review, trackers = cls(eyes[0].path), tracking.make_trackers(eyes)
        return review._start(lambda: review._track(eyes, trackers, tracking))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stopping.set()
        self._ended.wait()
        self._stores.close()

    def wait(self, seconds: float | None = None) -> bool:
        """Whether the loading ended within that time."""
        return self._ended.wait(seconds)

    def _start(self, load: Callable[[], None]) -> Self:
        def run() -> None:
            try:
                load()
            except CancelledError:
                pass
            except (InputError, OSError) as error:
                self.problems.append(f"{self.task} stopped at {self.progress:.0%}: {describe(error)}")
            except Exception as error:
                self.problems.append(f"{self.task} stopped at {self.progress:.0%} on a fault in pyeye: {error!r}")
                raise
            finally:
                self.task = None
                self.revision += 1
                self._ended.set()

        threading.Thread(target=run, name="pyeye-review", daemon=True).start()
        return self

    def _report(self, share: float) -> None:
        if self._stopping.is_set():
            raise CancelledError
        self.progress = share

    def _read_gaze(self) -> None:
        self.task, notes = "Reading", GazeRecording()
        with closing(prefetch(read_in_one_pass(self.path, notes, self._report))) as batches:
            self._add_samples(batches, notes)
        self.screen = notes.calibration.screen if notes.calibration else None
        if (raw := self.path.with_suffix(".aedat")).is_file() and raw != self.path:
            self.task, self.progress = "Indexing the raw packets", 0.0
            self._index_raw(raw)

    def _index_raw(self, path: Path) -> None:
        stored = open_recording(path).eyes
        eyes = [open_recording(path, eye=eye) for eye in stored if eye in self.eyes]
        self._add_pictures(eyes)
        for number, recording in enumerate(eyes):
            for packets in recording:
                self.pictures[recording.eye].add(packets)
                self._report((number + recording.progress) / len(eyes))
                self.revision += 1

    def _track(self, eyes: Sequence[Recording], trackers: Sequence[OfflineTracker], tracking: TrackingOptions) -> None:
        def track(recording: Recording, tracker: OfflineTracker) -> Iterator[Samples]:
            fitter, pictures = FrameFitter(tracker), self.pictures[recording.eye]
            for packets in recording:
                samples, frames = fitter.feed(tracking.select(packets))
                pictures.add(packets, fitter.offset_us)
                pictures.add_fits(frames)
                self._report(fmean(each.progress for each in eyes))
                yield samples

        self.task = "Tracking"
        self._add_pictures(eyes)
        self.screen = next((each.calibration.screen for each in trackers if each.calibration), None)
        with ExitStack() as threads:
            streams = [threads.enter_context(closing(prefetch(each))) for each in map(track, eyes, trackers)]
            notes = GazeRecording(markers=list(tracking.live.markers) if tracking.live else [])
            self._add_samples(in_order_of_time(*streams) if len(streams) == len(Eye) else streams[0], notes)

    def _add_pictures(self, eyes: Sequence[Recording]) -> None:
        self.pictures = {each.eye: self._stores.enter_context(closing(Pictures(each))) for each in eyes}

    def _add_samples(self, batches: Iterable[Samples], notes: GazeRecording) -> None:
        """`notes` is complete once the batches end."""
        notes_due = 0.0
        for eye, samples in self._meter.watch(batches):
            if eye not in self.eyes:
                self.eyes = dict(
                    sorted({**self.eyes, eye: self._stores.enter_context(closing(EyeRecord(eye)))}.items())
                )
            self.eyes[eye].add(samples)
            self.has_gaze = self.has_gaze or bool(np.isfinite(samples["gaze_x"]).any())
            assert self._meter.first is not None
            self.times = self._meter.first, self._meter.last
            if time.monotonic() >= notes_due:
                self.notes, notes_due = Notes(notes), time.monotonic() + NOTES_SECONDS
            self.revision += 1
        for record in self.eyes.values():
            record.finish(self._meter.last)
        self.notes, self.quality = Notes(notes), self._meter.result(notes)
        if not self.eyes:
            self.problems.append(f"{self.path.name} has no samples to show.")
        elif not any(eye.tracked_share for eye in self.quality.eyes):
            self.problems.append("No pupil was found anywhere in this recording.")
