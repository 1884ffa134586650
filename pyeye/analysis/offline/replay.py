"""Tracks a recording with the calibrations and slip corrections that were in use when it was made."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyeye import _native
from pyeye.calibration import Calibration
from pyeye.samples import SAMPLE_DTYPE, Eye, Samples
from pyeye.samples.markers import Marker
from pyeye.samples.thinning import join
from pyeye.tracking.settings import Settings
from pyeye.tracking.tracker import Tracker

# Well under the silence that an export takes for a gap, and over the interval of frames.
HOLD_US = 100_000


class Change(NamedTuple):
    """From `t` on, gaze comes from this calibration, with a slip correction of `shift` pixels."""

    t: int
    calibration: Calibration | None
    shift: Sequence[float] = (0.0, 0.0)


@dataclass(frozen=True)
class LiveRun:
    """What a gaze recording says of how the headset tracked. Each eye's changes are in order of time."""

    changes: Mapping[Eye, Sequence[Change]]
    markers: Sequence[Marker]


class OfflineTracker(Tracker):
    """Repeats a still eye's last sample, as a headset does. The first of `changes` holds from the start."""

    def __init__(
        self, width: int, height: int, method: str, eye: Eye, settings: Settings, changes: Sequence[Change]
    ) -> None:
        super().__init__(width, height, method, eye=eye, settings=settings)
        self._core.hold_every(HOLD_US)
        self._changes = deque(changes)
        if changes:
            self._apply(self._changes.popleft())

    @property
    def now(self) -> int:
        """The newest time that was accepted; far below zero before the first."""
        return self._core.now()

    def _apply(self, change: Change) -> None:
        if change.calibration != self.calibration:
            self.calibration = change.calibration
        if any(change.shift) or any(self.slip[:2]):
            self._core.set_shift(change.shift)

    def feed(self, packets: bytes | bytearray | memoryview) -> Samples:
        if not self._changes:
            return super().feed(packets)
        batches = []
        for packet in _native.split_packets(bytes(packets)):
            batches.append(super().feed(packet))
            while self._changes and self._changes[0].t <= self.now:
                self._apply(self._changes.popleft())
                batches.append(self._core.hold().view(SAMPLE_DTYPE))
        return join(batches)
