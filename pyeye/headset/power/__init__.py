"""Monitors the battery and the temperature, chooses the power profile, and powers off.

See docs/configuration.md.
"""

from pyeye.headset.power.monitor import PowerMonitor
from pyeye.headset.power.shutdown import power_off, why_not_power_off

__all__ = ["PowerMonitor", "power_off", "why_not_power_off"]
