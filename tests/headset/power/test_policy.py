"""The choice of power profile and the detection of an empty battery, over sequences of readings."""

import itertools

import pytest

from pyeye.config import parse_config
from pyeye.headset.power import PowerMonitor

CONFIG = "[battery]\ngauge = 'power_supply'\n"


@pytest.fixture
def monitor():
    return PowerMonitor(parse_config(CONFIG))


@pytest.fixture
def poll(monitor, write_sysfs):
    clock = itertools.count(1000, 5)

    def poll(percent, status="Discharging", volts=3.4, celsius=50):
        write_sysfs(
            "power_supply/battery", type="Battery", capacity=percent, status=status, voltage_now=round(volts * 1e6)
        )
        write_sysfs("thermal/thermal_zone0", type="cpu-thermal", temp=celsius * 1000)
        return monitor.read(next(clock))

    return poll


def test_profiles_follow_the_charge_without_flapping(poll):
    profiles = [poll(percent).profile for percent in (31, 30, 31, 39, 13, 12, 13, 21, 22, 39, 40)]
    assert profiles == ["full"] + ["saver"] * 4 + ["critical"] * 3 + ["saver"] * 2 + ["full"]


def test_profiles_follow_the_heat_even_on_a_charger(poll):
    profiles = [poll(5, "Charging", celsius=celsius).profile for celsius in (71, 72, 68, 80, 76, 75, 67)]
    assert profiles == ["full", "saver", "saver", "critical", "critical", "saver", "full"]


def test_the_worse_cause_wins_and_both_are_reported(poll):
    status = poll(25, celsius=81)
    assert (status.profile, status.reason) == ("critical", "the battery is low and the board is hot")


def test_a_charger_restores_the_full_profile_at_once(poll):
    assert [poll(10, status).profile for status in ("Discharging", "Charging")] == ["critical", "full"]


def test_an_undetected_charger_is_inferred_from_the_charge(poll):
    statuses = [poll(percent, "Unknown") for percent in (20, 19, 18, 17, 18, 19, 20, 19, 18)]
    assert [status.charging for status in statuses] == [None, None, False, False, False, True, True, True, False]
    assert [status.profile for status in statuses[4:]] == ["saver", "full", "full", "full", "saver"]


def test_a_gauge_that_fails_keeps_its_profile_for_a_minute(poll):
    poll(10)
    assert [poll("").profile for _ in range(13)] == ["critical"] * 12 + ["full"]


def test_reconfiguring_keeps_the_state(poll, monitor):
    poll(30)
    monitor.reconfigure(parse_config(CONFIG + "critical_percent = 20"))
    assert [poll(percent).profile for percent in (35, 20)] == ["saver", "critical"]
    monitor.reconfigure(parse_config(""))
    assert poll(20).profile == "full"


def test_empty_takes_four_readings_in_a_row(poll, monitor):
    for doubt in ((5,), ("",), (3, "Charging"), (0, "Discharging", 4.1)):
        assert not any(poll(3).empty for _ in range(3))
        assert not poll(*doubt).empty
    assert [poll(4).empty for _ in range(4)] == [False, False, False, True]
    monitor.close()
    assert not poll(4).empty


def test_a_burst_of_readings_is_not_enough(poll, monitor):
    poll(1)
    assert not any(monitor.read(1000.1).empty for _ in range(10))


@pytest.mark.parametrize("status", ["Charging", "Not charging", "Unknown"])
def test_a_flat_battery_on_a_charger_is_never_empty(poll, status):
    assert not any(poll(step // 10, status, 3.3 + step / 1000).empty for step in range(50))


def test_an_undetected_charger_plugged_in_at_the_last_moment_saves_the_session(poll):
    assert not any(poll(percent, "Unknown").empty for percent in (8, 6, 4, 3, 3))
    assert not any(poll(3, "Unknown", volts=3.5).empty for _ in range(20))


def test_without_charger_detection_empty_requires_a_falling_charge(poll):
    assert [poll(percent, "Unknown").empty for percent in (4, 4, 4, 4, 4, 3)] == [False] * 5 + [True]
    poll(50)
    assert [poll(0, "Unknown", 3.3 - step / 80).empty for step in range(5)] == [False] * 4 + [True]
