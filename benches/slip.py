"""Gaze error after the glasses slip, on simulated subjects. Tune nothing on the default seeds.

Each subject calibrates, looks around, and has the glasses slip in a direction of their own. The error is then taken
against the true gaze at nine targets over 40x24 degrees, and again after a recentre on a central target.
"""

import math
from collections.abc import Sequence

import click
import numpy as np

from pyeye import Calibration, Settings, Tracker
from pyeye.analysis.evaluation.tables import table
from pyeye.errors import InputError
from pyeye.host.client.diagnosis import slip_limit
from pyeye.simulation import SENSORS, Light, Simulation

FIELD = [(yaw, pitch) for pitch in (12, 0, -12) for yaw in (-20, 0, 20)]
CHUNKS_PER_SECOND = 50
GOLDEN_ANGLE = 137.5  # spreads any number of subjects' slips round the circle
COLUMNS = ["no slip", "uncorrected", "corrected", "reported", "delay, s", "recentred", "put on again", "recentred"]


class Session:
    """One wearer in front of any number of trackers."""

    def __init__(self, seed: int, sensor: str) -> None:
        self.simulation = Simulation(seed, sensor, "interactive")
        self.trackers: list[Tracker] = []
        self._packets, self._chunks = iter(self.simulation), 0
        self._gaze: dict[Tracker, tuple[float, float]] = {}

    def wait(self, seconds: float) -> None:
        for _ in range(round(seconds * CHUNKS_PER_SECOND)):
            packets, self._chunks = next(self._packets), self._chunks + 1
            for tracker in self.trackers:
                if len(samples := tracker.feed(packets)):
                    self._gaze[tracker] = samples[-1]["gaze_x"], samples[-1]["gaze_y"]

    def errors(self) -> list[float]:
        """Each tracker's mean over the field, of its median in the last 0.4 s at each target."""
        rows, gazes = [], []
        for target in FIELD:
            self.simulation.look_at(*target)
            self.wait(0.8)
            for _ in range(4):
                self.wait(0.1)
                rows.append(self._chunks * 2000 // CHUNKS_PER_SECOND - 1)
                gazes.append([self._gaze.get(tracker, (math.nan, math.nan)) for tracker in self.trackers])
        truth = self.simulation.truth(self._chunks / CHUNKS_PER_SECOND)[rows]
        misses = np.linalg.norm(np.array(gazes) - np.c_[truth["gaze_x"], truth["gaze_y"]][:, None], axis=-1)
        by_target = np.ma.median(np.ma.masked_invalid(misses.reshape(len(FIELD), 4, -1)), axis=1)
        return [float(mean) for mean in by_target.mean(0).filled(math.nan)]

    def recentre(self, tracker: Tracker) -> None:
        """As a wearer would, it tries again after a blink."""
        self.simulation.look_at(0, 0)
        for _ in range(5):
            self.wait(1.2)
            try:
                tracker.recentre(0, 0)
                return
            except InputError as error:
                click.echo(error, err=True)


def calibrate(seed: int, sensor: str) -> Calibration:
    simulation = Simulation(seed, sensor, "calibration")
    size = simulation.width, simulation.height
    assert simulation.targets
    return Calibration.fit(map(Tracker(*size).feed, simulation), simulation.targets, *size)


def slip_row(seed: int, sensor: str, calibration: Calibration, mm: float) -> list[float]:
    def new_tracker(correct: bool = True) -> Tracker:
        settings = Settings(correct_slip=correct)
        return Tracker(calibration.width, calibration.height, calibration=calibration, settings=settings)

    session, direction = Session(seed, sensor), seed * GOLDEN_ANGLE % 360
    session.trackers = [tracker := new_tracker(), new_tracker(correct=False)]
    session.wait(0.2)
    before = session.errors()[0]
    session.simulation.look_around()
    session.wait(10)
    session.simulation.slip(mm, direction)
    delay = math.nan
    for chunk in range(3 * CHUNKS_PER_SECOND):
        session.wait(1 / CHUNKS_PER_SECOND)
        if math.isnan(delay) and any(tracker.slip[:2]):
            delay = chunk / CHUNKS_PER_SECOND
    corrected, uncorrected = session.errors()
    reported = tracker.slip.error
    session.trackers = [tracker]
    session.recentre(tracker)
    (recentred,) = session.errors()

    session.trackers = []
    session.simulation.slip(mm, direction - 180)
    session.wait(0.3)
    session.simulation.slip(3.5, (direction + 90) % 360)
    session.wait(0.3)
    session.trackers = [tracker := new_tracker(), new_tracker()]
    session.simulation.look_around()
    session.wait(2)
    session.recentre(tracker)
    again, stored = session.errors()
    return [before, uncorrected, corrected, reported, delay, recentred, stored, again]


def no_slip_row(seed: int, sensor: str, calibration: Calibration, seconds: float) -> list[float]:
    """The shares of time with a correction and with a warning, in free viewing and far gaze under changing light."""
    lights = [Light(seconds * share, gain) for share, gain in [(0.2, 0.5), (0.4, 1.8), (0.6, 1), (0.8, 0.7)]]
    slips = []
    for protocol in ("free", "grid"):
        tracker = Tracker(calibration.width, calibration.height, calibration=calibration)
        for packets in Simulation(seed, sensor, protocol, seconds, lights=lights):
            tracker.feed(packets)
            slips.append(tracker.slip)
    x, y, error = np.array(slips).T
    return [
        100 * float(np.mean(np.hypot(x, y) > 0)),
        100 * float(np.mean(error > slip_limit(tracker.profile.pupil_radius_px))),
    ]


def report(title: str, columns: list[str], rows: dict[int, list[float]]) -> None:
    values = np.array(list(rows.values()))
    summary = {"median": np.nanmedian(values, 0).tolist(), "worst": np.nanmax(values, 0).tolist()}
    lines = [[str(name), *row] for name, row in [*rows.items(), *summary.items()]]
    click.echo(f"{title}\n\n{table(['Seed', *columns], lines)}\n")


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--subjects", type=click.IntRange(1), default=10)
@click.option("--first-seed", type=click.IntRange(0), default=1000)
@click.option("--sensor", "sensors", type=click.Choice(SENSORS), multiple=True, default=SENSORS, help="Repeatable.")
@click.option("--mm", type=click.FloatRange(0, 4), default=2.0)
@click.option("--calm-seconds", type=click.FloatRange(0, 180), default=15.0, help="Of each of two runs with no slip.")
def main(subjects: int, first_seed: int, sensors: Sequence[str], mm: float, calm_seconds: float) -> None:
    for sensor in sensors:
        known = {seed: calibrate(seed, sensor) for seed in range(first_seed, first_seed + subjects)}
        rows = {seed: slip_row(seed, sensor, calibration, mm) for seed, calibration in known.items()}
        report(f"Simulated {sensor}: degrees of error around a slip of {mm:g} mm", COLUMNS, rows)
        if calm_seconds:
            rows = {seed: no_slip_row(seed, sensor, calibration, calm_seconds) for seed, calibration in known.items()}
            report(f"Simulated {sensor}: % of the time, with no slip", ["corrected", "warned of"], rows)


if __name__ == "__main__":
    main()
