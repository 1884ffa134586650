"""`pyeye simulate`: writes a simulated recording, with its targets and ground truth beside it."""

from pathlib import Path
from typing import Any

import click

from pyeye.cli.outputs import check_output
from pyeye.cli.progress import with_progress
from pyeye.recordings.aedat3_writer import Writer
from pyeye.recordings.sidecars import save_targets, save_truth, sidecar_paths
from pyeye.samples import Eye
from pyeye.simulation import ALL_SENSORS, PROTOCOLS, Simulation, Slip
from pyeye.storage import replace_atomically

EYES = {"left": [Eye.LEFT], "right": [Eye.RIGHT], "both": [Eye.LEFT, Eye.RIGHT]}


@click.command()
@click.argument("out", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--seed", default=0, help="Chooses the simulated wearer and their behaviour.")
@click.option("--sensor", type=click.Choice(ALL_SENSORS, case_sensitive=False), default=ALL_SENSORS[0])
@click.option(
    "--protocol",
    "protocols",
    type=click.Choice([name for name in PROTOCOLS if name != "interactive"], case_sensitive=False),
    multiple=True,
    default=["grid"],
    help="Repeat it to run several in turn.",
)
@click.option("--seconds", type=float, help="Cut the recording short, or set the length of an open-ended one.")
@click.option("--eyes", type=click.Choice(list(EYES), case_sensitive=False), default="left")
@click.option(
    "--slip",
    "slips",
    type=(float, float, float),
    multiple=True,
    metavar="SECONDS MM DEGREES",
    help="Slip the glasses: 0 degrees is to the wearer's right, 270 down. May be repeated.",
)
@click.option("--speed", type=float, help="The circle target's speed: 0.5 to 40 degrees a second, by default 10.")
@click.option("--noise-hz", default=0.0, help="Add shot noise: up to 10 events a second a pixel.")
@click.option("--time-constant-us", default=0.0, help="Low-pass filter each pixel, so events trail edges: up to 20000.")
@click.option("--contrast", default=1.0, help="Multiply the log contrast between pupil and iris: 0.1 to 1.")
@click.option("--roll", default=0.0, help="Roll the camera, turning the image clockwise by these degrees.")
@click.option("--spectacles", is_flag=True, help="Add reflections from a spectacle lens.")
@click.option("--visible-light", is_flag=True, help="Darken the iris, so that its rim is the strongest edge.")
@click.option("--exposure", default=1.0, help="Overexpose the frames, so that the skin saturates: 1 to 6 times.")
@click.option("--led-drop-mm", default=0.0, help="Lower the LEDs, so that a glint can leave the cornea: up to 60.")
@click.option("--force", is_flag=True, help="Replace OUT and the files beside it.")
def simulate(
    out: Path,
    seed: int,
    sensor: str,
    protocols: tuple[str, ...],
    seconds: float | None,
    eyes: str,
    slips: tuple[Slip, ...],
    force: bool,
    **options: Any,
) -> None:
    """Write a simulated recording to OUT as AEDAT 3.1, with files of its targets and true gaze beside it.

    A DAVIS346 takes about 5 MB a second for each eye: 900 MB for the whole grid.
    """
    simulations = [Simulation(seed, sensor, protocols, seconds, eye, slips, **options) for eye in EYES[eyes]]
    first, sidecars = simulations[0], sidecar_paths(out)
    for path in (out, *sidecars):
        check_output(path, force)
    with replace_atomically(out) as file:
        writer = Writer(file, {simulation.eye: (simulation.width, simulation.height) for simulation in simulations})
        for chunks in zip(with_progress(first, "Simulating"), *simulations[1:], strict=True):
            for simulation, packets in zip(simulations, chunks, strict=True):
                writer.write(simulation.eye, packets)
        save_truth(out, {simulation.eye: simulation.truth() for simulation in simulations})
        if first.targets:
            save_targets(out, first.targets)
        else:
            sidecars.targets.unlink(missing_ok=True)  # those of the recording that this one replaces
    written = ", ".join(str(path) for path in (out, *sidecars) if path.exists())
    click.echo(f"Simulated {first.duration_us / 1e6:g} s of subject {seed}: {written}")
