"""The battery, the temperature, the profile that they call for, and powering off. See docs/power.md."""

from pyeye.headset.power.monitor import Power
from pyeye.headset.power.shutdown import power_off, why_not_power_off

__all__ = ["Power", "power_off", "why_not_power_off"]
