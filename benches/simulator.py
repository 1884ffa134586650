"""How many times faster than real time the simulator runs on one core: `python benches/simulator.py`."""

import statistics
import time

from pyeye.simulation import SENSORS, Simulation

SECONDS = 20
SUBJECTS = 5


def speed(simulation: Simulation) -> float:
    start = time.thread_time()
    for _ in simulation:
        pass
    return SECONDS / (time.thread_time() - start)


if __name__ == "__main__":
    for sensor in SENSORS:
        for protocol in ("grid", "pursuit", "free"):
            speeds = [speed(Simulation(seed, sensor, protocol, SECONDS)) for seed in range(SUBJECTS)]
            print(f"{sensor:9}{protocol:8} median {statistics.median(speeds):4.0f}x  slowest {min(speeds):4.0f}x")
