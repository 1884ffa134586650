"""The requests to the process that runs dv-processing, and its reply to each. They travel as lines of JSON."""

from typing import TypeAlias

from msgspec import Struct

from pyeye.drivers.driver import Intervals


class DavisSettings(Struct, tag=True):
    exposure_us: int  # 0 is automatic
    biases: dict[str, tuple[int, int]]  # by the library's names


class DvxplorerSettings(Struct, tag=True):
    thresholds: tuple[int, int]  # ON and OFF


Settings: TypeAlias = DavisSettings | DvxplorerSettings


class Open(Struct, tag=True):
    """The library starts a camera as it opens it, and only closing stops every model."""

    library_class: str
    serial: str
    settings: Settings
    roi: tuple[int, int, int, int] | None
    intervals: Intervals


class SetIntervals(Struct, tag=True):
    intervals: Intervals


class Adjust(Struct, tag=True):
    settings: Settings


class Close(Struct, tag=True):
    pass


Request: TypeAlias = Open | SetIntervals | Adjust | Close


class Reply(Struct):
    size: tuple[int, int] = (0, 0)
    problem: str | None = None  # follows the camera's name
