"""What every battery gauge gives."""

from typing import NamedTuple


class Reading(NamedTuple):
    percent: float
    volts: float | None
    charging: bool | None  # on a charger; None if the gauge cannot tell


class GaugeError(Exception):
    """No reading that can be trusted. The message names the cause and the remedy."""
