"""Trains the event finder's classifier, a multilayer perceptron: labelled windows in, its weights out.

usage: ./run python -m maturin develop --release --features training --extras training
       PYEYE_DATA=FOLDER ./run python training/event_finder.py [OUT]

OUT is by default the weights in the Rust core, which take effect at the next build. It learns from the real windows of
`TRAINING_SUBJECTS` and the simulated wearers `TRAINING_SEEDS`, and from nothing else (event_windows.py). Candidates do
not depend on the old weights, and every random draw is seeded.
"""

import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from event_windows import (
    DAVIS346,
    DVS128,
    TRAINING_SEEDS,
    TRAINING_SUBJECTS,
    Window,
    event_finder,
    real,
    relative_radius,
    simulated,
)
from numpy.typing import NDArray
from sklearn.neural_network import MLPClassifier

from pyeye.simulation import SENSORS

Array = NDArray[np.float32]

WEIGHTS = Path(__file__).resolve().parents[1] / "rust/core/src/detect/events/weights.bin"
HIDDEN = (32, 16)
RIGHT_CELLS, WRONG_CELLS = 0.7, 1.1  # errors of the centre; candidates in between are left out
EPOCHS, BATCH, RATE, L2_PENALTY = 50, 512, 2e-3, 0.01
INPUT_NOISE = 0.15  # of a feature's deviation: keeps the network from being confident far from its training data


def augmented(window: Window, rng: np.random.Generator) -> Iterator[Window]:
    """The window itself, then on both sensors at other sizes, with fewer events, more noise or no pupil."""
    yield window
    for size, scale in ((DVS128, 0.5), (DVS128, rng.uniform(0.3, 0.6)), *[(DAVIS346, rng.uniform(0.6, 1.35))] * 2):
        varied = window.resampled(size, scale, np.divide(size, 2) - window.pupil[:2] * scale + rng.uniform(-9, 9, 2))
        events = rng.permutation(varied.events)[: int(2000 * min(1, rng.uniform(0.3, 1.3)) ** 2)]
        if rng.random() < 0.3:
            noise = rng.integers(0, (*size, 8), (rng.integers(1000), 3)).clip(max=(*size, 1))
            events = rng.permutation(np.r_[events, noise])
        yield Window(size, events, varied.pupil)
        # Glints, lids and lashes alone, down to so few events that some form ellipses by chance.
        rest = events[relative_radius(events, varied.pupil) > 1.35]
        yield Window(size, rest[: rng.choice([150, 300, 600, 2000])], varied.pupil)
        # The same with a shifted copy of the other polarity: ragged pairs of edges, like those of a wet, shut lid.
        rest = rest[: rng.choice([200, 500, 1000])]
        copy = np.c_[rest[:, :2] + rng.integers(-7, 8, 2) * varied.cell_px, 1 - rest[:, 2]]
        yield Window(size, np.r_[rest, copy[(copy >= 0).all(1)]], np.full(5, np.nan))


def examples(windows: Iterable[Window], rng: np.random.Generator) -> tuple[Array, Array]:
    finders = {size: event_finder(size) for size in (DAVIS346, DVS128)}
    features, labels = [], []
    for window in windows:
        finder = finders[window.size]
        finder.load(window.events.astype(np.uint16))
        for row in finder.candidates(None if window.known is None or rng.random() < 0.5 else list(window.known)):
            error = np.hypot(*(row[:2] - window.pupil[:2])) / window.cell_px
            size_error = np.abs(np.log(row[2:4] / window.pupil[2:4])).max()
            right = error < RIGHT_CELLS and size_error < 0.22
            if right or not (error < WRONG_CELLS and size_error < 0.35):
                features.append(row[5:])
                labels.append(right)
    return np.array(features), np.array(labels, np.float32)


def train(features: Array, labels: Array, rng: np.random.Generator) -> list[Array]:
    """The layers, each a row of weights for each input and then a row of biases."""
    mean, deviation = features.mean(0), features.std(0)
    network = MLPClassifier(HIDDEN, alpha=L2_PENALTY, batch_size=BATCH, learning_rate_init=RATE, random_state=0)
    for _ in range(EPOCHS):
        noise = INPUT_NOISE * rng.standard_normal(features.shape, np.float32)
        network.partial_fit((features - mean) / deviation + noise, labels, classes=[0, 1])
    layers = [np.vstack(layer) for layer in zip(network.coefs_, network.intercepts_, strict=True)]
    # The core passes raw features, so the first layer takes over the standardisation.
    layers[0][:-1] /= deviation[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return layers


def windows(data: Path, rng: np.random.Generator) -> Iterator[Window]:
    for subject in TRAINING_SUBJECTS:
        for window in real(data, subject):
            yield from augmented(window, rng)
    for seed in TRAINING_SEEDS:
        for sensor in SENSORS:
            yield from simulated(seed, sensor, 1200)


def main() -> None:
    rng = np.random.default_rng(0)
    features, labels = examples(windows(Path(os.environ["PYEYE_DATA"]), rng), rng)
    print(f"{len(labels)} candidates, {labels.mean():.0%} of them the pupil")
    out = Path(sys.argv[1]) if sys.argv[1:] else WEIGHTS
    out.write_bytes(b"".join(layer.astype("<f4").tobytes() for layer in train(features, labels, rng)))


if __name__ == "__main__":
    main()
