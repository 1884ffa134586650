"""`pyeye track` from file to file on one and ten minutes of a simulated DAVIS346, and `pyeye --help`. Linux only.

The long recording is the minute repeated with shifted times. It takes over 3 GB of the temporary folder meanwhile.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import pyeye
from pyeye import _native
from pyeye.recordings.aedat3_writer import Writer

MINUTE_US = 60_000_000
FRAME_TYPE = 2
# A child's peak memory starts from its parent's, so the command is started from a small intermediate process.
MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
"""


def measure(*arguments):
    """Wall seconds, CPU seconds and peak megabytes."""
    command = [sys.executable, "-c", MEASURE, sys.executable, "-m", "pyeye", *map(str, arguments)]
    return [float(value) for value in subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()]


def time_words(packets):
    """Which 32-bit words of the packets hold a time."""
    words, start = [], 0
    for packet in _native.split_packets(packets):
        kind, (size, time_at, _, capacity) = packet[0], np.frombuffer(packet, "<i4", 4, 4)
        # A frame has the start and the end of its readout and of its exposure.
        offsets = [4, 8, 12, 16] if kind == FRAME_TYPE else [time_at]
        words.append((start + 28 + size * np.arange(capacity)[:, None] + offsets).ravel() // 4)
        start += len(packet)
    return np.concatenate(words)


def repeat(minute, path, minutes):
    recording = pyeye.open(minute)
    chunks = [(np.frombuffer(packets, "<i4").copy(), time_words(packets)) for packets in recording]
    with path.open("wb") as file:
        writer = Writer(file, {recording.eye: (recording.width, recording.height)})
        for _ in range(minutes):
            for words, times in chunks:
                writer.write(recording.eye, words.tobytes())
                words[times] += MINUTE_US


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minute", type=Path, help="a simulated minute to use, made there if it is missing")
    parser.add_argument("--minutes", type=int, default=10, choices=range(2, 36), metavar="2..35")  # 31-bit times
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        minute, long, twin = options.minute or folder / "minute.aedat", folder / "long.aedat", folder / "twin.aedat"
        if not minute.exists():
            measure("simulate", minute, "--seconds", 60)
        repeat(minute, long, options.minutes)
        repeat(minute, twin, 1)
        os.sync()  # or the output's flush would wait for the recordings'
        runs = {
            "1 minute": (1, minute, "-o", folder / "minute.csv"),
            f"{options.minutes} minutes": (options.minutes, long, "-o", folder / "long.csv"),
            "2 x 1 minute": (2, minute, twin, "-o", folder / "two"),
        }
        print(f"The long recording has {long.stat().st_size / 1e9:.1f} GB. Load average: {os.getloadavg()[0]:.1f}")
        for label, (minutes, *arguments) in runs.items():
            wall, cpu, peak = measure("track", *arguments)
            print(
                f"{label:<14}wall {wall:6.2f} s ({60 * minutes / wall:4.0f}x real time)   "
                f"CPU {cpu:6.2f} s ({60 * minutes / cpu:4.0f}x)   peak {peak:4.0f} MB",
                flush=True,
            )
    wall, cpu, peak = map(statistics.median, zip(*(measure("--help") for _ in range(9)), strict=True))
    print(f"{'--help':<14}wall {wall:6.3f} s{'':<20}CPU {cpu:6.3f} s{'':<10}peak {peak:4.0f} MB")


if __name__ == "__main__":
    main()
