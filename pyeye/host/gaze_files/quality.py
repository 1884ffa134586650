"""A recording's quality: accuracy, precision, data loss, gaps and rates, measured in one pass."""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from pyeye.errors import InputError
from pyeye.host.gaze_files.eye_quality import EyeMeter, EyeQuality
from pyeye.host.gaze_files.reader import GazeRecording, read_in_one_pass
from pyeye.samples import Eye, Samples
from pyeye.samples.thinning import join

# Python's cost for each batch is spread over this many samples, or this much time.
BATCH_SAMPLES, BATCH_US = 1 << 16, 30_000_000
# A new calibration and its validation are noted together, in either order.
VALIDATION_LEAD_US = 1_000_000


class ValidationFigures(msgspec.Struct, frozen=True):
    """`seconds` is when it was noted, or None if it was made before the recording. `eyes` has each eye's accuracy."""

    seconds: float | None
    unix_time: float
    accuracy_deg: float
    precision_deg: float
    worst_deg: float
    targets: int
    missed: int
    eyes: dict[str, float | None]


class Offset(msgspec.Struct, frozen=True):
    """A drift check's error, or None if it failed; or the size of a recentre's correction."""

    seconds: float
    degrees: float | None


class Stretch(msgspec.Struct, frozen=True):
    seconds: float
    duration_s: float


class Quality(msgspec.Struct, frozen=True):
    """Every `seconds` counts from the first sample. None is unknown.

    `unvalidated` has the times at which a calibration that was never validated came into use.
    """

    wearers: list[str]
    start_unix_time: float | None
    duration_s: float
    eyes: list[EyeQuality]
    validations: list[ValidationFigures]
    unvalidated: list[float]
    checks: list[Offset]
    recentres: list[Offset]
    disconnections: list[Stretch]
    thinned_samples: int
    markers: int


class QualityMeter:
    """`first` and `last` are the times of the samples so far."""

    def __init__(self, name: object) -> None:
        self._name = name
        self._meters: dict[Eye, EyeMeter] = {}
        self._latest: dict[Eye, int] = {}
        self.first: int | None = None
        self.last = 0

    def watch(self, batches: Iterable[Samples]) -> Iterator[tuple[Eye, Samples]]:
        """Measures the samples, and yields them again in larger batches of one eye each."""
        for samples in _gathered(batches):
            for eye in Eye:
                if len(own := samples.take(np.flatnonzero(samples["eye"] == eye))):
                    self._add(eye, own)
                    yield eye, own

    def _add(self, eye: Eye, samples: Samples) -> None:
        t = samples["t"]
        if (back := np.diff(t, prepend=self._latest.get(eye, t[0])) < 0).any():
            raise InputError(f"{self._name} is damaged: time goes back to {t[back][0]}; restore it from a copy")
        self._meters.setdefault(eye, EyeMeter(eye)).add(samples)
        self._latest[eye] = int(t[-1])
        self.last = max(self._latest.values())
        self.first = int(t[0]) if self.first is None else min(self.first, int(t[0]))

    def result(self, notes: GazeRecording) -> Quality:
        disconnections = [gap for gap in notes.gaps if gap.reason == "disconnected"]
        first = min((each.t for each in notes.calibrations), default=0) if self.first is None else self.first
        duration_us = max([first, self.last, *(gap.t_end for gap in disconnections)]) - first

        def seconds(t: int) -> float:
            return (t - first) / 1e6

        clock = notes.clock[:1]
        return Quality(
            wearers=list(dict.fromkeys(each.name for each in notes.wearers)),
            start_unix_time=float(clock["unix_time"][0] - seconds(clock["t"][0])) if len(clock) else None,
            duration_s=duration_us / 1e6,
            eyes=[self._meters[eye].result(duration_us) for eye in sorted(self._meters)],
            validations=[_figures(data, seconds(t) if t > first else None) for t, data in notes.validations],
            unvalidated=[max(seconds(t), 0) for t in _unvalidated(notes)],
            checks=[Offset(seconds(t), data["error"]) for t, data in notes.checks],
            recentres=[Offset(seconds(t), data["correction"]) for t, data in notes.recentres],
            disconnections=[Stretch(seconds(gap.t), (gap.t_end - gap.t) / 1e6) for gap in disconnections],
            thinned_samples=sum(gap.dropped or 0 for gap in notes.gaps),
            markers=len(notes.markers),
        )


def measure_quality(path: Path, progress: Callable[[float], None]) -> Quality:
    notes, meter = GazeRecording(), QualityMeter(path)
    deque(meter.watch(read_in_one_pass(path, notes, progress)), maxlen=0)
    return meter.result(notes)


def _figures(validation: dict[str, Any], seconds: float | None) -> ValidationFigures:
    eyes = validation["eyes"]
    return ValidationFigures(
        seconds=seconds,
        unix_time=validation["unix_time"],
        accuracy_deg=validation["accuracy"],
        precision_deg=validation["precision"],
        worst_deg=validation["worst"],
        targets=max((len(eye["targets"]) for eye in eyes), default=0),
        missed=validation["missed"],
        eyes={Eye(eye["eye"]).name.lower(): eye["accuracy"] for eye in eyes},
    )


def _unvalidated(notes: GazeRecording) -> list[int]:
    changes = sorted({each.t for each in notes.calibrations})
    validated = {bisect_right(changes, each.t + VALIDATION_LEAD_US) - 1 for each in notes.validations}
    return sorted(
        {each.t for each in notes.calibrations if each.calibration and changes.index(each.t) not in validated}
    )


def _gathered(batches: Iterable[Samples]) -> Iterator[Samples]:
    held, count = [], 0
    for samples in filter(len, batches):
        held.append(samples)
        count += len(samples)
        if count >= BATCH_SAMPLES or samples["t"][-1] - held[0]["t"][0] >= BATCH_US:
            yield join(held)
            held, count = [], 0
    if held:
        yield join(held)
