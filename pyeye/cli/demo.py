"""`pyeye demo`: runs the whole system on a simulated wearer."""

import asyncio
import sys
from contextlib import ExitStack
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import click
import msgspec
from msgspec.structs import replace

from pyeye.analysis.evaluation.gaze import mean_score
from pyeye.analysis.evaluation.rates import RateMeter
from pyeye.analysis.evaluation.tables import rates_table, table
from pyeye.analysis.evaluation.trace import Trace
from pyeye.calibration import Calibration
from pyeye.calibration.validation import score_target, settled_samples
from pyeye.cli.progress import with_progress
from pyeye.cli.view import page_options, present
from pyeye.config import CameraConfig, Config, StorageConfig, StreamConfig, TrackerConfig
from pyeye.host.page import Page, has_screen
from pyeye.simulation import Simulation
from pyeye.tracking.tracker import METHODS, Tracker

if TYPE_CHECKING:
    from pyeye.headset.service import Service

CALIBRATION_TARGETS = 13  # the simulator shows fresh ones after these


@click.command()
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=1, help="Chooses the simulated wearer.")
@click.option("--method", type=click.Choice(METHODS), default="default", help="The tracking method.")
@click.option("--headless", is_flag=True, help="Calibrate, track and print a summary, without a browser.")
@page_options
def demo(seed: int, method: str, headless: bool, port: int, no_browser: bool) -> None:
    """Open the page on a simulated headset, whose wearer looks at whatever target is shown."""
    if headless or sys.platform == "win32" or not (no_browser or has_screen()):
        return print_summary(seed, method)

    from pyeye.headset.supervisor import Supervisor

    with TemporaryDirectory(prefix="pyeye-demo-") as folder, ExitStack() as pages:
        config = Config(
            camera=CameraConfig(source="sim", seed=seed),
            tracker=msgspec.convert({"method": method}, TrackerConfig),
            stream=StreamConfig(listen="127.0.0.1:0"),
            storage=StorageConfig(folder=folder),
        )

        def show(service: "Service") -> None:
            present(pages.enter_context(Page(str(service.address), port, "simulated headset")), no_browser)

        return asyncio.run(Supervisor(lambda: config, show).run())


def print_summary(seed: int, method: str) -> None:
    """Calibrates on 13 targets, then tracks gaze on fresh ones."""
    simulation = Simulation(seed, protocol="calibration")
    width, height, targets = simulation.width, simulation.height, simulation.targets
    assert targets is not None
    stream = iter(with_progress(simulation, "Simulating and tracking"))

    # The fit takes from the stream only as far as its last target.
    first = replace(targets, shown=targets.shown[:CALIBRATION_TARGETS])
    tracker = Tracker(width, height, method=method)
    tracker.calibration = calibration = Calibration.fit(map(tracker.feed, stream), first, width, height)

    trace, rates = Trace(), RateMeter()
    for samples in map(tracker.feed, stream):
        trace.add(samples)
        rates.add(samples)
    fresh = targets.shown[CALIBRATION_TARGETS:]
    scores = [
        score_target(rows["gaze_x"].astype(float), rows["gaze_y"].astype(float), target, targets.screen)
        for target in fresh
        if len(rows := settled_samples(trace.samples(), target))
    ]
    if not scores:
        raise click.ClickException("the pupil was not tracked on any fresh target; try another --seed or --method")

    click.echo(f"Simulated wearer {seed} on a {width}x{height} event camera, method {method}.")
    click.echo(f"Calibrated on {len(calibration.fixations)} of {len(first.shown)} targets, {calibration.kind} model.\n")
    lines = [
        [f"{s.yaw:+5.1f} {s.pitch:+5.1f}", f"{s.gaze_x:+5.1f} {s.gaze_y:+5.1f}", s.accuracy, s.precision]
        for s in scores
    ]
    click.echo(table(["Target, degrees", "gaze", "accuracy", "precision"], lines))
    click.echo(f"\n{rates_table(rates.result())}\n")
    mean = mean_score(scores)
    click.echo(
        f"Simulated accuracy {mean.accuracy:.2f} degrees and precision {mean.precision:.2f}, "
        f"on {len(scores)} of {len(fresh)} fresh targets."
    )
    if len(scores) < len(fresh):
        click.echo("The eye was shut or not tracked at the end of the others.")
