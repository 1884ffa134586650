"""Windows of events with their true pupil, to train the event finder and to measure it.

Real ones are E-Track's (Li, Bhat and Raychowdhury, MIT) from the data set of Angelopoulos et al. (MIT), with
model-labelled ellipses. The rest come from the simulator.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from wearers import Wearer, transformed_axes

from pyeye import Movement

SUBJECTS = (5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27)
DAVIS346, DVS128 = (346, 260), (128, 128)


class Window(NamedTuple):
    size: tuple[int, int]
    events: NDArray[np.int64]  # rows of x, y, polarity
    pupil: NDArray[np.float64]  # x, y, a, b, angle; NaN if there is none to find
    known: NDArray[np.float64] | None = None

    @property
    def cell_px(self) -> int:
        return round(min(self.size) / 64)

    def resampled(
        self, size: tuple[int, int], scale: float, stretch: float, angle: float, shift: NDArray[np.float64]
    ) -> "Window":
        """As another sensor would bin it, stretched along `angle`, with the pupil at `shift` from the middle."""
        along = np.array([np.cos(angle), np.sin(angle)])
        matrix, centre = scale * (np.eye(2) + (stretch - 1) * np.outer(along, along)), np.divide(size, 2) + shift
        places = np.round((self.events[:, :2] - self.pupil[:2]) @ matrix + centre).astype(np.int64)
        events = np.c_[places, self.events[:, 2]][((places >= 0) & (places < size)).all(1)]
        return Window(size, events, np.r_[centre, transformed_axes(self.pupil[None], matrix)[0]])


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


def simulated(wearer: Wearer, count: int, rng: np.random.Generator) -> Iterator[Window]:
    """Windows of 150 to 2,048 events: as many of saccades, of blinks and of the rest."""
    size, t, events, truth, pupils = wearer
    rows = np.searchsorted(truth["t"], t, "right") - 1
    kinds = np.where(truth["blink"], -1, truth["movement"] == Movement.SACCADE)
    # The root is a compromise between sampling evenly in time and evenly in events.
    weights = np.sqrt(np.bincount(rows, minlength=len(truth))) * (np.arange(len(truth)) > rows[2048])
    chance = weights / np.maximum(np.bincount(kinds + 1, weights), 1)[kinds + 1]
    for row in rng.choice(len(truth), count, p=chance / chance.sum()):
        end = np.searchsorted(rows, row, "right")
        span = slice(end - int(150 * (2048 / 150) ** rng.random() ** 0.7), end)
        during = pupils[rows[span]]
        on_edge = np.abs(relative_radius(events[span], during) - 1) < 0.15
        pupil = np.r_[during[on_edge, :4].mean(0), pupils[row, 4]] if on_edge.any() else pupils[row]
        if truth["visible"][rows[span]].max() < 0.2:
            pupil = np.full(5, np.nan)
        yield Window(size, events[span], pupil, pupils[max(0, row - rng.integers(20, 1500))])
