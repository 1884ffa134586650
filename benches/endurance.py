"""Free viewing with blinks, on simulated subjects: time tracked, blinks caught, and what confidence means."""

import click
import numpy as np
from numpy.typing import NDArray

import pyeye
from pyeye.analysis.evaluation.run import in_batches
from pyeye.analysis.evaluation.tables import table
from pyeye.analysis.evaluation.trace import Trace
from pyeye.analysis.evaluation.truth import saccade_lag
from pyeye.samples import Samples, State
from pyeye.samples.series import held
from pyeye.simulation import Simulation

CORRECT_RADII = 0.15  # a centre within this share of the pupil's semi-major axis is correct
BANDS = [0, 0.5, 0.7, 0.8, 0.9, 1.01]
LOOK_BACK = 200  # rows of truth, 100 ms


def blink_delays_ms(rows: Samples, truth: NDArray[np.void]) -> list[float]:
    """From the lid's first 1% of the pupil to the first sample without a position, for each whole blink."""
    visible, delays = truth["visible"], []
    for shut in np.flatnonzero(np.diff((visible < 0.1).astype(int)) > 0):
        before = visible[max(shut - LOOK_BACK, 0) : shut + 1]
        reached = shut - int(np.argmax(before[::-1] >= before.max() - 0.01))
        if rows["state"][reached] == State.TRACKING:
            released = np.flatnonzero(rows["state"][reached : shut + LOOK_BACK] != State.TRACKING)
            delays.append((truth["t"][reached + released[0]] - truth["t"][reached]) / 1000 if len(released) else 1e3)
    return delays


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--subjects", type=click.IntRange(1), default=10)
@click.option("--first-seed", type=click.IntRange(0), default=1000)
@click.option("--sensor", type=click.Choice(["davis346", "dvs128"]), default="dvs128")
@click.option("--seconds", type=click.IntRange(20, 3600), default=600)
def main(subjects: int, first_seed: int, sensor: str, seconds: int) -> None:
    lines, delays, confidences = [], [], []
    for seed in range(first_seed, first_seed + subjects):
        simulation = Simulation(seed, sensor=sensor, protocol="free", seconds=seconds)
        tracker, trace = pyeye.Tracker(simulation.width, simulation.height), Trace()
        for packets in in_batches(simulation):
            trace.add(tracker.feed(packets))
        truth = simulation.truth()
        rows = held(trace.samples(), truth["t"])
        error = np.hypot(rows["pupil_x"] - truth["pupil_x"], rows["pupil_y"] - truth["pupil_y"])
        tracked, is_open = rows["state"] == State.TRACKING, ~truth["blink"]
        correct = error <= CORRECT_RADII * truth["pupil_a"]
        lag = saccade_lag(trace.samples(), truth).lag_ms.median
        lines.append(
            [seed, 100 * tracked[is_open].mean(), 100 * correct[is_open].mean(), float(np.nanmedian(error)), lag]
        )
        delays += blink_delays_ms(rows, truth)
        confidences.append(np.c_[rows["confidence"], correct][tracked])

    summary = [[name, *map(float, of(lines, axis=0)[1:])] for name, of in (("median", np.median), ("least", np.min))]
    click.echo(table(["Seed", "open time tracked, %", "and right, %", "error, px", "lag, ms"], lines + summary))
    prompt = np.mean(np.array(delays) <= 10)
    click.echo(f"\n{len(delays)} blinks: seen after {np.median(delays):.1f} ms (median), {prompt:.0%} within 10 ms\n")
    confidence, correct = np.concatenate(confidences).T
    counts, hits = (np.histogram(confidence, BANDS, weights=weights)[0] for weights in (None, correct))
    bands = zip(BANDS, 100 * counts / counts.sum(), 100 * hits / np.maximum(counts, 1), strict=False)
    click.echo(table(["Confidence from", "of tracked time, %", "right, %"], [list(band) for band in bands]))


if __name__ == "__main__":
    main()
