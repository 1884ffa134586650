"""Reads a battery gauge on the I2C bus into a `Reading`. It never writes, so other programs may share the gauge."""

import errno
from collections.abc import Callable
from statistics import median

import smbus2

from pyeye.config import BatteryConfig
from pyeye.errors import cause_of
from pyeye.headset.power.reading import GaugeError, Reading, from_voltage

# A lithium cell that can run the board is within these; anything else is a wrong chip, cell count or transfer.
CELL_VOLTS = (2.5, 4.6)
# 30 mA through 0.01 ohm. No Pi runs on so little, so a charger must be supplying it.
RESTING_SHUNT_VOLTS = 300e-6
CHARGING_PERCENT_PER_HOUR = 2.0  # above the drift of a cell at rest


class Chip:
    def __init__(self, bus: smbus2.SMBus, address: int) -> None:
        self._bus, self._address = bus, address

    def byte(self, register: int) -> int:
        return self._bus.read_byte_data(self._address, register)

    def word(self, register: int, signed: bool = False) -> int:
        """These chips send the high byte first, and SMBus takes the first for the low."""
        return int.from_bytes(
            self._bus.read_word_data(self._address, register).to_bytes(2, "little"), "big", signed=signed
        )


def _max17040(chip: Chip, config: BatteryConfig) -> Reading:
    return Reading(chip.word(0x04) / 256, (chip.word(0x02) >> 4) * 1.25e-3 * config.cells, None)


def _max17048(chip: Chip, config: BatteryConfig) -> Reading:
    # The rate is a slow average that stays negative for a while on a charger, so only a rise is used.
    rising = chip.word(0x16, signed=True) * 0.208 > CHARGING_PERCENT_PER_HOUR
    return Reading(chip.word(0x04) / 256, chip.word(0x02) * 78.125e-6 * config.cells, rising or None)


def _ina219(chip: Chip, config: BatteryConfig) -> Reading:
    # It converts from power-on with no set-up, but without averaging; a median takes out the load's spikes.
    volts = median(chip.word(0x02) >> 3 for _ in range(5)) * 4e-3
    shunt_volts = median(chip.word(0x01, signed=True) for _ in range(5)) * (-10e-6 if config.invert_current else 10e-6)
    return from_voltage(volts, config.cells, shunt_volts > -RESTING_SHUNT_VOLTS)


def _pisugar3(chip: Chip, config: BatteryConfig) -> Reading:
    # Like the vendor's daemon, this uses the voltage. A median drops a value that changed between its two bytes.
    volts = median(chip.byte(0x22) << 8 | chip.byte(0x23) for _ in range(5)) / 1000
    return from_voltage(volts, config.cells, bool(chip.byte(0x02) & 0x80))


# Each with its usual address.
GAUGES: dict[str, tuple[Callable[[Chip, BatteryConfig], Reading], int]] = {
    "max17040": (_max17040, 0x36),
    "max17048": (_max17048, 0x36),
    "ina219": (_ina219, 0x43),
    "pisugar3": (_pisugar3, 0x57),
}
REMEDIES: dict[int | None, str] = {
    errno.ENOENT: "turn I2C on with dtparam=i2c_arm=on in /boot/firmware/config.txt",
    errno.EACCES: "run as a member of the group pyeye",
    errno.EBUSY: 'a kernel driver has it, so set battery.gauge = "power_supply"',
}


def read_chip(config: BatteryConfig) -> Reading:
    """Opens the bus anew each time, so that a gauge that comes back is found again."""
    decode, usual_address = GAUGES[config.gauge]
    address = config.i2c_address or usual_address
    name = f"the {config.gauge} at {address:#04x} on /dev/i2c-{config.i2c_bus}"
    try:
        with smbus2.SMBus() as bus:
            bus.open(config.i2c_bus)
            reading = decode(Chip(bus, address), config)
    except OSError as error:
        remedy = REMEDIES.get(error.errno, "check its wiring and battery.i2c_address")
        raise GaugeError(f"{name} cannot be read ({cause_of(error)}); {remedy}") from None
    if not CELL_VOLTS[0] <= (reading.volts or 0) / config.cells <= CELL_VOLTS[1]:
        raise GaugeError(
            f"{name} gives a voltage outside {CELL_VOLTS[0]} to {CELL_VOLTS[1]} V a cell; "
            "check the battery, battery.gauge and battery.cells"
        )
    return reading
