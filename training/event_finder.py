"""Trains the event finder's verdict and writes its weights into the Rust core. Rebuild afterwards.

usage: PYEYE_DATA=FOLDER python training/event_finder.py

It learns from the real windows of `TRAINING_SUBJECTS` and the simulated wearers `TRAINING_SEEDS`, and from nothing
else (event_windows.py). Candidates do not depend on the old weights, and every random draw is seeded.
"""

import os
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from event_windows import DAVIS346, DVS128, TRAINING_SEEDS, TRAINING_SUBJECTS, Window, level, real, simulated
from numpy.typing import NDArray

from pyeye import _native
from pyeye.simulation import SENSORS

Array = NDArray[np.float32]

WEIGHTS = Path(__file__).resolve().parents[1] / "rust/core/src/detect/events/weights.bin"
HIDDEN = (32, 16)
RIGHT_CELLS, WRONG_CELLS = 0.7, 1.1  # errors of the centre; candidates in between are left out
EPOCHS, BATCH, RATE, DECAY = 50, 512, 4e-3, 0.03
JITTER = 0.15  # of a feature's spread: keeps the verdict from being sure of what it has never seen


def variations(window: Window, rng: np.random.Generator) -> Iterator[Window]:
    """The window itself, then on both sensors at other sizes, with fewer events, more noise or no pupil."""
    yield window
    for size, scale in ((DVS128, 0.5), (DVS128, rng.uniform(0.3, 0.6)), *[(DAVIS346, rng.uniform(0.6, 1.35))] * 2):
        varied = window.resampled(size, scale, np.divide(size, 2) - window.pupil[:2] * scale + rng.uniform(-9, 9, 2))
        events = rng.permutation(varied.events)[: int(2000 * min(1, rng.uniform(0.3, 1.3)) ** 2)]
        if rng.random() < 0.3:
            noise = rng.integers(0, (*size, 8), (rng.integers(1000), 3)).clip(max=(*size, 1))
            events = rng.permutation(np.r_[events, noise])
        yield Window(size, events, varied.pupil)
        # Glints, lids and lashes alone, down to so few events that chance makes rings of them.
        rest = events[level(events, varied.pupil) > 1.35]
        yield Window(size, rest[: rng.choice([150, 300, 600, 2000])], varied.pupil)
        # The same with an echo of the other polarity: ragged pairs of edges, like those of a wet, shut lid.
        rest = rest[: rng.choice([200, 500, 1000])]
        echo = np.c_[rest[:, :2] + rng.integers(-7, 8, 2) * varied.cell_px, 1 - rest[:, 2]]
        yield Window(size, np.r_[rest, echo[(echo >= 0).all(1)]], np.full(5, np.nan))


def examples(windows: Iterable[Window], rng: np.random.Generator) -> tuple[Array, Array]:
    finders = {size: _native.EventFinder(*size) for size in (DAVIS346, DVS128)}
    features, labels = [], []
    for window in windows:
        finder = finders[window.size]
        finder.load(window.events.astype(np.uint16))
        for row in finder.candidates(None if window.known is None or rng.random() < 0.5 else list(window.known)):
            error = np.hypot(*(row[:2] - window.pupil[:2])) / window.cell_px
            misfit = np.abs(np.log(row[2:4] / window.pupil[2:4])).max()
            right = error < RIGHT_CELLS and misfit < 0.22
            if right or not (error < WRONG_CELLS and misfit < 0.35):
                features.append(row[5:])
                labels.append(right)
    return np.array(features), np.array(labels, np.float32)


def train(features: Array, labels: Array, rng: np.random.Generator) -> list[Array]:
    """AdamW on the cross-entropy. A layer is a row for each input, then a row of biases."""
    mean, spread = features.mean(0), features.std(0)
    features = (features - mean) / spread
    shapes = pairwise((features.shape[1], *HIDDEN, 1))
    layers = [rng.normal(0, inputs**-0.5, (inputs + 1, outputs)).astype(np.float32) for inputs, outputs in shapes]
    moments = [np.zeros((2, *layer.shape), np.float32) for layer in layers]
    steps = EPOCHS * len(labels) // BATCH
    for step in range(steps):
        batch = rng.integers(len(labels), size=BATCH)
        values = [features[batch] + JITTER * rng.standard_normal((BATCH, len(mean)), np.float32)]
        for layer in layers:
            output = values[-1] @ layer[:-1] + layer[-1]
            values.append(np.maximum(output, 0))
        slope = (0.5 + 0.5 * np.tanh(output / 2) - labels[batch, None]) / BATCH
        rate = RATE * min(step / 200, 1 - step / steps)
        for layer, moment, inputs in reversed(list(zip(layers, moments, values, strict=False))):
            gradient = np.vstack([inputs.T @ slope, slope.sum(0)])
            slope = slope @ layer[:-1].T * (inputs > 0)
            moment[0] += 0.1 * (gradient - moment[0])
            moment[1] += 0.01 * (gradient**2 - moment[1])
            layer -= rate * (moment[0] / (np.sqrt(moment[1]) + 1e-8) + DECAY * layer)
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return layers


def windows(data: Path, rng: np.random.Generator) -> Iterator[Window]:
    for subject in TRAINING_SUBJECTS:
        for window in real(data, subject):
            yield from variations(window, rng)
    for seed in TRAINING_SEEDS:
        for sensor in SENSORS:
            yield from simulated(seed, sensor, 1200)


def main() -> None:
    rng = np.random.default_rng(0)
    features, labels = examples(windows(Path(os.environ["PYEYE_DATA"]), rng), rng)
    print(f"{len(labels)} candidates, {labels.mean():.0%} of them the pupil")
    WEIGHTS.write_bytes(b"".join(layer.astype("<f4").tobytes() for layer in train(features, labels, rng)))


if __name__ == "__main__":
    main()
