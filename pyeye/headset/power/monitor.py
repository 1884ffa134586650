"""Reads the gauge and the temperature, and gives a `PowerStatus` with the profile to use."""

from pyeye.config import BatteryConfig, Config, ProfileName
from pyeye.headset.power import sysfs
from pyeye.headset.power.policy import (
    CHARGE_MARGIN_PERCENT,
    HEAT_MARGIN_CELSIUS,
    ChargeTrend,
    EmptyDetector,
    Hysteresis,
    VoltageAverage,
)
from pyeye.headset.power.reading import GaugeError, Reading
from pyeye.wire.status import UNLIMITED, PowerStatus

PROFILES: tuple[ProfileName, ...] = ("full", "saver", "critical")
STALE_SECONDS = 60.0  # how long a failed sensor's last reading still affects the profile
MAX_PERCENT = 125.0  # gauges overshoot when full; a bus that is stuck high gives 255
FLAT_PERCENT, CHARGED_CELL_VOLTS = 5.0, (3.9, 4.6)  # no cell is both
UNDER_VOLTAGE = "the board's supply is under 4.63 V; use a stronger supply or a shorter cable"


class PowerMonitor:
    """`read` runs in one thread at a time; `reconfigure` may come from any."""

    def __init__(self, config: Config) -> None:
        self._config = config.battery
        self._charge, self._heat = Hysteresis(CHARGE_MARGIN_PERCENT), Hysteresis(HEAT_MARGIN_CELSIUS)
        self._average, self._trend, self._empty_detector = VoltageAverage(), ChargeTrend(), EmptyDetector()
        self._charge_read_at = self._heat_read_at = 0.0

    def reconfigure(self, config: Config) -> None:
        self._config = config.battery

    def close(self) -> None:
        """Releases the gauge: later readings do not use the bus, and never report an empty battery."""
        self._config = BatteryConfig()

    def read(self, now: float) -> PowerStatus:
        """`now` is monotonic seconds. It may block on the bus, and whatever fails becomes a warning."""
        config, warnings = self._config, []
        try:
            reading = _read_gauge(config)
        except GaugeError as error:
            reading = None
            warnings.append(str(error))
        reading = reading and self._average.update(reading, now, config.cells)
        celsius = sysfs.read_celsius(config.temperature_file)
        if celsius is None and config.temperature_file:
            warnings.append(f"{config.temperature_file} gives no temperature; check battery.temperature_file")
        if sysfs.is_under_voltage():
            warnings.append(UNDER_VOLTAGE)

        charging = self._update_charge(reading, now, config)
        self._update_heat(celsius, now, config)
        if reading is None:
            self._empty_detector.reset()
        causes = (("the battery is low", self._charge), ("the board is hot", self._heat))
        return PowerStatus(
            profile=PROFILES[max(self._charge.level, self._heat.level)],
            reason=" and ".join(cause for cause, hysteresis in causes if hysteresis.level) or UNLIMITED,
            percent=round(float(reading.percent), 1) if reading else None,
            volts=round(reading.volts, 3) if reading and reading.volts else None,
            charging=charging,
            temperature_c=celsius,
            # A falling trend may be out of date, so it does not prove that there is no charger.
            empty=reading is not None
            and self._empty_detector.update(reading._replace(charging=charging or reading.charging), now, config),
            warnings=tuple(warnings),
        )

    def _update_charge(self, reading: Reading | None, now: float, config: BatteryConfig) -> bool | None:
        if reading is None:
            if config.gauge == "none" or now - self._charge_read_at > STALE_SECONDS:
                self._charge.level, self._trend = 0, ChargeTrend()
            return None
        self._charge_read_at = now
        self._trend.update(reading.percent)
        charging = self._trend.rising if reading.charging is None else reading.charging
        if charging:
            self._charge.level = 0
        else:
            self._charge.update(-reading.percent, (-config.saver_percent, -config.critical_percent))
        return charging

    def _update_heat(self, celsius: float | None, now: float, config: BatteryConfig) -> None:
        if celsius is not None:
            self._heat_read_at = now
            self._heat.update(celsius, (config.saver_celsius, config.critical_celsius))
        elif now - self._heat_read_at > STALE_SECONDS:
            self._heat.level = 0


def _read_gauge(config: BatteryConfig) -> Reading | None:
    if config.gauge == "none":
        return None
    if config.gauge == "power_supply":
        reading = sysfs.read_supply(config.supply)
    else:
        try:
            from pyeye.headset.power.i2c import read_chip
        except ImportError:
            raise GaugeError(f"reading the {config.gauge} needs Linux and smbus2; install that package") from None
        reading = read_chip(config)
    if not 0 <= reading.percent <= MAX_PERCENT:
        raise GaugeError("the gauge gives a charge outside 0 to 100%; check its wiring and battery.gauge")
    is_charged = CHARGED_CELL_VOLTS[0] <= (reading.volts or 0) / config.cells <= CHARGED_CELL_VOLTS[1]
    if reading.percent <= FLAT_PERCENT and is_charged and not reading.charging:
        raise GaugeError("the gauge reads empty at a high voltage; reconnect the battery to reset it")
    return reading._replace(percent=min(reading.percent, 100.0))
