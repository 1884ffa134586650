"""The real `pyeye bridge` as a process, and a headset whose gaze is known."""

import signal
import subprocess
import sys

import numpy as np
from served import wait_for

import pyeye
from pyeye.headset.control.wearers import Wearers
from pyeye.host.bridges.batches import TimedBatch
from pyeye.samples import lost_samples

SCREEN = pyeye.Screen(1920, 1080, 530, 300, 600)
YAW, PITCH = 10.0, 5.0
# Worked out by hand: 600 tan 10° = 105.80 mm right, and 600 tan 5° / cos 10° = 53.30 mm up.
PIXELS = (1343.26, 348.11)


def fix_gaze(served):
    """Calibrates the left eye so that it always looks at `YAW` and `PITCH`."""
    terms = {"degree": 1, "centre": (0.0, 0.0), "scale": 1.0, "yaw": (YAW, 0.0, 0.0), "pitch": (PITCH, 0.0, 0.0)}
    calibration = pyeye.Calibration(eye=pyeye.Eye.LEFT, width=346, height=260, screen=SCREEN, **terms)
    Wearers(served.folder / "state").store("default", [calibration])
    with served.connect(samples=False) as headset:
        headset.select_wearer("default")
    return served


def batch_of(*rows):
    """Samples a second apart, from rows of eye, state and perhaps yaw and pitch."""
    samples = lost_samples([row[0] for row in rows], 0)
    for sample, (_, state, *gaze) in zip(samples, rows, strict=True):
        sample["state"] = state
        if gaze:
            names = "gaze_x", "gaze_y", "confidence", "pupil_x", "pupil_y", "pupil_a", "pupil_b", "pupil_angle"
            for name, value in zip(names, (*gaze, 1, 173, 65, 20, 15, 0), strict=True):
                sample[name] = value
    sensors, screens = dict.fromkeys(pyeye.Eye, (346, 260)), dict.fromkeys(pyeye.Eye, SCREEN)
    return TimedBatch(samples, np.arange(len(rows), dtype=float), sensors, screens)


class Bridged:
    """`port` is Pupil's, if that is served. Recordings go to `recordings`."""

    def __init__(self, served, *options, environment=None):
        self._log, self.recordings = served.folder / "bridge.log", served.folder / "recordings"
        command = [sys.executable, "-m", "pyeye", "bridge", served.address, "--recordings", self.recordings, *options]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, env=environment)
        line = self.process.stdout.readline()
        assert line, self.log
        self.port = int(line.rpartition(":")[2]) if line.startswith("Pupil") else None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.send_signal(signal.SIGTERM)
        try:
            assert self.process.wait(30) == 0, self.log
            assert "Traceback" not in self.log, self.log
        finally:
            self.process.kill()
            self.process.stdout.close()

    @property
    def log(self):
        return self._log.read_text()

    def says(self, text):
        wait_for(lambda: text in self.log)
