"""Tracking without frames over sensors, conditions and eye speeds. Seeds below 100 are for tuning; tune on no others.

The default grid takes about 10 minutes of one core to simulate, and about 2 GB to cache.
"""

from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

import pyeye
from pyeye import _native
from pyeye.samples.series import held
from pyeye.simulation import Simulation
from pyeye.storage import replace_atomically

# The default number of subjects, and of seconds for each. Large sensors are slow to simulate.
RUNS = {"dvs128": (4, 3), "davis346": (2, 3), "genx320": (2, 3), "dvxplorer": (1, 3), "imx636": (1, 2)}
CONDITIONS: dict[str, dict[str, Any]] = {
    "default": {},
    "noise2": {"noise_hz": 2},
    "noise10": {"noise_hz": 10},
    "contrast": {"contrast": 0.5},
    "trail": {"time_constant_us": 3000},
    "roll90": {"roll": 90},
    "roll180": {"roll": 180},
    "spectacles": {"spectacles": True},
    "visible": {"visible_light": True},
}
SPEEDS: dict[str, dict[str, Any]] = {
    "fixation": {"protocol": "fixation"},
    "pursuit3": {"protocol": "circle", "speed": 3},
    "pursuit15": {"protocol": "circle", "speed": 15},
    "free": {"protocol": "free"},
}
BLINK_SECONDS = 0.2  # lets a tracker without frames start
SCORED_FROM_US = 300_000  # the lid is down by then
MIN_VISIBLE = 0.5


def record(simulation: Simulation, name: str, cache: Path | None) -> tuple[bytes, NDArray[np.void]]:
    """A run's event packets and truth, from the cache if they are there."""
    if cache and (cache / f"{name}.truth.npy").exists() and (cache / f"{name}.packets").exists():
        return (cache / f"{name}.packets").read_bytes(), np.load(cache / f"{name}.truth.npy")
    packets = b"".join(_native.select_packets(chunk, events=True, frames=False) for chunk in simulation)
    truth = simulation.truth()
    if cache:
        cache.mkdir(parents=True, exist_ok=True)
        with replace_atomically(cache / f"{name}.packets") as file:
            file.write(packets)
        with replace_atomically(cache / f"{name}.truth.npy") as file:
            np.save(file, truth)
    return packets, truth


def score(samples: NDArray[np.void], truth: NDArray[np.void]) -> tuple[int, int, int]:
    """Milliseconds with the eye open, those of them tracked, and those tracked in the wrong place."""
    truth = truth[(truth["t"] % 1000 == 0) & (truth["t"] >= SCORED_FROM_US) & (truth["visible"] > MIN_VISIBLE)]
    rows = held(samples, truth["t"])
    tracked = rows["state"] == pyeye.State.TRACKING
    error = np.hypot(rows["pupil_x"] - truth["pupil_x"], rows["pupil_y"] - truth["pupil_y"])
    near = error <= np.sqrt(truth["pupil_a"] * truth["pupil_b"]) / 2
    return len(truth), int(tracked.sum()), int((tracked & ~near).sum())


def cell(sensor: str, condition: str, speed: str, seeds: range, seconds: int, cache: Path | None) -> str:
    scores = []
    for seed in seeds:
        options = CONDITIONS[condition] | SPEEDS[speed]
        simulation = Simulation(seed, sensor, seconds=seconds, blinks=[BLINK_SECONDS], **options)
        packets, truth = record(simulation, f"{sensor}-{condition}-{speed}-{seconds}s-{seed}", cache)
        scores.append(score(pyeye.Tracker(simulation.width, simulation.height).feed(packets), truth))
    is_open, tracked, wrong = np.sum(scores, axis=0)
    return f"{tracked / is_open:.1%} / {wrong / is_open:.1%}" if is_open else "-"


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--sensor", "sensors", type=click.Choice(RUNS), multiple=True, default=list(RUNS), help="Repeatable.")
@click.option(
    "--condition",
    "conditions",
    type=click.Choice(CONDITIONS),
    multiple=True,
    default=list(CONDITIONS),
    help="Repeatable.",
)
@click.option("--speed", "speeds", type=click.Choice(SPEEDS), multiple=True, default=list(SPEEDS), help="Repeatable.")
@click.option("--first-seed", type=click.IntRange(0), default=1000)
@click.option(
    "--subjects", type=click.IntRange(1), help="By default from 4 on the smallest sensor to 1 on the largest."
)
@click.option("--seconds", type=click.IntRange(1, 60), help="Of each run. By default 3, and 2 on the largest sensor.")
@click.option(
    "--cache",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep and reuse each run's packets and truth in this folder. Empty it when the simulator changes.",
)
def main(
    sensors: tuple[str, ...],
    conditions: tuple[str, ...],
    speeds: tuple[str, ...],
    first_seed: int,
    subjects: int | None,
    seconds: int | None,
    cache: Path | None,
) -> None:
    click.echo("Shares of open-eye time after a first blink: tracked / tracked but over half a pupil radius off.")
    if not (subjects and seconds):
        click.echo("By default, larger sensors get fewer and shorter runs.")
    for sensor in sensors:
        seeds, length = range(first_seed, first_seed + (subjects or RUNS[sensor][0])), seconds or RUNS[sensor][1]
        click.echo(f"\nSimulated {sensor} without frames: {len(seeds)} x {length} s a cell, from seed {first_seed}\n")
        click.echo(f"| Condition | {' | '.join(speeds)} |\n|---|{'---|' * len(speeds)}")
        for condition in conditions:
            cells = [cell(sensor, condition, speed, seeds, length, cache) for speed in speeds]
            click.echo(f"| {condition} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
