"""The interface of a camera's driver. Its class describes the kind of camera, and an instance is one open camera."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, Self, TypeAlias, TypeVar

import msgspec

from pyeye import _native
from pyeye.drivers.eye_camera import EyeCamera
from pyeye.errors import InputError
from pyeye.samples import Eye
from pyeye.wire.camera_settings import MAX_SENSITIVITY

SILENT_US = 2_000_000  # any sensor's noise makes events more often than this


class SilentError(InputError):
    """The camera is connected, but sends nothing that can be used."""


class Intervals(NamedTuple):
    frame_interval_us: int | None = 40_000  # None for no frames
    packet_interval_us: int = 1000


class Keys(msgspec.Struct, frozen=True, kw_only=True):
    """A driver's keys in the config's [camera] section. Drivers share a key by inheriting it from one class."""

    def check(self, eye_count: int) -> None:
        """Raises ValueError, starting with the key's name, if the values contradict each other."""

    def thresholds(self, sensitivity: int) -> dict[str, Any]:
        """The keys that make the sensor that many steps more sensitive than these do, as far as its ranges allow."""
        raise NotImplementedError


def scaled_current(current: int, reference: int, sensitivity: int) -> int:
    """A threshold's bias current. The contrast for an event is proportional to the logarithm of its ratio to the
    reference's, and is halved by the greatest sensitivity and doubled by the least."""
    if not (current and reference):
        return current
    scaled: float = reference * (current / reference) ** 2 ** (-sensitivity / MAX_SENSITIVITY)
    return math.ceil(scaled) if current > reference else math.floor(scaled)


Pixel: TypeAlias = Annotated[int, msgspec.Meta(ge=0, le=2047)]


class RoiKeys(Keys, frozen=True, kw_only=True):
    """For a camera that can read out a part of its sensor."""

    roi: tuple[Pixel, Pixel, Pixel, Pixel] | None = None

    def check(self, eye_count: int) -> None:
        if self.roi and 0 in self.roi[2:]:
            raise ValueError("roi is left, top, width and height; its width and height must be at least 1")

    def sensor_roi(self, camera: EyeCamera) -> tuple[int, int, int, int] | None:
        """Where `roi` lies on the sensor, once the camera has its size."""
        if not self.roi:
            return None
        assert camera.sensor_size
        (left, top, width, height), size = self.roi, camera.configured_orientation.size(*camera.sensor_size)
        if left + width > size[0] or top + height > size[1]:
            raise InputError(f"roi reaches off the {size[0]}x{size[1]} picture; make it smaller")
        return camera.configured_orientation.sensor_region(self.roi, size)


DriverKeys = TypeVar("DriverKeys", bound=Keys)


class Driver(ABC, Generic[DriverKeys]):
    """Opening, and any method of an instance but `close`, raises InputError if the camera has to be opened again."""

    usage: ClassVar[str]  # of `source`: a name, then a colon and capitals if it takes an argument
    model: ClassVar[str]  # for `flash --camera`
    default_source: ClassVar[str]
    keys: ClassVar[type[Keys]]
    config_text: ClassVar[str]  # those keys with their defaults, as the first config shows them
    board_settings: ClassVar[Mapping[str, Mapping[str, object]]] = {}  # by board: the first config's changes
    udev_rules: ClassVar[str]
    device_classes: ClassVar[tuple[str, ...]]  # for the unit's DeviceAllow=
    overload_advice: ClassVar[str]  # for `doctor`: how to make it send less
    extras: ClassVar[tuple[str, ...]] = ()  # of pyeye's, best first: it needs the libraries of one of them
    can_synchronise: ClassVar[bool] = False  # if so, it has `synchronise`
    may_be_mirrored: ClassVar[bool] = False  # its makers' programs disagree on left and right

    @classmethod
    def reads(cls, source: str) -> bool:
        name, takes_argument, _ = cls.usage.partition(":")
        return name == (source.partition(":")[0] if takes_argument else source)

    @classmethod
    def uses_usb(cls, source: str) -> bool:
        return True

    @classmethod
    def lacks(cls, camera: EyeCamera) -> tuple[str, ...]:
        """Which of `exposure_us` and `sensitivity` cannot be adjusted."""
        return ("exposure_us",)

    @classmethod
    @abstractmethod
    def addresses(cls, source: str, keys: DriverKeys, eyes: Sequence[Eye]) -> Sequence[str]:
        """Where each eye's camera is. Raises InputError for settings that can never work, and touches no device."""

    @classmethod
    def open(cls, keys: DriverKeys, address: str, camera: EyeCamera) -> "Driver[DriverKeys]":
        """A camera with a choice of libraries may give an instance of another class."""
        return cls(keys, address, camera)

    @abstractmethod
    def __init__(self, keys: DriverKeys, address: str, camera: EyeCamera) -> None:
        """Opens and configures the device, and sets `camera`'s size. It is left stopped."""

    @abstractmethod
    def start(self, intervals: Intervals) -> None: ...

    @abstractmethod
    def source(self) -> _native.PacketSource:
        """The packets of a started camera."""

    def set_intervals(self, intervals: Intervals) -> None:
        """For a started camera that has such settings."""

    @abstractmethod
    def adjust(self, keys: DriverKeys) -> None:
        """Applies the keys' exposure and thresholds, whether or not the camera is started."""

    @abstractmethod
    def stop(self) -> None: ...

    @abstractmethod
    def check(self, running: bool) -> None:
        """Called about twice a second while it runs, and less often while it is stopped."""

    @abstractmethod
    def close(self) -> None: ...

    @classmethod
    def synchronise(cls, cameras: Sequence[Self]) -> bool:
        """Restarts two started cameras' clocks together, and says whether that worked."""
        raise NotImplementedError
