"""Live labels, the movement table and the pupil's size on simulated subjects. Tune nothing on the default seeds.

Each subject is calibrated, fixates and then looks around, each for the same time. It needs pymovements.
"""

from collections import defaultdict
from collections.abc import Iterator

import click
import numpy as np
from pymovements.events import microsaccades
from pymovements.transforms.numpy import pos2vel

from pyeye import Calibration, Movement, State, Tracker, _native, smooth
from pyeye.analysis.evaluation.tables import table
from pyeye.movements import Kind
from pyeye.movements.table import movement_rows
from pyeye.samples import Floats, Samples, lost_samples
from pyeye.samples.series import stretches
from pyeye.samples.thinning import join
from pyeye.simulation import Simulation

# A flag this long after a saccade's end still counts for it: the sensor responds late to a small one.
LATE_US = 10_000
# A microsaccade that fires no pixels shows in the next two frames, which are late themselves.
FRAMES_LATE_US = 100_000
BLINK_MARGIN_US = 50_000
VISIBLE_DEGREES_PER_SECOND = 30


def track(seed: int, sensor: str, seconds: float) -> Iterator[tuple[str, dict[str, Floats]]]:
    """The scores of each part, without frames and, if the sensor has them, with frames."""
    shown = Simulation(seed, sensor, "calibration")
    parts = [Simulation(seed, sensor, protocol, seconds / 2) for protocol in ("fixation", "free")]
    size, recorded = (shown.width, shown.height), [b"".join(each) for each in (shown, *parts)]
    lost = lost_samples([shown.eye], 0)  # without frames, a still eye may never be found
    assert shown.targets
    for frames in (True, False) if sensor == "davis346" else (False,):
        calibrating, *rest = (_native.select_packets(packets, True, frames) for packets in recorded)
        calibration = Calibration.fit(Tracker(*size).feed(calibrating), shown.targets, *size)
        for part, packets in zip(parts, rest, strict=True):
            samples, truth = join([lost, Tracker(*size, calibration=calibration).feed(packets)]), part.truth()
            rows = smooth(samples, 2000, calibration)
            scores = score(samples, rows, truth) | score_table(rows, truth)
            count = count_saccades(rows[::2], truth, "free viewing" if part is parts[1] else "fixation")
            yield "with frames" if frames else "without", scores | count


def count_saccades(rows: Samples, truth: Samples, protocol: str) -> dict[str, Floats]:
    """By pymovements' default detector, from when the pupil is first found."""
    if not len(tracked := rows[rows["state"] == State.TRACKING]):
        return {}
    seen = (truth["movement"] == Movement.SACCADE) & ~truth["blink"] & (truth["t"] > tracked["t"][0])
    velocity = pos2vel(np.column_stack([rows["gaze_x"], rows["gaze_y"]]), 1000, "smooth")
    ratio = len(microsaccades(velocity).frame) / max(len(stretches(seen)), 1)
    return {f"pymovements' saccades over the true number, {protocol}": np.array([ratio])}


def score_table(rows: Samples, truth: Samples) -> dict[str, Floats]:
    """Each saccade that the table lists once, against the truth."""
    t, gaze = truth["t"], truth["gaze_x"] + 1j * truth["gaze_y"]
    table = np.concatenate(list(movement_rows([rows])))
    listed, scores = table[table["kind"] == Kind.SACCADE], defaultdict(list)
    for first, after in stretches(truth["movement"][:-1] == Movement.SACCADE):
        amplitude = abs(gaze[after] - gaze[first - 1])
        size = "under 1" if amplitude < 1 else "1 to 5" if amplitude < 5 else "over 5"
        if len(found := listed[(listed["end"] > t[first]) & (listed["start"] < t[after])]) == 1:
            diameters = np.interp(t[[first, after]], rows["t"], rows["pupil_diameter"])
            measures = {
                "peak velocity over the truth": found["peak_velocity"][0]
                / (2000 * abs(np.diff(gaze[first:after])).max()),
                "amplitude over the truth": found["amplitude"][0] / amplitude,
                "duration over the truth": found["duration"][0] / (t[after] - t[first]),
                "onset after the start from rest, ms": (found["start"][0] - t[first]) / 1000,
                "change of the pupil's diameter, %": 100 * abs(diameters[1] / diameters[0] - 1),
            }
            for name, value in measures.items():
                scores[f"{name}, {size} degrees"].append(value)
    ratios = rows["pupil_diameter_mm"] / np.interp(rows["t"], t, truth["pupil_diameter_mm"])
    scores["error of the diameter in mm, %"] = (100 * abs(ratios[::1000] - 1)).tolist()
    return {name: np.array(values)[np.isfinite(values)] for name, values in scores.items()}


def score(samples: Samples, smoothed: Samples, truth: Samples) -> dict[str, Floats]:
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
    rows = np.concatenate(list(movement_rows([smoothed])))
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
@click.option("--seconds", type=click.FloatRange(4, 120), default=40.0, help="Of both parts together.")
def main(subjects: int, first_seed: int, sensor: str, seconds: float) -> None:
    pooled: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for seed in range(first_seed, first_seed + subjects):
        click.echo(f"subject {seed - first_seed + 1} of {subjects}", err=True)
        for column, scores in track(seed, sensor, seconds):
            for name, values in scores.items():
                pooled[column][name].extend(values)
    for column, measures in pooled.items():
        rows = []
        for name, values in sorted(measures.items()):
            if name.startswith("false"):
                rows.append([f"{name}, a minute", len(values) * 60 / (subjects * seconds), len(values)])
            elif name.endswith("found"):
                rows.append([f"{name}, %", 100 * float(np.mean(values)), len(values)])
            else:
                rows.append([f"{name} (median)", float(np.median(values)), len(values)])
        click.echo(table([f"Simulated {sensor}, {column}", "value", "count"], rows))


if __name__ == "__main__":
    main()
