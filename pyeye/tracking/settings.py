"""The tracker's public settings. The defaults and bounds come from the core."""

import msgspec

from pyeye import _native
from pyeye.errors import InputError
from pyeye.shapes import convert, plain

_DEFAULTS = _native.default_settings()


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A tracker's settings; docs/configuration.md explains each one."""

    region: tuple[int, int, int, int] | None = _DEFAULTS["region"]
    pupil_radius_px: tuple[float, float] | None = _DEFAULTS["pupil_radius_px"]
    correct_slip: bool = _DEFAULTS["correct_slip"]

    hot_pixel_hz: float = _DEFAULTS["hot_pixel_hz"]
    refractory_us: int = _DEFAULTS["refractory_us"]
    background_us: int = _DEFAULTS["background_us"]

    # The rest are the paper's parameters, for method="paper".
    events_per_fit: int = _DEFAULTS["events_per_fit"]
    delta_px: float = _DEFAULTS["delta_px"]
    frame_gamma: float = _DEFAULTS["frame_gamma"]
    batch_gamma: float = _DEFAULTS["batch_gamma"]
    event_gamma: float = _DEFAULTS["event_gamma"]
    pupil_threshold: int = _DEFAULTS["pupil_threshold"]
    opening_radius_px: int = _DEFAULTS["opening_radius_px"]
    lid_levels: tuple[int, int] = _DEFAULTS["lid_levels"]
    lid_search_px: float = _DEFAULTS["lid_search_px"]
    glint_threshold: int = _DEFAULTS["glint_threshold"]
    glint_search_px: float = _DEFAULTS["glint_search_px"]
    blink_history: int = _DEFAULTS["blink_history"]
    blink_sigmas: float = _DEFAULTS["blink_sigmas"]
    blink_frames: int = _DEFAULTS["blink_frames"]

    def __post_init__(self) -> None:
        for field in msgspec.structs.fields(self):
            value = getattr(self, field.name)
            msgspec.structs.force_setattr(self, field.name, convert(plain(value), field.type, field.name))
        try:
            _native.check_settings(self)
        except OverflowError:
            raise InputError("a setting is far outside its range; check for extra digits") from None
        except ValueError as error:
            raise InputError(str(error)) from None
