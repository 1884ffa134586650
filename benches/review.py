"""`pyeye view FILE` on an hour of gaze and an hour of a camera's packets: loading, memory and look-ups. Linux only.

Each file is ten simulated seconds of one eye, repeated. A tenth as long a file shows whether memory grows with length.
"""

import argparse
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from websockets.sync.client import connect

import pyeye
from pyeye import _native
from pyeye.host.gaze_files.schema import batch_of
from pyeye.host.gaze_files.writer import StreamWriter
from pyeye.recordings.aedat3_writer import Writer
from pyeye.simulation import Simulation

CLIP_US, BATCH_US = 10_000_000, 250_000  # the recorder writes a batch that long
COLUMNS, LOOKUPS = 2000, 30
DEGREES_PER_PX = 0.5


def make_gaze(path, minutes):
    simulation = Simulation(1000, "davis346", "free", CLIP_US / 1e6)
    tracker = pyeye.Tracker(simulation.width, simulation.height)
    samples = np.concatenate(list(map(tracker.feed, simulation)))
    for axis in "xy":
        samples[f"gaze_{axis}"] = DEGREES_PER_PX * (samples[f"pupil_{axis}"] - np.nanmean(samples[f"pupil_{axis}"]))
    batches = np.split(samples, np.searchsorted(samples["t"], range(BATCH_US, CLIP_US, BATCH_US)))
    writer = StreamWriter(path, force=False)
    for number in range(minutes * 60_000_000 // BATCH_US):
        notes = [{"kind": "marker", "t": number * BATCH_US, "text": f"trial {number // 4}"}] * (number % 4 == 0)
        writer.append(batch_of(batches[number % len(batches)], notes))
        batches[number % len(batches)]["t"] += CLIP_US
    writer.close()


def make_camera(path, minutes):
    simulation = Simulation(1000, "dvs128", "free", CLIP_US / 1e6)
    packets = b"".join(simulation)
    with path.open("wb") as file:
        writer = Writer(file, {simulation.eye: (simulation.width, simulation.height)})
        for start in range(0, minutes * 60_000_000, CLIP_US):
            writer.write(simulation.eye, _native.shift_packets(packets, start))


class Tab:
    """Asks what the page asks."""

    def __init__(self, socket):
        self.socket, self.recording, self.random = socket, {"origin": None}, np.random.default_rng(0)

    def receive(self):
        message = json.loads(self.socket.recv())
        self.recording = message if message["type"] == "recording" else self.recording
        return message

    def milliseconds(self, do, span_us=0):
        first, last = self.recording["first"], self.recording["last"]
        span_us = min(span_us, last - first)
        t, began = int(self.random.integers(first, last - span_us + 1)), time.perf_counter()
        self.socket.send(json.dumps({"id": 1, "do": do, "t": t, "end": t + span_us, "columns": COLUMNS}))
        while (reply := self.receive())["type"] != "reply":
            pass
        assert "result" in reply, reply
        return 1e3 * (time.perf_counter() - began)


def spread(times):
    return f"median {np.median(times):5.1f} ms, worst {max(times):5.1f} ms"


def measure(path, with_lookups):
    command, began = [sys.executable, "-m", "pyeye", "view", path, "--no-browser"], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().split()[-1].replace("http", "ws") + "socket"
            with connect(url, proxy=None, max_size=None) as socket:
                tab = Tab(socket)
                while tab.recording["origin"] is None:
                    tab.receive()
                loading, first = [tab.milliseconds("traces", 2**60)], time.perf_counter() - began
                while tab.recording["task"]:
                    if tab.receive().get("task"):
                        loading.append(tab.milliseconds("traces", 2**60))
                whole = time.perf_counter() - began
                assert not tab.recording["problems"], tab.recording["problems"]
                lookups = {"whole view, loading": loading}
                for name, span_us in {"whole view": 2**60, "1 min": 60_000_000, "1 s": 1_000_000}.items():
                    lookups[name] = [tab.milliseconds("traces", span_us) for _ in range(LOOKUPS)]
                lookups["seek"] = [tab.milliseconds("moment") for _ in range(LOOKUPS)]
            peak_mb = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) / 1024
            opened = Path(f"/proc/{process.pid}/fd").iterdir()
            disk_mb = sum(file.stat().st_size for file in opened if "(deleted)" in str(file.readlink())) / 1e6
        finally:
            process.send_signal(signal.SIGINT)
    print(
        f"{path.name} ({path.stat().st_size / 1e6:,.0f} MB): first view after {first:.1f} s, all after {whole:.1f} s; "
        f"peak memory {peak_mb:.0f} MB, temporary files {disk_mb:,.0f} MB",
        flush=True,
    )
    for name, times in lookups.items() if with_lookups else ():
        print(f"  {name:<21}{spread(times)}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the recordings for the next run")
    options = parser.parse_args()
    print(f"Load average: {os.getloadavg()[0]:.1f}")
    with tempfile.TemporaryDirectory() as name:
        for make, pattern in (make_gaze, "gaze-{}min.arrows"), (make_camera, "camera-{}min.aedat"):
            for minutes in max(options.minutes // 10, 1), options.minutes:
                if not (path := (options.cache or Path(name)) / pattern.format(minutes)).exists():
                    make(path, minutes)
                measure(path, minutes == options.minutes)


if __name__ == "__main__":
    main()
