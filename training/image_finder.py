"""Trains the classifier of the finder that searches the integrated image, and writes its weights into the Rust core.

usage: ./run python -m maturin develop --release --features training --extras training
       ./run python training/image_finder.py

It learns from the simulated wearers (wearers.py), and from nothing else.
Candidates do not depend on the old weights, and every random draw is seeded.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from network import FINDERS, Array, native_finder, save, train
from wearers import SEEDS, VISIBLE_LIGHT_SEEDS, Wearer, simulate

FEATURES, HIDDEN, EPOCHS = 50, (64, 24), 30
STEP_US = 10_000
PASSES = 8
IRIS_RADIUS_PX = {(128, 128): 23, (346, 260): 60, (320, 320): 60}  # of the middle wearer
RIGHT_RADII, WRONG_RADII = 0.2, 0.4  # errors of the centre and of the size; candidates in between are left out


def examples(finder: Any, wearer: Wearer, row: int, iris_px: float | None, rng: np.random.Generator) -> Array:
    """Rows of features, each with a label at its end. Given its radius, the iris's rim is right too."""
    pupil, visible = wearer.pupils[row], wearer.truth["visible"][row]
    radius = np.sqrt(pupil[2] * pupil[3])
    guess = pupil + np.r_[rng.normal(0, rng.choice([0.1, 0.8]) * radius, 2), 0, 0, rng.normal(0, 0.2)]
    scale = iris_px / pupil[2] if iris_px and rng.random() < 0.7 else 1
    guess[2:4] = np.sort(scale * guess[2:4] * np.exp(rng.normal(0, 0.08, 2)))[::-1]
    rows = np.array(finder.candidates(list(guess)), np.float32).reshape(-1, 5 + FEATURES)
    distance = np.hypot(*(rows[:, :2] - pupil[:2]).T)
    error = np.maximum(distance / radius, 0.8 * np.abs(np.log(rows[:, 2:4] / pupil[2:4])).max(1))
    if iris_px:
        error = np.minimum(error, np.maximum(distance / iris_px, 0.8 * np.abs(np.log(rows[:, 2] / iris_px))))
    right = (error < RIGHT_RADII) & (visible > 0.5)
    return np.c_[rows[:, 5:], right].astype(np.float32)[right | (error > WRONG_RADII) | (visible < 0.3)]


def replay(wearer: Wearer, iris_px: float | None, rng: np.random.Generator) -> Iterator[Array]:
    """One pass over a wearer's events, with some of them dropped, noise added, and a memory near the tracker's."""
    finder, area = native_finder("_ImageFinder", wearer.size), np.median(wearer.pupils[:, 2] * wearer.pupils[:, 3])
    kept, memory = min(1, rng.uniform(0.2, 1.8)), area * 80 * 10 ** rng.random()
    noise = rng.choice([0, 10 ** rng.uniform(-1, 1)]) * STEP_US / 1e6
    lost, finding = True, 10 ** rng.uniform(-2, 0)
    times = np.arange(STEP_US, wearer.t[-1], STEP_US)
    for t, events in zip(times, np.split(wearer.events, np.searchsorted(wearer.t, times)), strict=False):
        events = events[rng.random(len(events)) < kept]
        background = rng.integers(0, (*wearer.size, 2), (rng.poisson(noise * np.prod(wearer.size)), 3))
        row = np.searchsorted(wearer.truth["t"], t, "right") - 1
        # The tracker is lost at first and in a blink, and for a random time after each.
        lost = wearer.truth["visible"][row] < 0.4 or (lost and rng.random() > finding)
        finder.add(len(events) / memory + noise / 4, lost, np.r_[events, background].astype(np.uint16))
        if rng.random() < min(0.3, 0.05 + 0.03 * len(events) / area):
            yield examples(finder, wearer, row, iris_px, rng)


def main() -> None:
    rng, parts = np.random.default_rng(0), []
    for seed in SEEDS:
        wearer = simulate(seed)
        for turn in range(PASSES):
            scales = np.ones(2)
            if turn % 2:
                scales = rng.permutation([1, rng.uniform(0.4, 1)]) * rng.uniform(128 / min(wearer.size), 1)
            iris_px = IRIS_RADIUS_PX[wearer.size] * scales.max() if seed in VISIBLE_LIGHT_SEEDS else None
            parts += replay(wearer.squeezed(scales, rng), iris_px, rng)
    rows = np.concatenate(parts)
    print(f"{len(rows)} candidates, {rows[:, -1].mean():.0%} of them right")
    save(train(rows[:, :-1], rows[:, -1], HIDDEN, EPOCHS, rng), FINDERS / "integrated/weights.bin")


if __name__ == "__main__":
    main()
