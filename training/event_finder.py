"""Trains the event finder's classifier, a multilayer perceptron: labelled windows in, its weights out.

usage: ./run python -m maturin develop --release --features training --extras training
       PYEYE_DATA=FOLDER ./run python training/event_finder.py [--cross-validate FOLDER]

The weights take effect at the next build. With the option, it trains a classifier without each quarter of all subjects,
measures that quarter, and writes the weights to the folder, to be built in and scored in turn. It learns from the real
windows of `TRAINING_SUBJECTS` and the simulated wearers `TRAINING_SEEDS`, and from nothing else (event_windows.py).
Candidates do not depend on the old weights, and every random draw is seeded.
"""

import os
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import click
import numpy as np
from event_windows import (
    DAVIS346,
    DVS128,
    HELD_OUT_SUBJECTS,
    TRAINING_SEEDS,
    TRAINING_SUBJECTS,
    Window,
    event_finder,
    real,
    relative_radius,
    simulated,
)
from network import FINDERS, Array, log_odds, save, train

from pyeye.simulation import SENSORS

HIDDEN, EPOCHS = (32, 16), 50
RIGHT_CELLS, WRONG_CELLS = 0.7, 1.1  # errors of the centre; candidates in between are left out
FOLDS, MIN_LOG_ODDS = 4, 2.5  # the second as in the core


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


def real_windows(data: Path, subjects: Iterable[int], rng: np.random.Generator) -> Iterator[Window]:
    return (varied for subject in subjects for window in real(data, subject) for varied in augmented(window, rng))


def simulated_windows() -> Iterator[Window]:
    return (window for seed in TRAINING_SEEDS for sensor in SENSORS for window in simulated(seed, sensor, 1200))


def cross_validate(data: Path, output: Path, rng: np.random.Generator) -> None:
    subjects, finder, errors = sorted(TRAINING_SUBJECTS + HELD_OUT_SUBJECTS), event_finder(DAVIS346), []
    shared = examples(simulated_windows(), rng)
    own = {subject: examples(real_windows(data, [subject], rng), rng) for subject in subjects}
    for left_out in (subjects[fold::FOLDS] for fold in range(FOLDS)):
        parts = [shared, *(own[subject] for subject in subjects if subject not in left_out)]
        features, labels = map(np.concatenate, zip(*parts, strict=True))
        layers = train(features, labels, HIDDEN, EPOCHS, rng)
        save(layers, output / f"without-{'-'.join(map(str, left_out))}.bin")
        for window in (window for subject in left_out for window in real(data, subject)):
            finder.load(window.events.astype(np.uint16))
            found = [(log_odds(layers, row[5:])[0], *row[:2]) for row in finder.candidates(None)]
            odds, *centre = max(found, default=(-np.inf, 0, 0))
            errors.append(np.hypot(*(centre - window.pupil[:2])) if odds > MIN_LOG_ODDS else np.nan)
    print(f"{np.less(errors, 3).mean():.1%} within 3 px, {np.greater(errors, 6).mean():.2%} over 6 px")


@click.command(help=__doc__)
@click.option("--cross-validate", "output", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(output: Path | None) -> None:
    rng, data = np.random.default_rng(0), Path(os.environ["PYEYE_DATA"])
    if output:
        cross_validate(data, output, rng)
        return
    features, labels = examples(chain(real_windows(data, TRAINING_SUBJECTS, rng), simulated_windows()), rng)
    print(f"{len(labels)} candidates, {labels.mean():.0%} of them the pupil")
    save(train(features, labels, HIDDEN, EPOCHS, rng), FINDERS / "events/weights.bin")


if __name__ == "__main__":
    main()
