"""The reading that every battery gauge gives, and the estimate of charge from voltage by a discharge curve."""

from typing import NamedTuple

import numpy as np

# Volts and percent of one cell under a Raspberry Pi's load, after the curve that PiSugar gives for its packs.
DISCHARGE_VOLTS = (3.10, 3.32, 3.49, 3.58, 3.62, 3.70, 3.80, 3.90, 4.05, 4.10)
DISCHARGE_PERCENT = (0.0, 4.5, 25.6, 49.0, 55.0, 65.0, 77.0, 88.0, 95.0, 100.0)


class Reading(NamedTuple):
    percent: float
    volts: float | None
    charging: bool | None  # on a charger; None if the gauge cannot tell
    is_from_voltage: bool = False


def from_voltage(volts: float, cells: int, charging: bool | None) -> Reading:
    return Reading(float(np.interp(volts / cells, DISCHARGE_VOLTS, DISCHARGE_PERCENT)), volts, charging, True)


class GaugeError(Exception):
    """No reading that can be trusted. The message names the cause and the remedy."""
