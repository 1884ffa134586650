"""The status that a headset reports. Later releases may add fields."""

from typing import Any, Literal, TypeAlias

import msgspec

from pyeye.samples import Eye
from pyeye.wire.camera_settings import CameraSettings
from pyeye.wire.checks import Validation

CameraState: TypeAlias = Literal["running", "idle", "opening", "missing", "silent"]
UNLIMITED = "the charge and the temperature are within their limits"


class SensorProfileStatus(msgspec.Struct, frozen=True, kw_only=True):
    """The fields of `Tracker.profile`, sent as an object. Each is None until it is measured."""

    noise_hz: float | None = None
    pupil_radius_px: float | None = None
    contrast_events: float | None = None
    scatter_px: float | None = None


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
    slip_error_degrees: float = 0.0  # the gaze error that slips have probably left; large while unknown
    profile: SensorProfileStatus = SensorProfileStatus()
    buffers_lost: int = 0
    delivery_period_us: float | None = None  # measured, for a camera that delivers its events in timed buffers


class RawRecordingStatus(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    bytes: int
    running: bool
    packets_dropped: int = 0
    problem: str | None = None


class RecordingStatus(msgspec.Struct, frozen=True):
    """A gaze recording that a client is writing on its own computer."""

    name: str
    seconds: float
    bytes: int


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


class CalibrationStatus(msgspec.Struct, frozen=True):
    """`error` is the mean in degrees at a target that the fit had not seen; `accuracy` is its last validation's.

    `problem` says why the calibration does not seem to be this eye's.
    """

    eye: Eye
    targets: int
    error: float
    accuracy: float | None = None
    problem: str | None = None


class StreamStatus(msgspec.Struct, frozen=True):
    """Rates are for all clients, with headers, over the last second. Drops are since the service began."""

    budget_mbit: float
    sent_mbit: float
    clients: int
    dropped_samples: int
    dropped_events: int
    dropped_previews: int


class Status(msgspec.Struct, frozen=True):
    release: str
    method: str
    cameras: list[CameraStatus]
    wearer: str
    calibrations: list[CalibrationStatus]
    calibrating: bool
    power: PowerStatus
    stream: StreamStatus
    raw: RawRecordingStatus | None
    warnings: list[str]
    settings: dict[str, Any] = {}  # the tracker's
    validation: Validation | None = None  # the last one of the calibration in use
    recordings: list[RecordingStatus] = []
    camera_settings: list[CameraSettings] = []
