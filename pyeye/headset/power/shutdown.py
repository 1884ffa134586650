"""Powers the board off with the configured command."""

import shlex
import subprocess

from pyeye.config import Config
from pyeye.errors import cause_of

TIMEOUT_SECONDS = 20.0


def why_not_power_off(config: Config) -> str | None:
    """What in the settings rules out powering off, if anything does."""
    if config.battery.gauge == "none" and not config.gpio.button_pin:
        return 'not powering off: with no button and battery.gauge = "none" this machine may not be a headset'
    if not config.battery.power_off_command:
        return "not powering off: battery.power_off_command is empty"
    return None


def power_off(config: Config) -> str | None:
    """Runs the power-off command, without a shell, and returns the problem if there is one. It blocks."""
    if reason := why_not_power_off(config):
        return reason
    command = config.battery.power_off_command
    try:
        result = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=TIMEOUT_SECONDS, check=False
        )
    except OSError as error:
        cause = cause_of(error)
    except subprocess.TimeoutExpired:
        cause = f"no answer in {TIMEOUT_SECONDS:g} s"
    else:
        if result.returncode == 0:
            return None
        cause = " ".join(result.stderr.decode(errors="replace").split())[:200] or f"status {result.returncode}"
    return f"`{shlex.join(command)}` failed ({cause}); check battery.power_off_command and the right to run it"
