"""Trains the event finder's classifier, cross-validates it by subject, and writes its weights into the Rust core.

usage: ./run python -m maturin develop --release --features training --extras training
       PYEYE_DATA=FOLDER ./run python training/event_finder.py

It learns from the real windows (event_windows.py) and the simulated wearers (wearers.py), and from nothing else.
Candidates do not depend on the old weights, and every random draw is seeded.
"""

import os
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
from event_windows import DAVIS346, DVS128, SUBJECTS, Window, real, relative_radius, simulated
from network import Array, log_odds, native_finder, save, train
from wearers import SEEDS, VISIBLE_LIGHT_SEEDS, simulate

FEATURES = 64
RIGHT_CELLS, WRONG_CELLS = 0.7, 1.1  # errors of the centre; candidates in between are left out
MIN_LOG_ODDS = 2.5  # as in the core
FOLDS = 4

finder_for = cache(native_finder)


def augmented(window: Window, rng: np.random.Generator) -> Iterator[Window]:
    """The window itself, then on both sensors at other sizes and flatter, with fewer events, more noise or no pupil."""
    yield window
    for size, scale in ((DVS128, 0.5), (DVS128, rng.uniform(0.3, 0.6)), *[(DAVIS346, rng.uniform(0.5, 1.5))] * 2):
        varied = window.resampled(size, scale, rng.uniform(0.7, 1.15), rng.uniform(0, np.pi), rng.uniform(-9, 9, 2))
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


def candidates(window: Window, use_known: bool = False) -> Array:
    """Rows of an ellipse and its features."""
    known = list(window.known) if use_known and window.known is not None else None
    rows = finder_for("_EventFinder", window.size).candidates(window.events.astype(np.uint16), known)
    return np.array(rows, np.float32).reshape(-1, 5 + FEATURES)


def examples(windows: Iterable[Window], rng: np.random.Generator) -> Array:
    """Rows of features, each with a label at its end."""
    parts = []
    for window in windows:
        rows = candidates(window, rng.random() < 0.5)
        error = np.hypot(*(rows[:, :2] - window.pupil[:2]).T) / window.cell_px
        size_error = np.abs(np.log(rows[:, 2:4] / window.pupil[2:4])).max(1)
        right = (error < RIGHT_CELLS) & (size_error < 0.22)
        parts.append(np.c_[rows[:, 5:], right][right | ~((error < WRONG_CELLS) & (size_error < 0.35))])
    return np.concatenate(parts, dtype=np.float32)


def error_px(window: Window, layers: list[Array]) -> float:
    """Of the candidate that the core would choose; NaN if there is none."""
    rows = candidates(window)
    odds = log_odds(layers, rows[:, 5:])[:, 0]
    return float(np.hypot(*(rows[odds.argmax(), :2] - window.pupil[:2]))) if (odds > MIN_LOG_ODDS).any() else np.nan


def main() -> None:
    rng, data = np.random.default_rng(0), Path(os.environ["PYEYE_DATA"])
    infrared = (simulate(seed) for seed in SEEDS if seed not in VISIBLE_LIGHT_SEEDS)
    shared = [examples(simulated(wearer, 1000, rng), rng) for wearer in infrared]
    own = {
        subject: examples((varied for window in real(data, subject) for varied in augmented(window, rng)), rng)
        for subject in SUBJECTS
    }

    def train_without(left_out: tuple[int, ...]) -> list[Array]:
        rows = np.concatenate(shared + [own[subject] for subject in SUBJECTS if subject not in left_out])
        return train(rows[:, :-1], rows[:, -1], rng)

    errors = []
    for left_out in (SUBJECTS[fold::FOLDS] for fold in range(FOLDS)):
        layers = train_without(left_out)
        errors += [error_px(window, layers) for subject in left_out for window in real(data, subject)]
    print(f"Subjects left out: {np.less(errors, 3).mean():.1%} within 3 px, {np.greater(errors, 6).mean():.2%} over 6")
    save(train_without(()), "events")


if __name__ == "__main__":
    main()
