"""Each chip's registers follow a source other than our own code.

- MAX17040 and MAX17048: Linux's max17040_battery.c, and for the rate Adafruit's CircuitPython MAX1704x driver.
- INA219: Linux's ina2xx.c, and Waveshare's demo for the UPS HAT (C). Neither says which sign a board gives discharge.
- PiSugar 3: pisugar3.rs and ip5312.rs of PiSugar's power manager, and a real board's dump in PiSugar/PiSugar issue 190.
"""

import errno
import itertools

import pytest

from pyeye.config import parse_config
from pyeye.headset.power import PowerMonitor
from pyeye.wire.status import PowerStatus


def power(gauge, more=""):
    return PowerMonitor(parse_config(f"[battery]\ngauge = '{gauge}'\n{more}"))


def measures(status):
    assert status.warnings == ()
    return status.percent, status.volts, status.charging


@pytest.mark.parametrize(
    ("gauge", "more", "address", "registers", "expected"),
    [
        ("max17040", "", 0x36, {2: "b900", 4: "3280"}, (50.5, 3.7, None)),
        ("max17040", "cells = 2", 0x36, {2: "d200", 4: "6700"}, (100, 8.4, None)),
        ("max17048", "", 0x36, {2: "b900", 4: "3280", 0x16: "0060"}, (50.5, 3.7, True)),
        ("max17048", "", 0x36, {2: "b900", 4: "3280", 0x16: "ffa0"}, (50.5, 3.7, None)),
        ("ina219", "", 0x43, {2: "1cea", 1: "fe0c"}, (65, 3.7, False)),
        ("ina219", "", 0x43, {2: "1cea", 1: "ffff"}, (65, 3.7, True)),
        ("ina219", "invert_current = true", 0x43, {2: "1cea", 1: "01f4"}, (65, 3.7, False)),
        ("ina219", "cells = 2\ni2c_address = 0x42", 0x42, {2: "39d2", 1: "01f4"}, (65, 7.4, True)),
        ("pisugar3", "", 0x57, {0x22: "0e", 0x23: "ba", 2: "6c"}, (73.4, 3.77, False)),  # that board said 73
        ("pisugar3", "", 0x57, {0x22: "10", 0x23: "1f", 2: "ec"}, (100, 4.127, True)),
    ],
)
def test_registers_are_decoded(bus, gauge, more, address, registers, expected):
    bus.chips[address] = registers
    assert measures(power(gauge, more).read(0)) == expected


def test_a_pisugars_voltage_may_change_between_its_two_bytes(bus):
    # From 0x0DFF to 0x0E00 millivolts, which a single reading would take for 0x0D00, or 5%.
    bus.chips[0x57] = {0x22: itertools.chain(["0d"], itertools.repeat("0e")), 0x23: "00", 2: "6c"}
    assert measures(power("pisugar3").read(0)) == (49.6, 3.584, False)


@pytest.mark.parametrize("gauge", ["pisugar3", "ina219"])
def test_a_charge_from_the_voltage_ignores_dips_and_follows_a_fall_or_a_charger(bus, gauge):
    monitor, clock = power(gauge), itertools.count(0, 5)

    def poll(millivolts, plugged=False):
        high, low = divmod(millivolts, 256)
        bus.chips[0x57] = {0x22: f"{high:02x}", 0x23: f"{low:02x}", 2: "ec" if plugged else "6c"}
        bus.chips[0x43] = {2: f"{millivolts // 4 << 3:04x}", 1: "01f4" if plugged else "fe0c"}
        return monitor.read(next(clock))

    # A PiSugar's readings swing by 140 mV (jayofelony/pwnagotchi issue 560). The lower of these alone is 25%.
    assert {poll(millivolts).profile for millivolts in (3628, 3488) * 10} == {"full"}
    assert [poll(3200).empty for _ in range(10)][-1]
    assert measures(poll(3700, plugged=True)) == (65, 3.7, True)


