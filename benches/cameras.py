"""The live path without the network: delay from packet to array, and processor time and memory with a still eye.

Run from the project's folder: python benches/cameras.py. It needs Linux and cc.
"""

import os
import select
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from pyeye import Eye, Source, _native
from pyeye.config.camera import CameraConfig
from pyeye.headset.cameras import Cameras
from pyeye.settings import Settings
from pyeye.simulation import Simulation

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from stand_in_cameras import build_libcaer, plug_in_davis

SECONDS = 5


def delay() -> None:
    simulation = Simulation(seed=1, protocol="free", seconds=SECONDS)
    packets = [packet for chunk in simulation for packet in _native.split_packets(chunk)]
    delays = []
    with Cameras(CameraConfig(source="inject:346x260"), "default", Settings()) as cameras:
        cameras.idle(False)
        start = time.perf_counter()
        for packet in packets:
            times = _native.decode_events(packet)[0]
            if len(times):
                time.sleep(max(start + times[-1] / 1e6 - time.perf_counter(), 0))
            cameras.take()
            sent = time.perf_counter()
            cameras.inject(Eye.LEFT, packet)
            # Many packets make no sample, and the next must not be held up for long.
            if len(times) and select.select([cameras], [], [], 0.0008)[0]:
                samples, taken = cameras.take(), time.perf_counter()
                if (samples["t"][samples["source"] == Source.EVENT] >= times[0]).any():
                    delays.append(taken - sent)
    print(f"packet to array: median {np.median(delays) * 1e6:.0f} us over {len(delays)} packets that made samples")


def thread_seconds() -> dict[str, float]:
    seconds: dict[str, float] = {}
    for task in Path("/proc/self/task").iterdir():
        name = "caller" if int(task.name) == os.getpid() else (task / "comm").read_text().strip()
        seconds[name] = seconds.get(name, 0) + int((task / "schedstat").read_text().split()[0]) / 1e9
    return seconds


def load(cameras: Cameras, label: str) -> None:
    time.sleep(0.5)
    before, end = thread_seconds(), time.monotonic() + SECONDS
    while (left := end - time.monotonic()) > 0:
        select.select([cameras], [], [], left)
        cameras.take()
    shares = (f"{name} {(used - before.get(name, 0)) / SECONDS:.2%}" for name, used in thread_seconds().items())
    resident_mb = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
    print(f"{label}: {', '.join(shares)}; {resident_mb:.0f} MB resident")


def still_eye() -> None:
    with tempfile.TemporaryDirectory() as folder:
        library = build_libcaer(folder)
        with (plug_in_davis(library, "1", b"") / "packets").open("wb") as file:
            file.writelines(Simulation(seed=1, protocol="fixation", seconds=SECONDS))
        with Cameras(CameraConfig(library=str(library)), "default", Settings()) as cameras:
            load(cameras, "idle")
            cameras.idle(False)
            load(cameras, "still eye")


if __name__ == "__main__":
    still_eye()
    delay()
