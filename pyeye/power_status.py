"""What the headset tells its clients about its battery and temperature."""

from typing import Literal

import msgspec

UNLIMITED = "neither charge nor heat limits it"


class PowerStatus(msgspec.Struct, frozen=True, kw_only=True):
    """A measure is None where the board cannot give it."""

    profile: Literal["full", "saver", "critical"] = "full"
    reason: str = UNLIMITED  # why this profile; it changes only when the cause does
    percent: float | None = None
    volts: float | None = None
    charging: bool | None = None  # on a charger, even if already full
    temperature_c: float | None = None
    empty: bool = False
    warnings: tuple[str, ...] = ()
