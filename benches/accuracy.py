"""Accuracy by the paper's protocol on simulated subjects. Tune nothing on the default seeds."""

import click
from peer import PEER, make_tracker

from pyeye.analysis.evaluation.report import Result, summarise
from pyeye.analysis.evaluation.run import Run, in_batches
from pyeye.analysis.evaluation.tables import summary_table, table
from pyeye.simulation import Simulation
from pyeye.tracking.tracker import METHODS

FIELDS = ("central", "whole")


def row(result: Result) -> list[object]:
    fields = {field.name: field for field in result.fields}
    cells: list[object] = [result.recording]
    for field in map(fields.get, FIELDS):
        cells += [field.all_targets.accuracy, field.held_out.accuracy] if field else ["-", "-"]
    return [
        *cells,
        len(fields["whole"].targets) if "whole" in fields else 0,
        f"{result.truth.tracked_share:.1%}" if result.truth else "-",
        result.lag.lag_ms.median if result.lag else "-",
    ]


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--subjects", type=click.IntRange(1), default=10)
@click.option("--first-seed", type=click.IntRange(0), default=1000)
@click.option("--sensor", type=click.Choice(["davis346", "dvs128"]), default="davis346")
@click.option(
    "--method", "methods", type=click.Choice([*METHODS, PEER]), multiple=True, default=METHODS, help="Repeatable."
)
@click.option("--degree", type=click.IntRange(1, 5), help="By default, the one that best predicts left-out targets.")
def main(subjects: int, first_seed: int, sensor: str, methods: tuple[str, ...], degree: int | None) -> None:
    results: dict[str, list[Result]] = {method: [] for method in methods}
    for seed in range(first_seed, first_seed + subjects):
        click.echo(f"subject {seed - first_seed + 1} of {subjects}", err=True)
        simulation = Simulation(seed, sensor=sensor, protocol="grid")
        sensor_and_eye = simulation.width, simulation.height, simulation.eye
        runs = {method: Run(*sensor_and_eye, method, make_tracker=make_tracker) for method in results}
        for packets in in_batches(simulation):
            for run in runs.values():
                run.feed(packets)
        truth = simulation.truth()
        for method, run in runs.items():
            results[method].append(run.result(str(seed), simulation.targets, truth, degree))

    header = ["Seed", "central", "held out", "whole", "held out", "targets", "tracked", "lag, ms"]
    for method, found in results.items():
        click.echo(f"Method {method}, simulated {sensor}: accuracy in degrees\n")
        click.echo(table(header, [row(result) for result in found]) + "\n")
        click.echo(summary_table([field for field in summarise(found) if field.name in FIELDS]) + "\n")
    click.echo("The paper's best real subject, on all targets: 0.45 in the central 20x40 field, 1.75 in the whole.")


if __name__ == "__main__":
    main()
