"""Pairs each frame with the eye as it was tracked at that frame's exposure.

A frame arrives behind newer events, so the tracker's model on its arrival is of a later moment.
"""

import math
import struct
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeye import _native
from pyeye.analysis.offline.replay import OfflineTracker
from pyeye.recordings.stream import FRAME_POSITION_AT
from pyeye.samples import SAMPLE_DTYPE, Samples, State
from pyeye.samples.series import between
from pyeye.samples.thinning import join
from pyeye.tracking.tracker import Model, Pupil

MAX_FRAME_DELAY_US = 200_000
MAX_MOVE_PX = 1.5  # once the pupil has moved further, a lid or a glint is of another moment
PUPIL_FIELDS = [f"pupil_{name}" for name in Pupil._fields]
_FRAME_TYPE = 2  # a packet's first byte


class PlacedFrame(NamedTuple):
    """`t` is the middle of the exposure. `left` and `top` are its place on the sensor."""

    t: int
    image: NDArray[np.uint8]
    left: int
    top: int


class FittedFrame(NamedTuple):
    frame: PlacedFrame
    model: Model


def placed_frames(packets: bytes) -> Iterator[PlacedFrame]:
    for packet in _native.split_packets(_native.select_packets(packets, False, True)):
        for t, image in _native.decode_frames(packet):
            yield PlacedFrame(t, image, *struct.unpack_from("<ii", packet, FRAME_POSITION_AT))


def pupil_of(sample: np.void) -> Pupil | None:
    values = [float(sample[name]) for name in PUPIL_FIELDS]
    return Pupil(*values) if sample["state"] == State.TRACKING and math.isfinite(sum(values)) else None


class FrameFitter:
    """Feeds a tracker. Adding `offset_us` to a time in the latest packets gives the samples' time."""

    def __init__(self, tracker: OfflineTracker) -> None:
        self._tracker = tracker
        self._recent: Samples = np.empty(0, SAMPLE_DTYPE)
        self._lid_found_with = Model(None, None, None)
        self.offset_us = 0

    def feed(self, packets: bytes) -> tuple[Samples, list[FittedFrame]]:
        batches, fitted = [], []
        for is_frame, piece in _split_at_frames(packets):
            batches.append(self._tracker.feed(piece))
            now = self._tracker.now
            self._recent = between(join([self._recent, batches[-1]]), now - MAX_FRAME_DELAY_US, now)
            self._follow_resets(piece)
            for frame in placed_frames(piece) if is_frame else ():
                if 0 <= now - (t := frame.t + self.offset_us) <= MAX_FRAME_DELAY_US:
                    fitted.append(FittedFrame(frame._replace(t=t), self._model_at(t)))
        return join(batches), fitted

    def _follow_resets(self, packets: bytes) -> None:
        """The tracker's time carries on when the sensor's starts again."""
        counters = self._tracker.counters
        if counters["resets"]:
            if counters["events"]:
                times = _native.decode_events(packets)[0][-1:].tolist()
            else:
                times = [frame.t for frame in placed_frames(packets)]
            self.offset_us = self._tracker.now - times[-1] if times else self.offset_us

    def _model_at(self, t: int) -> Model:
        now, then = self._tracker.model, between(self._recent, t, t)
        if now.lid != self._lid_found_with.lid:  # it is not sought in every frame
            self._lid_found_with = now
        pupil = pupil_of(then[0]) if len(then) else None
        return Model(
            pupil,
            now.lid if _are_close(pupil, self._lid_found_with.pupil) else None,
            now.glint if _are_close(pupil, now.pupil) else None,
        )


def _split_at_frames(packets: bytes) -> Iterator[tuple[bool, bytes]]:
    """Each packet of frames, and each run of other packets of one type, with whether it is of frames."""
    if not _native.select_packets(packets, False, True):
        yield False, packets
        return
    for kind, group in groupby(_native.split_packets(packets), itemgetter(0)):
        run = list(group)
        yield from [(True, packet) for packet in run] if kind == _FRAME_TYPE else [(False, b"".join(run))]


def _are_close(one: Pupil | None, other: Pupil | None) -> bool:
    return bool(one and other and math.dist(one[:2], other[:2]) <= MAX_MOVE_PX)
