"""Derives the profile level, charging and an empty battery from successive readings. No I/O; time is passed in."""

from statistics import fmean

from pyeye.config import BatteryConfig
from pyeye.headset.power.reading import Reading, from_voltage

# How far a measure must recover before its profile is left. A lighter load alone lifts a voltage-based charge by 5.
CHARGE_MARGIN_PERCENT = 10.0
HEAT_MARGIN_CELSIUS = 5.0
TREND_PERCENT = 2.0  # a change that is larger than a gauge's noise
EMPTY_READINGS = 4
STEP_VOLTS = 0.04  # less than plugging a charger in gives, more than noise
AVERAGE_SECONDS = 30.0


class VoltageAverage:
    """Smooths a charge that is estimated from the voltage, where a dip of 40 mV can be 10 points."""

    def __init__(self) -> None:
        self._volts: list[tuple[float, float]] = []
        self._charging: bool | None = None

    def update(self, reading: Reading, now: float, cells: int) -> Reading:
        if not (reading.is_from_voltage and reading.volts):
            return reading
        if reading.charging != self._charging:  # a charger moves the voltage at once
            self._volts, self._charging = [], reading.charging
        self._volts = [*(item for item in self._volts if now - item[0] < AVERAGE_SECONDS), (now, reading.volts / cells)]
        return from_voltage(cells * fmean(volts for _, volts in self._volts), cells, reading.charging)


class Hysteresis:
    """Level 0, 1 or 2 of a measure that is worse when higher. It rises at once and falls only past a margin."""

    def __init__(self, margin: float) -> None:
        self._margin = margin
        self.level = 0

    def update(self, value: float, thresholds: tuple[float, float]) -> None:
        reached = sum(value >= threshold for threshold in thresholds)
        not_left = sum(value > threshold - self._margin for threshold in thresholds)
        self.level = max(reached, min(self.level, not_left))


class ChargeTrend:
    """Whether the charge last moved up or down, for a gauge that cannot detect a charger."""

    def __init__(self) -> None:
        self._turning_point: float | None = None
        self.rising: bool | None = None

    def update(self, percent: float) -> None:
        if self._turning_point is None:
            self._turning_point = percent
        change = percent - self._turning_point
        if abs(change) >= TREND_PERCENT or (change and self.rising == (change > 0)):
            self.rising, self._turning_point = change > 0, percent


class EmptyDetector:
    """Requires several empty readings in a row. A false power-off ends a session, so any doubt restarts the count."""

    def __init__(self) -> None:
        self._first: Reading | None = None
        self._last: Reading | None = None
        self._since, self._count = 0.0, 0

    def reset(self) -> None:
        self._first = self._last = None

    def update(self, reading: Reading, now: float, config: BatteryConfig) -> bool:
        if reading.charging or reading.percent > config.empty_percent:
            self.reset()
            return False
        unsure = reading.charging is None
        if self._first is None or self._last is None or (unsure and _has_risen(self._last, reading)):
            self._first, self._since, self._count = reading, now, 0
        self._last = reading
        self._count += 1
        lasted = self._count >= EMPTY_READINGS and now - self._since >= (EMPTY_READINGS - 2) * config.poll_seconds
        return lasted and (not unsure or _has_drained(self._first, reading))


def _has_risen(before: Reading, after: Reading) -> bool:
    return after.percent > before.percent or _volts_gained(before, after) >= STEP_VOLTS


def _has_drained(before: Reading, after: Reading) -> bool:
    return after.percent < before.percent or (after.percent == 0 and _volts_gained(before, after) <= -STEP_VOLTS)


def _volts_gained(before: Reading, after: Reading) -> float:
    return after.volts - before.volts if before.volts and after.volts else 0.0
