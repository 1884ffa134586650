"""Windows of events with their true pupil, to train the event finder and to measure it.

Real ones are E-Track's (Li, Bhat and Raychowdhury, MIT) from the data set of Angelopoulos et al. (MIT), with
model-labelled ellipses. The rest come from the simulator.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from network import native_finder
from numpy.typing import NDArray
from wearers import record

from pyeye.simulation import Light, Simulation

TRAINING_SUBJECTS = (5, 7, 11, 13, 17, 19, 23, 25)
HELD_OUT_SUBJECTS = (9, 15, 21, 27)  # 9 is also the wearer of the one whole recording
TRAINING_SEEDS = range(60)
HELD_OUT_SEEDS = range(80, 92)
DAVIS346, DVS128 = (346, 260), (128, 128)


class Window(NamedTuple):
    size: tuple[int, int]
    events: NDArray[np.int64]  # rows of x, y, polarity
    pupil: NDArray[np.float64]  # x, y, a, b, angle; NaN if there is none to find
    known: NDArray[np.float64] | None = None
    kind: str = "real"

    @property
    def cell_px(self) -> int:
        return min(self.size) // 64

    def resampled(self, size: tuple[int, int], scale: float, shift: NDArray[np.float64]) -> "Window":
        """As another sensor would bin it."""
        places = np.floor((self.events[:, :2] + 0.5) * scale + shift).astype(np.int64)
        events = np.c_[places, self.events[:, 2]][((places >= 0) & (places < size)).all(1)]
        pupil = np.r_[(self.pupil[:2] + 0.5) * scale + shift - 0.5, self.pupil[2:4] * scale, self.pupil[4]]
        return Window(size, events, pupil)


def event_finder(size: tuple[int, int]) -> Any:
    return native_finder("_EventFinder", size)


def relative_radius(places: NDArray[np.int64], pupil: NDArray[np.float64]) -> NDArray[np.float64]:
    """0 at the centre and 1 on the outline, of one ellipse or of one for each place."""
    x, y, a, b, angle = pupil.T
    turned = (places[:, 0] - x + 1j * (places[:, 1] - y)) * np.exp(-1j * angle)
    return np.hypot(turned.real / a, turned.imag / b)


def real(data: Path, subject: int) -> Iterator[Window]:
    stored = dict(np.load(data / f"windows/subject{subject:02}.npz"))
    rows = np.stack([stored[key].astype(np.int64) for key in "xyp"], 1)
    for index in np.flatnonzero(stored["scored"]):
        x, y, a, b, angle = stored["ellipse"][index].astype(float)
        pupil = np.array([x, y, a, b, angle] if a >= b else [x, y, b, a, angle + np.pi / 2])
        yield Window(DAVIS346, rows[stored["start"][index] : stored["start"][index + 1]], pupil)


def simulated(seed: int, sensor: str, count: int, seconds: float = 8.0) -> Iterator[Window]:
    """Windows of 150 to 2,048 events: as many of saccades, of blinks and of the rest. The light changes once."""
    rng = np.random.default_rng(seed)
    lights = [Light(seconds - 0.5, rng.choice([0.6, 1.6]), 0.3), Light(seconds - 0.47)]
    protocol = "free" if seed % 2 else "grid"
    simulation = Simulation(seed, sensor, protocol, seconds, blinks=[0.3 * seconds, 0.7 * seconds], lights=lights)
    size, t, rows, truth, pupils = record(simulation)
    steps = np.minimum(t // 500, len(truth) - 1)
    kinds = np.where(truth["blink"], "blink", np.where(truth["movement"] == 2, "saccade", "fixation"))
    kinds[(truth["t"] >= 1e6 * lights[0].seconds) & (truth["t"] < 1e6 * lights[1].seconds)] = "flicker"
    # The root is a compromise between sampling evenly in time and evenly in events.
    weights = np.sqrt(np.bincount(steps, minlength=len(truth))) * (np.arange(len(truth)) > steps[2048])
    for kind, share in (("saccade", 0.35), ("blink", 0.3), ("fixation", 0.3), ("flicker", 0.05)):
        chance = weights * (kinds == kind)
        for step in rng.choice(len(truth), int(share * count), p=chance / chance.sum()):
            end = np.searchsorted(steps, step, "right")
            span = slice(end - int(150 * (2048 / 150) ** rng.random() ** 0.7), end)
            during = pupils[steps[span]]
            on_edge = np.abs(relative_radius(rows[span], during) - 1) < 0.15
            pupil = np.r_[during[on_edge, :4].mean(0), pupils[step, 4]] if on_edge.any() else pupils[step]
            if truth["visible"][steps[span]].max() < 0.2:
                pupil = np.full(5, np.nan)
            known = pupils[max(0, step - rng.integers(20, 1500))]
            yield Window(size, rows[span], pupil, known, kind)
