"""Runs `Cameras` with any source in a test, collects its samples, and waits for conditions."""

import time

import numpy as np

from pyeye.config.camera import CameraConfig
from pyeye.headset.cameras import Cameras
from pyeye.samples import SAMPLE_DTYPE
from pyeye.tracking.settings import Settings

TIMEOUT_S = 20


class CameraRig(Cameras):
    """Keeps every sample, and checks at the end that no eye's time went back."""

    def __init__(self, method="default", settings=None, **config):
        super().__init__(CameraConfig(**config), method, settings or Settings())
        self.samples = np.empty(0, SAMPLE_DTYPE)
        self.events = {}

    def __exit__(self, *failure):
        super().__exit__(*failure)
        self.gather()
        for eye in self.eyes:
            assert (np.diff(self.of(eye)["t"]) >= 0).all()

    def gather(self):
        self.samples = np.concatenate([self.samples, self.take()])
        for eye, packets in self.take_events() if self.events else ():
            self.events[eye] += packets

    def keep_events(self):
        self.events = dict.fromkeys(self.eyes, b"")
        self.want_events(True)

    def of(self, eye):
        return self.samples[self.samples["eye"] == eye]

    def until(self, condition):
        deadline = time.monotonic() + TIMEOUT_S
        while self.gather() or not condition():
            assert time.monotonic() < deadline, self.status()
            time.sleep(0.01)

    def until_states(self, *states):
        self.until(lambda: tuple(status.state for status in self.status()) == states)

    def until_tracking(self):
        self.until(lambda: all((each.state, each.eye_state) == ("running", "tracking") for each in self.status()))

    def run_for(self, seconds):
        """Of the timeline, for every eye."""
        self.until(lambda: all(len(self.of(eye)) for eye in self.eyes))
        end = self.now() + seconds * 1e6
        self.until(lambda: all(self.of(eye)["t"][-1] >= end for eye in self.eyes))
