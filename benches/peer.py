"""Pupil Labs' frame detector behind the tracker's interface, for side-by-side figures. It needs the `bench` extra.

`python benches/peer.py SCRIPT [ARGUMENTS]` runs a script with it in the place of `pyeye.Tracker`.
"""

import runpy
import sys
from typing import Any

import numpy as np

import pyeye
from pyeye import _native
from pyeye.errors import import_extra
from pyeye.samples import SAMPLE_DTYPE, Samples

PEER = "pupil-detectors"
LEAST_CONFIDENCE = 0.6  # what Pupil Labs' own tools keep


class PeerTracker:
    def __init__(self, *_: object, **__: object) -> None:
        self._detector = import_extra("pupil_detectors", "the comparison", "bench").Detector2D()
        self._now = 0

    def feed(self, packets: bytes) -> Samples:
        rows = []
        for packet in _native.split_packets(packets):
            self._now = int(_native.decode_events(packet)[0].max(initial=self._now))
            for t, image in _native.decode_frames(packet):
                self._now = max(self._now, t)
                rows.append(self._sample(self._detector.detect(image)))
        return np.concatenate([np.empty(0, SAMPLE_DTYPE), *rows])

    def _sample(self, found: dict[str, Any]) -> Samples:
        sample = np.zeros(1, SAMPLE_DTYPE)
        sample[["t", "source", "confidence"]] = self._now, pyeye.Source.FRAME, found["confidence"]
        pupil = [np.nan] * 5
        if found["confidence"] > LEAST_CONFIDENCE:
            ellipse, sample["state"] = found["ellipse"], pyeye.State.TRACKING
            minor, major = sorted(ellipse["axes"])
            pupil = [*ellipse["center"], major / 2, minor / 2, np.radians(ellipse["angle"] + 90) % np.pi]
        sample[["pupil_x", "pupil_y", "pupil_a", "pupil_b", "pupil_angle"]] = tuple(pupil)
        return sample


def make_tracker(width: int, height: int, method: str, **options: Any) -> Any:
    return PeerTracker() if method == PEER else pyeye.Tracker(width, height, method, **options)


if __name__ == "__main__":
    pyeye.Tracker = PeerTracker
    sys.argv = sys.argv[1:]
    runpy.run_path(sys.argv[0], run_name="__main__")
