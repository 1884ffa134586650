"""Measures the built event finder alone, on the wearers it learned from and on those held out.

usage: ./run python -m maturin develop --release --features training
       PYEYE_DATA=FOLDER ./run python training/check_event_finder.py
"""

import os
import time
from pathlib import Path

import numpy as np
from event_windows import (
    DVS128,
    HELD_OUT_SEEDS,
    HELD_OUT_SUBJECTS,
    TRAINING_SUBJECTS,
    Window,
    event_finder,
    real,
    simulated,
)

from pyeye.simulation import SENSORS


def report(name: str, windows: list[Window], use_known: bool = False) -> None:
    finder = event_finder(windows[0].size)
    near, far = (2, 4) if windows[0].size == DVS128 else (3, 6)
    right, wrong, seconds = 0, 0, []
    for window in windows:
        finder.load(window.events.astype(np.uint16))
        known = list(window.known) if use_known and window.known is not None else None
        began = time.perf_counter()
        found = finder.find(known)
        seconds.append(time.perf_counter() - began)
        if found:
            error = np.hypot(*(found[:2] - window.pupil[:2]))
            right += error <= near
            wrong += not error <= far
    median, slow = 1e6 * np.percentile(seconds, [50, 99])
    print(
        f"{name:36} {len(windows):5} windows: {right / len(windows):6.1%} within {near} px,"
        f" {wrong / len(windows):5.2%} over {far} px; median {median:3.0f} us, 99% {slow:3.0f} us"
    )


def main() -> None:
    data = Path(os.environ["PYEYE_DATA"])
    for name, subjects in (("trained on", TRAINING_SUBJECTS), ("held out", HELD_OUT_SUBJECTS)):
        windows = [window for subject in subjects for window in real(data, subject)]
        report(f"real, {name}", windows)
        binned = (window.resampled(DVS128, 0.5, np.array([-22.5, -1])) for window in windows)
        report(f"real, {name}, binned 2x2", [window for window in binned if np.abs(window.pupil[:2] - 64).max() < 49])
    for sensor in SENSORS:
        windows = [window for seed in HELD_OUT_SEEDS for window in simulated(seed, sensor, 1200)]
        for kind in ("saccade", "fixation", "blink", "flicker"):
            chosen = [window for window in windows if window.kind == kind]
            report(f"simulated {sensor} {kind}", chosen)
            report(f"simulated {sensor} {kind}, known", chosen, use_known=True)


if __name__ == "__main__":
    main()
