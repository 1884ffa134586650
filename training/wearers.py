"""Simulated wearers to train the finders on: a seed in, events and truth out, in conditions that it draws."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyeye import _native
from pyeye.simulation import Light, Simulation

SEEDS = range(2000, 2160)  # apart from those for tuning and for figures
VISIBLE_LIGHT_SEEDS = SEEDS[-40:]
SENSORS = ("dvs128", "davis346", "dvs128", "genx320", "dvs128", "davis346")
SECONDS = 3.0
HOT_PIXEL_HZ = 150


def transformed_axes(pupils: NDArray[np.float64], matrix: NDArray[np.float64]) -> NDArray[np.float64]:
    """The a, b and angle of each ellipse after a linear map."""
    cosine, sine = np.cos(pupils[:, 4]), np.sin(pupils[:, 4])
    axes = np.array([[cosine, -sine], [sine, cosine]]).transpose(2, 0, 1) * pupils[:, None, 2:4]
    turn, lengths, _ = np.linalg.svd(matrix @ axes)
    return np.c_[lengths, np.arctan2(turn[:, 1, 0], turn[:, 0, 0])]


class Wearer(NamedTuple):
    size: tuple[int, int]
    t: NDArray[np.int64]
    events: NDArray[np.int64]  # rows of x, y, polarity
    truth: NDArray[np.void]
    pupils: NDArray[np.float64]  # x, y, a, b and angle, for each row of the truth

    def squeezed(self, scales: NDArray[np.float64], rng: np.random.Generator) -> "Wearer":
        """As from further off or further aside: x and y are scaled down, and events are dropped to match."""
        kept = rng.random(len(self.t)) < scales.prod()
        places = (self.events[kept, :2] + rng.random((kept.sum(), 2))) * scales
        pupils = np.c_[(self.pupils[:, :2] + 0.5) * scales - 0.5, transformed_axes(self.pupils, np.diag(scales))]
        events = np.c_[places.astype(np.int64), self.events[kept, 2]]
        return self._replace(t=self.t[kept], events=events, pupils=pupils)


def simulate(seed: int) -> Wearer:
    """It blinks once on cue, and the light may change. Noise is left to the caller, who can vary it more cheaply."""
    rng = np.random.default_rng(seed)
    options: dict[str, Any] = (
        {"protocol": "circle", "speed": rng.uniform(2, 30)} if seed % 5 == 0 else {"protocol": "free"}
    )
    if rng.random() < 0.2:
        options["lights"] = [Light(SECONDS - 0.5, rng.choice([0.6, 1.6]), 0.3), Light(SECONDS - 0.47)]
    simulation = Simulation(
        seed,
        SENSORS[seed % len(SENSORS)],
        seconds=SECONDS,
        blinks=[rng.uniform(0.2, 0.7 * SECONDS)],
        contrast=min(1, rng.uniform(0.1, 1.8)),
        time_constant_us=max(0, rng.uniform(-8000, 5000)),
        roll=rng.choice([0, rng.uniform(0, 360)]),
        spectacles=rng.random() < 0.2,
        visible_light=seed in VISIBLE_LIGHT_SEEDS,
        **options,
    )
    return record(simulation)


def record(simulation: Simulation) -> Wearer:
    """Runs it, and leaves out the hot pixels, as the noise filter would."""
    t, *columns = _native.decode_events(b"".join(simulation))
    events = np.stack(columns, 1).astype(np.int64)
    pixel = events[:, 1] * simulation.width + events[:, 0]
    truth = simulation.truth()
    not_hot = np.bincount(pixel)[pixel] < HOT_PIXEL_HZ * truth["t"][-1] / 1e6
    pupils = np.stack([truth[f"pupil_{name}"] for name in ("x", "y", "a", "b", "angle")], 1).astype(float)
    return Wearer((simulation.width, simulation.height), t[not_hot], events[not_hot], truth, pupils)
