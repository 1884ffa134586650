import errno

import pytest

from pyeye.config import parse_config
from pyeye.headset.power import Power
from pyeye.power_status import PowerStatus


def power(gauge, more=""):
    return Power(parse_config(f"[battery]\ngauge = '{gauge}'\n{more}"))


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
        ("pisugar3", "", 0x57, {0x22: "0e", 0x23: "74", 0x2A: "41", 2: "ec"}, (65, 3.7, True)),
        ("pisugar3", "", 0x57, {0x22: "0e", 0x23: "74", 0x2A: "41", 2: "6c"}, (65, 3.7, False)),
    ],
)
def test_registers_are_decoded(bus, gauge, more, address, registers, expected):
    bus.chips[address] = registers
    assert measures(power(gauge, more).read(0)) == expected


@pytest.mark.parametrize(
    ("fault", "remedy"),
    [
        ({"open_error": errno.ENOENT}, "dtparam=i2c_arm=on"),
        ({"open_error": errno.EACCES}, "group i2c"),
        ({"claimed": {0x36}}, '"power_supply"'),
        ({}, "0x36 on /dev/i2c-1 cannot be read"),
        ({"chips": {0x36: {2: "0000", 4: "0000"}}}, "battery.cells"),
        ({"chips": {0x36: {2: "ffff", 4: "ffff"}}}, "battery.cells"),
        ({"chips": {0x36: {2: "b900", 4: "ffff"}}}, "outside 0 to 100%"),
        ({"chips": {0x36: {2: "d200", 4: "0000"}}}, "its voltage is high"),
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


@pytest.mark.parametrize("attributes", [{}, {"capacity": ""}, {"capacity": 0, "present": 0}, {"capacity": -1}])
def test_a_kernel_battery_with_no_charge_to_tell_is_a_warning(write_sysfs, attributes):
    write_sysfs("power_supply/battery", type="Battery", **attributes)
    status = power("power_supply").read(0)
    assert (status.percent, len(status.warnings)) == (None, 1)


def test_a_weak_supply_and_a_missing_thermometer_are_warnings(write_sysfs, tmp_path):
    write_sysfs("hwmon/hwmon1", name="rpi_volt", in0_lcrit_alarm=1)
    thermometer, supply = power("none", f"temperature_file = '{tmp_path}/absent'").read(0).warnings
    assert "battery.temperature_file" in thermometer
    assert "4.63 V" in supply


def test_a_hot_laptop_with_a_flat_battery_is_left_alone(write_sysfs):
    write_sysfs("power_supply/BAT0", type="Battery", capacity=1, status="Discharging")
    write_sysfs("thermal/thermal_zone0", type="x86_pkg_temp", temp=95000)
    monitor = Power(parse_config(""))
    assert {monitor.read(now) for now in range(0, 100, 5)} == {PowerStatus()}
