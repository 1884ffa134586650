"""The config file's sections: each key's type, bound and default. default.toml says what they mean.

The reader checks single keys against their annotations; `__post_init__` checks keys against each other.
"""

import os
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from pyeye.config.camera import CameraConfig
from pyeye.errors import InputError
from pyeye.storage import user_folder
from pyeye.tracking.settings import Settings
from pyeye.wire.address import DEFAULT_PORT, Address, parse_address

VERSION = 1
MAX_BUDGET_MBIT = 1000.0

ProfileName = Literal["full", "saver", "critical"]
Budget = Annotated[float, Meta(ge=1, le=MAX_BUDGET_MBIT)]
Percent = Annotated[float, Meta(ge=0, le=90)]
Celsius = Annotated[float, Meta(ge=30, le=120)]
# Broadcom numbers. 0 and 1 belong to a HAT's EEPROM, which leaves 0 free to mean none.
Pin = Annotated[int, Meta(ge=0, le=27)]


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A table of the file."""


class TrackerConfig(Section, frozen=True, kw_only=True):
    method: Literal["default", "paper"] = "default"
    settings: Settings = msgspec.field(default_factory=Settings)


class StreamConfig(Section, frozen=True, kw_only=True):
    listen: str = f"127.0.0.1:{DEFAULT_PORT}"
    budget_mbit: Budget = 12.0
    max_clients: Annotated[int, Meta(ge=1, le=64)] = 8
    token_file: str = ""
    certificate_file: str = ""
    key_file: str = ""

    def __post_init__(self) -> None:
        try:
            address = self.address
        except InputError as error:
            raise InputError(f"listen: {error}") from None
        missing = [key for key in ("token_file", "certificate_file", "key_file") if not getattr(self, key)]
        if missing and not address.is_loopback:
            raise InputError(
                f"listen = {str(address)!r} lets other machines see the wearer's eyes, so it needs "
                f"{', '.join(missing)}; run `pyeye flash`, which makes them, or listen on 127.0.0.1"
            )
        if bool(self.certificate_file) != bool(self.key_file):
            raise InputError("certificate_file and key_file go together; set both or neither")

    @property
    def address(self) -> Address:
        return parse_address(self.listen)

    def listening_on(self, listen: str) -> "StreamConfig":
        """A checked copy with another address. Older msgspec's `replace` would skip the checks."""
        return StreamConfig(**{**msgspec.structs.asdict(self), "listen": listen})


class StorageConfig(Section, frozen=True, kw_only=True):
    folder: str = ""
    keep_free_mb: Annotated[int, Meta(ge=0, le=1_000_000_000)] = 500

    @property
    def path(self) -> Path:
        if self.folder:
            return Path(os.path.expanduser(self.folder))  # noqa: PTH111 (Path's raises on an unknown user)
        if folders := os.environ.get("STATE_DIRECTORY"):
            return Path(folders.split(os.pathsep)[0])
        return user_folder("state")


class BatteryConfig(Section, frozen=True, kw_only=True):
    gauge: Literal["none", "power_supply", "max17040", "max17048", "ina219", "pisugar3"] = "none"
    supply: str = ""
    i2c_bus: Annotated[int, Meta(ge=0, le=255)] = 1
    i2c_address: Annotated[int, Meta(ge=0, le=0x77)] = 0
    cells: Annotated[int, Meta(ge=1, le=4)] = 1
    invert_current: bool = False
    poll_seconds: Annotated[float, Meta(ge=0.05, le=60)] = 5.0
    saver_percent: Percent = 30.0
    critical_percent: Percent = 12.0
    empty_percent: Percent = 4.0
    temperature_file: str = ""
    saver_celsius: Celsius = 72.0
    critical_celsius: Celsius = 80.0
    power_off_command: tuple[str, ...] = ("systemctl", "poweroff")

    def __post_init__(self) -> None:
        for lower, upper in (
            ("empty_percent", "critical_percent"),
            ("critical_percent", "saver_percent"),
            ("saver_celsius", "critical_celsius"),
        ):
            if getattr(self, lower) > getattr(self, upper):
                raise InputError(
                    f"{lower} must be at most {upper} ({getattr(self, upper):g}), not {getattr(self, lower):g}"
                )
        if 0 < self.i2c_address < 8:
            raise InputError(f"i2c_address must be 0 or from 0x08 to 0x77, not {self.i2c_address}")


class GpioConfig(Section, frozen=True, kw_only=True):
    led_pin: Pin = 0
    button_pin: Pin = 0
    infrared_pin: Pin = 0
    button_recentres: bool = True
    long_press_seconds: Annotated[float, Meta(ge=0.1, le=30)] = 3.0

    def __post_init__(self) -> None:
        users: dict[int, str] = {}
        for key in ("led_pin", "button_pin", "infrared_pin"):
            pin = getattr(self, key)
            if pin and users.setdefault(pin, key) != key:
                raise InputError(f"{key} and {users[pin]} are both {pin}; give each a pin of its own")
        if 0 < self.infrared_pin < 9:
            raise InputError(
                f"infrared_pin must be 0 or from 9 to 27, not {self.infrared_pin}: "
                "pins up to 8 are pulled high at boot, which would light the infrared"
            )


class Profile(Section, frozen=True):
    frame_rate_hz: Annotated[float, Meta(ge=0, le=100)]
    packet_interval_us: Annotated[int, Meta(ge=50, le=100_000)]
    output_rate_hz: Annotated[float, Meta(ge=0, le=100_000)]
    preview_fps: Annotated[float, Meta(ge=0, le=60)]
    budget_mbit: Budget
    still_batch_ms: Annotated[int, Meta(ge=0, le=200)]
    standby_seconds: Annotated[float, Meta(ge=0, le=86_400)]


class Profiles(Section, frozen=True, kw_only=True):
    full: Profile = Profile(25.0, 250, 0.0, 15.0, MAX_BUDGET_MBIT, 0, 0.0)
    saver: Profile = Profile(10.0, 2000, 1000.0, 5.0, 4.0, 100, 60.0)
    critical: Profile = Profile(5.0, 10_000, 100.0, 0.0, 1.0, 200, 20.0)

    def __getitem__(self, name: ProfileName) -> Profile:
        profile: Profile = getattr(self, name)
        return profile


class Config(Section, frozen=True, kw_only=True):
    version: int = VERSION
    camera: CameraConfig = msgspec.field(default_factory=CameraConfig)
    tracker: TrackerConfig = TrackerConfig()
    stream: StreamConfig = StreamConfig()
    storage: StorageConfig = StorageConfig()
    battery: BatteryConfig = BatteryConfig()
    gpio: GpioConfig = GpioConfig()
    profiles: Profiles = Profiles()

    def budget_mbit(self, profile: ProfileName) -> float:
        """The stream's budget while a profile is in force."""
        return min(self.stream.budget_mbit, self.profiles[profile].budget_mbit)
