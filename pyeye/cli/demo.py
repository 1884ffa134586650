"""`pyeye demo`: the whole system on a simulated wearer."""

import click
from msgspec.structs import replace

from pyeye.calibration import Calibration
from pyeye.cli.progress import with_progress
from pyeye.evaluation.gaze import mean_score, score_target, settled
from pyeye.evaluation.rates import RateMeter
from pyeye.evaluation.tables import rates_table, table
from pyeye.evaluation.trace import Trace
from pyeye.simulation import Simulation
from pyeye.tracker import METHODS, Tracker

CALIBRATION_TARGETS = 13  # the simulator shows fresh ones after these


@click.command()
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=1, help="Which simulated wearer.")
@click.option("--method", type=click.Choice(METHODS), default="default", help="How to track.")
@click.option("--headless", is_flag=True, expose_value=False, help="Print the summary and end.")
def demo(seed: int, method: str) -> None:
    """Calibrate a simulated wearer on 13 targets, then track their gaze on fresh ones."""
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
        if len(rows := settled(trace.samples(), target))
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