@pytest.mark.parametrize(
    ("fault", "remedy"),
    [
        ({"open_error": errno.ENOENT}, "dtparam=i2c_arm=on"),
        ({"open_error": errno.EACCES}, "group pyeye"),
        ({"claimed": {0x36}}, '"power_supply"'),
        ({}, "0x36 on /dev/i2c-1 cannot be read"),
        ({"chips": {0x36: {2: "0000", 4: "0000"}}}, "battery.cells"),
        ({"chips": {0x36: {2: "ffff", 4: "ffff"}}}, "battery.cells"),
        ({"chips": {0x36: {2: "b900", 4: "ffff"}}}, "outside 0 to 100%"),
        ({"chips": {0x36: {2: "d200", 4: "0000"}}}, "reads empty at a high voltage"),
    ],
)
def test_a_failing_gauge_is_only_a_warning_and_is_found_again(bus, fault, remedy):
    vars(bus).update(fault)
    monitor = power("max17040")
    for now in range(0, 100, 5):
        status = monitor.read(now)
        assert status == PowerStatus(warnings=status.warnings)
        assert remedy in status.warnings[0]
    vars(bus).update(open_error=None, claimed=set(), chips={0x36: {2: "b900", 4: "3280"}})
    assert measures(monitor.read(100)) == (50.5, 3.7, None)


def test_the_kernels_battery_is_found_among_other_supplies(write_sysfs):
    monitor = power("power_supply")
    write_sysfs("power_supply/a_mouse", type="Battery", scope="Device", capacity=1)
    assert "there is no battery" in monitor.read(0).warnings[0]
    write_sysfs("power_supply/battery", type="Battery", capacity=103, status="Unknown", online=1, voltage_now=4190000)
    assert measures(monitor.read(1)) == (100, 4.19, None)
    write_sysfs("power_supply/usb", type="USB", online=0)
    assert monitor.read(2).charging is False
    write_sysfs("power_supply/usb", online=2)
    write_sysfs("power_supply/battery", status="Discharging")
    assert monitor.read(3).charging is True
    assert power("power_supply", "supply = 'a_mouse'").read(0).percent == 1


def test_the_kernels_max17040_may_have_no_status_and_is_always_online(write_sysfs):
    write_sysfs("power_supply/battery", type="Battery", online=1, voltage_now=3700000, capacity=50)
    assert measures(power("power_supply").read(0)) == (50, 3.7, None)


@pytest.mark.parametrize("status", ["Full", "Not charging"])
def test_a_status_that_needs_no_charger_is_not_taken_for_one_that_is_offline(write_sysfs, status):
    """Linux's bq27xxx_battery.c gives these from the chip's full flag and from a current of 0."""
    write_sysfs("power_supply/bq27441-0", type="Battery", capacity=99, status=status)
    assert power("power_supply").read(0).charging is True
    write_sysfs("power_supply/usb", type="USB", online=0)
    assert power("power_supply").read(0).charging is None


@pytest.mark.parametrize("attributes", [{}, {"capacity": ""}, {"capacity": 0, "present": 0}, {"capacity": -1}])
def test_a_kernel_battery_with_no_valid_charge_is_a_warning(write_sysfs, attributes):
    write_sysfs("power_supply/battery", type="Battery", **attributes)
    status = power("power_supply").read(0)
    assert (status.percent, len(status.warnings)) == (None, 1)


def test_a_weak_supply_and_a_missing_thermometer_are_warnings(write_sysfs, tmp_path):
    write_sysfs("hwmon/hwmon1", name="rpi_volt", in0_lcrit_alarm=1)
    thermometer, supply = power("none", f"temperature_file = '{tmp_path}/absent'").read(0).warnings
    assert "battery.temperature_file" in thermometer
    assert "4.63 V" in supply


def test_a_hot_laptop_with_a_flat_battery_is_ignored(write_sysfs):
    write_sysfs("power_supply/BAT0", type="Battery", capacity=1, status="Discharging")
    write_sysfs("thermal/thermal_zone0", type="x86_pkg_temp", temp=95000)
    monitor = PowerMonitor(parse_config(""))
    assert {monitor.read(now) for now in range(0, 100, 5)} == {PowerStatus()}
