"""Trains the multilayer perceptron that both finders use: labelled features in, weights for the Rust core out."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.neural_network import MLPClassifier

from pyeye import _native

Array = NDArray[np.float32]

FINDERS = Path(__file__).resolve().parents[1] / "rust/core/src/detect"
BATCH, RATE, L2_PENALTY = 512, 2e-3, 0.01
INPUT_NOISE = 0.15  # of a feature's deviation: keeps the network from being confident far from its training data


def native_finder(name: str, size: tuple[int, int]) -> Any:
    if not hasattr(_native, name):
        sys.exit("no training hooks; run `./run python -m maturin develop --release --features training`")
    return getattr(_native, name)(*size)


def train(
    features: Array, labels: Array, hidden: tuple[int, int], epochs: int, rng: np.random.Generator
) -> list[Array]:
    """The layers, each a row of weights for each input and then a row of biases."""
    mean, deviation = features.mean(0), features.std(0)
    network = MLPClassifier(hidden, alpha=L2_PENALTY, batch_size=BATCH, learning_rate_init=RATE, random_state=0)
    for _ in range(epochs):
        noise = INPUT_NOISE * rng.standard_normal(features.shape, np.float32)
        network.partial_fit((features - mean) / deviation + noise, labels, classes=[0, 1])
    layers = [np.vstack(layer) for layer in zip(network.coefs_, network.intercepts_, strict=True)]
    # The core passes raw features, so the first layer takes over the standardisation.
    layers[0][:-1] /= deviation[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return layers


def log_odds(layers: list[Array], features: Array) -> Array:
    for layer in layers[:-1]:
        features = np.maximum(features @ layer[:-1] + layer[-1], 0)
    return features @ layers[-1][:-1] + layers[-1][-1]


def save(layers: list[Array], path: Path) -> None:
    path.write_bytes(b"".join(layer.astype("<f4").tobytes() for layer in layers))
