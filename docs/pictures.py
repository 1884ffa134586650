"""Draws the pictures of how-it-works.md from the simulator: `./run python docs/pictures.py`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

import pyeye
from pyeye import _native
from pyeye.simulation import Simulation

FOLDER = Path(__file__).parent
SEED = 3
SACCADE_AFTER_US = 1_200_000  # the calibration protocol shows its second target then
WINDOW_US = 1_000
RATE_BIN_MS = 10

simulation = Simulation(seed=SEED, protocol="calibration", seconds=2)
packets = b"".join(simulation)
truth = simulation.truth()
samples = pyeye.Tracker(simulation.width, simulation.height).feed(packets)
samples = samples[samples["state"] == pyeye.State.TRACKING]
frames = _native.decode_frames(packets)
t, x, y, on = _native.decode_events(packets)

speed = np.hypot(np.gradient(truth["gaze_x"]), np.gradient(truth["gaze_y"]))
peak_us = truth["t"][np.argmax(speed * (truth["t"] > SACCADE_AFTER_US))]


def draw_eye() -> None:
    figure = Figure(figsize=(10, 2.9), layout="constrained")
    panels = figure.subplots(1, 3)
    frame_us, image = [frame for frame in frames if frame[0] < peak_us - 50_000][-1]
    panels[0].imshow(image, cmap="gray", vmin=0, vmax=120)
    panels[0].set_title("A frame (DAVIS only)")
    for axes, end_us, span_us, title in (
        (panels[1], frame_us, 100_000, "Fixation: 100 ms of events"),
        (panels[2], peak_us, WINDOW_US, "Saccade: 1 ms of events"),
    ):
        for polarity, colour, name in ((True, "tomato", "ON (brighter)"), (False, "dodgerblue", "OFF (darker)")):
            chosen = (t > end_us - span_us) & (t <= end_us) & (on == polarity)
            axes.scatter(x[chosen], y[chosen], c=colour, s=3, linewidths=0, label=name, zorder=2)
        axes.set_title(title)
    for axes, at_us in zip(panels, (frame_us, frame_us, peak_us), strict=True):
        pupil = samples[samples["t"] <= at_us][-1]
        centre, sides = (pupil["pupil_x"], pupil["pupil_y"]), (2 * pupil["pupil_a"], 2 * pupil["pupil_b"])
        angle = np.degrees(pupil["pupil_angle"])
        axes.add_patch(Ellipse(centre, *sides, angle=angle, fill=False, color="limegreen", label="Tracked pupil"))
        axes.set(xlim=(0, simulation.width), ylim=(simulation.height, 0), xticks=[], yticks=[], aspect="equal")
    panels[2].legend(loc="lower left", ncols=3, fontsize=7, markerscale=3, columnspacing=0.8, handletextpad=0.3)
    figure.savefig(FOLDER / "eye.png", dpi=90)


def draw_saccade() -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    position, rate = figure.subplots(2, 1, sharex=True, height_ratios=[2, 1])
    sample_ms, truth_ms = (samples["t"] - peak_us) / 1000, (truth["t"] - peak_us) / 1000
    frame_ms = (np.array([frame_us for frame_us, _ in frames]) - peak_us) / 1000
    position.plot(truth_ms, truth["pupil_x"], color="lightgrey", linewidth=5, label="True position")
    position.step(sample_ms, samples["pupil_x"], "green", where="post", linewidth=1, label="Tracked position")
    position.plot(frame_ms, np.interp(frame_ms, truth_ms, truth["pupil_x"]), "ko", label="When a frame is exposed")
    position.set(ylabel="Pupil x, px", xlim=(-150, 150))
    position.legend()
    counts, edges = np.histogram(sample_ms, np.arange(-150, 151, RATE_BIN_MS))
    rate.stairs(counts * 1000 / RATE_BIN_MS, edges, fill=True, color="green")
    rate.set(yscale="log", ylim=(30, 1e6), ylabel="Samples/s", xlabel="Milliseconds from the saccade's peak speed")
    figure.savefig(FOLDER / "saccade.png", dpi=90)


draw_eye()
draw_saccade()
