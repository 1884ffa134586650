"""What a headset says of its cameras and of a raw recording. Both ends share these; fields may be appended."""

from typing import Literal, TypeAlias

import msgspec

CameraState: TypeAlias = Literal["running", "idle", "opening", "missing", "silent"]


class CameraStatus(msgspec.Struct, frozen=True, kw_only=True):
    """One eye's camera. Counts run from the start of the service; rates are over about the last second."""

    eye: Literal["left", "right"]
    source: str
    state: CameraState
    problem: str | None = None
    width: int | None = None
    height: int | None = None
    serial: str | None = None
    synchronised: bool | None = None  # None with one camera
    eye_state: Literal["tracking", "blink", "lost"] = "lost"
    events_per_s: float = 0.0
    frames_per_s: float = 0.0
    samples_per_s: float = 0.0
    hot_pixels: int = 0
    counters: dict[str, int] = {}
    samples_lost: int = 0
    events_lost: int = 0
    packets_lost: int = 0
    reopenings: int = 0
    advice: tuple[str, ...] = ()
    slip_px: tuple[float, float] = (0.0, 0.0)  # the correction in force
    slip_error_degrees: float = 0.0  # what slips have probably left in the gaze


class RawRecordingStatus(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    bytes: int
    running: bool
    packets_dropped: int = 0
    problem: str | None = None
