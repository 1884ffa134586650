"""Pupil Labs' frame detector behind the tracker's interface, and libcaer's noise filter, for side-by-side figures.

They need the `bench` extra. `python benches/peer.py SCRIPT [ARGUMENTS]` runs a script with the detector in the place of
`pyeye.Tracker`.
"""

import ctypes
import runpy
import sys
import sysconfig
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pyeye
from pyeye import _native
from pyeye.errors import InputError, import_extra
from pyeye.samples import SAMPLE_DTYPE, Samples

PEER = "pupil-detectors"
MIN_CONFIDENCE = 0.6  # what Pupil Labs' own tools keep
BACKGROUND_ACTIVITY_ENABLE, REFRACTORY_PERIOD_ENABLE = 5, 8  # libcaer's CAER_FILTER_DVS_*


class PeerTracker:
    def __init__(self, *_: object, **__: object) -> None:
        self.detect = import_extra("pupil_detectors", "the comparison", "bench").Detector2D().detect
        self._now = 0

    def feed(self, packets: bytes) -> Samples:
        rows = []
        for packet in _native.split_packets(packets):
            self._now = int(_native.decode_events(packet)[0].max(initial=self._now))
            for t, image in _native.decode_frames(packet):
                self._now = max(self._now, t)
                rows.append(self._sample(self.detect(image)))
        return np.concatenate([np.empty(0, SAMPLE_DTYPE), *rows])

    def _sample(self, found: dict[str, Any]) -> Samples:
        sample = np.zeros(1, SAMPLE_DTYPE)
        sample[["t", "source", "confidence"]] = self._now, pyeye.Source.FRAME, found["confidence"]
        pupil = [np.nan] * 5
        if found["confidence"] > MIN_CONFIDENCE:
            ellipse, sample["state"] = found["ellipse"], pyeye.State.TRACKING
            minor, major = sorted(ellipse["axes"])
            pupil = [*ellipse["center"], major / 2, minor / 2, np.radians(ellipse["angle"] + 90) % np.pi]
        sample[["pupil_x", "pupil_y", "pupil_a", "pupil_b", "pupil_angle"]] = tuple(pupil)
        return sample


def noise_filter(width: int, height: int, packet: bytes) -> Callable[[], object]:
    """One run of a new filter over its own copy of a polarity packet."""
    path = next(Path(sysconfig.get_paths()["platlib"]).glob("event_camera_drivers.libs/libcaer-*"), None)
    if path is None:
        raise InputError("libcaer comes with event-camera-drivers; install the `bench` extra")
    libcaer = ctypes.CDLL(path)
    libcaer.caerFilterDVSNoiseInitialize.restype = ctypes.c_void_p
    handle = ctypes.c_void_p(libcaer.caerFilterDVSNoiseInitialize(width, height))
    for switch in (BACKGROUND_ACTIVITY_ENABLE, REFRACTORY_PERIOD_ENABLE):
        libcaer.caerFilterDVSNoiseConfigSet(handle, switch, ctypes.c_uint64(1))
    return partial(libcaer.caerFilterDVSNoiseApply, handle, ctypes.create_string_buffer(packet))


def make_tracker(width: int, height: int, method: str, **options: Any) -> Any:
    return PeerTracker() if method == PEER else pyeye.Tracker(width, height, method, **options)


if __name__ == "__main__":
    pyeye.Tracker = PeerTracker
    sys.argv = sys.argv[1:]
    runpy.run_path(sys.argv[0], run_name="__main__")
