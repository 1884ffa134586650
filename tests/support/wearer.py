"""Samples of an ideal wearer, whose pupil is the projection of a turning sphere."""

import numpy as np
from PIL import Image

from pyeye.calibration.screen import PAPER_SCREEN
from pyeye.calibration.targets import Target, Targets
from pyeye.samples import SAMPLE_DTYPE, State

SHOWN_US = 1_500_000


def grid(columns, rows):
    return [(x, y) for y in np.linspace(150, 930, rows) for x in np.linspace(150, 1770, columns)]


THIRTEEN = [*grid(3, 3), (555, 345), (1365, 345), (555, 735), (1365, 735)]


def targets_at(places):
    shown = (Target(i * SHOWN_US, (i + 1) * SHOWN_US, float(x), float(y)) for i, (x, y) in enumerate(places))
    return Targets(PAPER_SCREEN, tuple(shown))


def pupil_at(x, y):
    yaw, pitch = np.radians(PAPER_SCREEN.to_angles(x, y))
    return 170 + 120 * np.sin(yaw + 0.1) * np.cos(pitch), 130 - 120 * np.sin(pitch + 0.2)


def samples_at(t, x, y):
    samples = np.zeros(len(t), SAMPLE_DTYPE)
    samples["t"], samples["pupil_x"], samples["pupil_y"] = t, x, y
    samples["state"], samples["pupil_a"], samples["pupil_b"] = State.TRACKING, 25, 20
    samples["gaze_x"] = samples["gaze_y"] = np.nan
    return samples


def looking_at(places, noise=0.0, seed=0):
    """100 samples a second, reaching each place 200 ms after it shows."""
    t = np.arange(0, len(places) * SHOWN_US, 10_000)
    x, y = pupil_at(*np.array(places, float)[np.maximum(t - 200_000, 0) // SHOWN_US].T)
    jitter = np.random.default_rng(seed).normal(0, noise, (2, len(t)))
    return samples_at(t, x + jitter[0], y + jitter[1])


def write_eye(folder, places):
    """The paper's layout, with no events: two frames of a dark disc for each place."""
    (folder / "frames").mkdir(parents=True)
    (folder / "events.aerdat").write_bytes(np.array([(1, 5, 5, 0)], "u1,<u2,<u2,<u4").tobytes())
    y, x = np.mgrid[:260, :346]
    for index, (column, row) in enumerate(np.repeat(places, 2, axis=0).astype(int)):
        centre_x, centre_y = pupil_at(column, row)
        image = np.where(np.hypot(x - centre_x, y - centre_y) < 22, 4, 90).astype(np.uint8)
        Image.fromarray(image).save(folder / "frames" / f"{index}_{row}_{column}_s_{1_000 + index * 400_000}.png")
