"""Saccade detection and landing prediction on simulated subjects. Tune nothing on the default seeds.

Each subject is calibrated, fixates for 30 s and then looks around for 30 s. The tracker's own labels are scored.
"""

from collections import defaultdict

import click
import numpy as np

from pyeye import Calibration, Movement, Tracker
from pyeye.analysis.evaluation.tables import table
from pyeye.movements import Kind
from pyeye.movements.table import movement_rows
from pyeye.samples import Floats, Samples, lost_samples
from pyeye.samples.series import stretches
from pyeye.samples.thinning import join
from pyeye.simulation import Simulation

SECONDS = 60
# A flag this long after a saccade's end still counts for it: the sensor responds late to a small one.
LATE_US = 10_000
# A microsaccade that fires no pixels shows in the next two frames, which are late themselves.
FRAMES_LATE_US = 100_000
BLINK_MARGIN_US = 50_000
VISIBLE_DEGREES_PER_SECOND = 30


def track(seed: int, sensor: str) -> list[tuple[Samples, Samples]]:
    """The samples and the truth of each part."""
    shown = Simulation(seed, sensor, "calibration")
    assert shown.targets
    size = shown.width, shown.height
    calibration = Calibration.fit(map(Tracker(*size).feed, shown), shown.targets, *size)
    parts = [Simulation(seed, sensor, protocol, SECONDS / 2) for protocol in ("fixation", "free")]
    lost = lost_samples([shown.eye], 0)  # without frames, a still eye may never be found
    return [(join([lost, *map(Tracker(*size, calibration=calibration).feed, part)]), part.truth()) for part in parts]


def score(samples: Samples, truth: Samples) -> dict[str, Floats]:
    t, gaze = truth["t"], truth["gaze_x"] + 1j * truth["gaze_y"]
    first, after = stretches(truth["movement"][:-1] == 2).T
    start, end, amplitude = t[first], t[after], np.abs(gaze[after] - gaze[first - 1])
    fast = np.r_[t[1:][np.abs(np.diff(gaze)) * 1e6 / np.diff(t) > VISIBLE_DEGREES_PER_SECOND], t[-1]]
    blinks = t[truth["blink"]]

    def near_blink(times: Floats) -> Floats:
        return np.searchsorted(blinks, times - BLINK_MARGIN_US) < np.searchsorted(blinks, times + BLINK_MARGIN_US)

    def is_false(times: Floats) -> Floats:
        return (
            times
            > np.r_[-np.inf, end + np.where(amplitude < 1, FRAMES_LATE_US, LATE_US)][
                np.searchsorted(start - LATE_US / 2, times, "right")
            ]
        )

    flags = samples["t"][np.diff((samples["movement"] == Movement.SACCADE).astype(int), prepend=0) > 0]
    flagged = np.r_[flags, np.inf][np.searchsorted(flags, start)]
    found, clear = flagged < end + LATE_US, ~near_blink(start) & ~near_blink(end)
    large, long = clear & (amplitude > 1), clear & (amplitude >= 4)
    small = clear & (amplitude > 0.4) & (amplitude < 0.6)
    rows = np.concatenate(list(movement_rows([samples])))
    listed = rows["start"][rows["kind"] == Kind.SACCADE]
    held = samples[np.maximum(np.searchsorted(samples["t"], t, "right") - 1, 0)]
    scores = {
        "over 1 degree, found": found[large],
        "0.4 to 0.6 degrees, at once, found": found[small],
        "0.4 to 0.6 degrees, within 0.1 s, found": (flagged < end + FRAMES_LATE_US)[small],
        "pursuit's time, found": held["movement"][(truth["movement"] == 4) & ~near_blink(t)] == Movement.PURSUIT,
        "fixation's time, found": held["movement"][(truth["movement"] == 1) & ~near_blink(t)] == Movement.FIXATION,
        "false flags away from blinks": flags[is_false(flags) & ~near_blink(flags)],
        "false flags at blinks": flags[is_false(flags) & near_blink(flags)],
        "false saccades in the table": listed[is_false(listed)],
        "flag after the start from rest, ms": (flagged - start)[large & found] / 1000,
        "flag after 30 degrees/s, ms": (flagged - fast[np.searchsorted(fast, start)])[large & found] / 1000,
        "table's start after the start from rest, ms": (
            np.r_[listed, np.inf][np.searchsorted(listed, start - LATE_US)] - start
        )[large & found]
        / 1000,
    }
    for share in (0.25, 0.5, 0.75, 0.9):
        predicted = held[(first + share * (after - first)).astype(int)]
        miss = np.abs(predicted["landing_x"] + 1j * predicted["landing_y"] - gaze[after]) / amplitude
        scores[f"landing error at {share:.0%} of the time, %"] = 100 * np.nan_to_num(miss[long], nan=np.inf)
        if share == 0.5:
            scores["landing time's error at 50%, ms"] = np.abs(predicted["landing_t"] - end)[long] / 1000
    return scores


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--subjects", type=click.IntRange(1), default=10)
@click.option("--first-seed", type=click.IntRange(0), default=1000)
@click.option("--sensor", type=click.Choice(["davis346", "dvs128"]), default="davis346")
def main(subjects: int, first_seed: int, sensor: str) -> None:
    pooled = defaultdict(list)
    for seed in range(first_seed, first_seed + subjects):
        click.echo(f"subject {seed - first_seed + 1} of {subjects}", err=True)
        for part in track(seed, sensor):
            for name, values in score(*part).items():
                pooled[name].append(values)
    rows = []
    for name, parts in pooled.items():
        values = np.concatenate(parts)
        if name.startswith("false"):
            rows.append([f"{name}, a minute", len(values) * 60 / (subjects * SECONDS), len(values)])
        elif name.endswith("found"):
            rows.append([f"{name}, %", 100 * float(values.mean()), len(values)])
        else:
            rows.append([f"{name} (median)", float(np.median(values)), len(values)])
    click.echo(table([f"Simulated {sensor}", "value", "count"], rows))


if __name__ == "__main__":
    main()
