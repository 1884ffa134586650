"""Every command here is a harmless stand-in."""

import sys

import pytest

from pyeye.config import BatteryConfig, Config
from pyeye.headset.power import power_off, shutdown


def config(*command, gauge="pisugar3"):
    return Config(battery=BatteryConfig(gauge=gauge, power_off_command=command))


def test_the_command_runs_without_a_shell_and_only_with_a_gauge(tmp_path):
    mark = tmp_path / "off; $HOME"
    assert 'gauge = "none"' in power_off(config("touch", str(mark), gauge="none"))
    assert not mark.exists()
    assert power_off(config("touch", str(mark))) is None
    assert mark.exists()


@pytest.mark.parametrize(
    ("command", "problem"),
    [
        ((), "is empty"),
        (("/absent/command",), "no such file"),
        (("false",), "status 1"),
        ((sys.executable, "-c", "raise SystemExit('Access\\ndenied')"), "(Access denied)"),
    ],
)
def test_a_failure_is_returned(command, problem):
    assert problem in power_off(config(*command))


def test_a_command_that_hangs_times_out(monkeypatch):
    monkeypatch.setattr(shutdown, "TIMEOUT_SECONDS", 0.01)
    assert "no answer" in power_off(config("sleep", "30"))
