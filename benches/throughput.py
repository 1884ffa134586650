"""Events a second through `Tracker.feed` on one core: python benches/throughput.py [RECORDING]

Without a recording it takes a simulated one. Packets are read first and fed in one call; the best of nine runs counts.
"""

import sys
import time

import pyeye
from pyeye import _native
from pyeye.simulation import Simulation
from pyeye.tracker import METHODS


def fastest_feed(size: tuple[int, int], method: str, packets: bytes) -> tuple[float, dict[str, int]]:
    seconds = []
    for _ in range(9):
        tracker = pyeye.Tracker(*size, method)
        began = time.perf_counter()
        tracker.feed(packets)
        seconds.append(time.perf_counter() - began)
    return min(seconds), tracker.counters


def main() -> None:
    source = pyeye.open(sys.argv[1]) if sys.argv[1:] else Simulation(seed=1, protocol="free", seconds=10)
    size, packets = (source.width, source.height), b"".join(source)
    frames = _native.select_packets(packets, events=False, frames=True)
    for method in METHODS:
        seconds, counters = fastest_feed(size, method, packets)
        frame_seconds, _ = fastest_feed(size, method, frames)
        millions = counters["events"] / 1e6
        print(
            f"{method:8} {millions / seconds:5.1f} million events/s, or {millions / (seconds - frame_seconds):.1f} "
            f"without the frames' time; {1e6 * frame_seconds / max(counters['frames'], 1):.0f} us a frame"
        )


if __name__ == "__main__":
    main()
