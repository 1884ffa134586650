"""What a headset says of itself. Later releases may add fields."""

import msgspec

from pyeye.camera_status import CameraStatus, RawRecordingStatus
from pyeye.power_status import PowerStatus
from pyeye.samples import Eye


class CalibrationStatus(msgspec.Struct, frozen=True):
    """`error` is the mean in degrees at a target that the fit had not seen."""

    eye: Eye
    targets: int
    error: float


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
