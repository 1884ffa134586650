"""Which cameras a headset has, and how they are set. docs/cameras.md explains each key."""

from typing import Annotated, Literal, TypeAlias

import msgspec
from msgspec import Meta

from pyeye.orientation import Orientation, Rotation
from pyeye.samples import Eye

Pixel: TypeAlias = Annotated[int, Meta(ge=0, le=2047)]
CoarseFine: TypeAlias = tuple[Annotated[int, Meta(ge=0, le=7)], Annotated[int, Meta(ge=0, le=255)]]
DavisBias: TypeAlias = Literal["diff", "on", "off", "photoreceptor", "follower", "refractory"]
EdvsBias: TypeAlias = Literal[
    "cas", "injGnd", "reqPd", "puX", "diffOff", "req", "refr", "puY", "diffOn", "diff", "foll", "pr"
]

_THRESHOLD_BIASES: dict[DavisBias, tuple[int, int]] = {"off": (4, 1), "diff": (4, 39), "on": (5, 255)}  # libcaer's


class CameraConfig(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    source: Annotated[str, Meta(min_length=1, max_length=4096)] = "davis"
    eyes: Annotated[tuple[Literal["left", "right"], ...], Meta(min_length=1, max_length=2)] = ("left",)
    rotation: Rotation | tuple[Rotation, Rotation] = 0
    flip_x: bool = False
    flip_y: bool = False
    invert_polarity: bool = False

    # DAVIS
    serials: Annotated[tuple[Annotated[str, Meta(pattern=r"^[0-9A-Za-z]{1,8}\Z")], ...], Meta(max_length=2)] = ()
    library: str | None = None
    exposure_us: Annotated[int, Meta(ge=0, le=1_000_000)] = 4000
    roi: tuple[Pixel, Pixel, Pixel, Pixel] | None = None
    davis_biases: dict[DavisBias, CoarseFine] = {}

    # eDVS
    baud: Annotated[int, Meta(ge=9600, le=12_000_000)] = 12_000_000
    format: Literal["E0", "E1", "E2", "E3", "E4"] = "E3"
    edvs_biases: dict[EdvsBias, Annotated[int, Meta(ge=0, le=0xFFFFFF)]] = {}

    # The simulator
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    sensor: Literal["davis346", "dvs128"] = "davis346"
    protocol: Literal["free", "fixation", "grid", "pursuit", "calibration", "interactive"] = "free"

    def __post_init__(self) -> None:
        if len(set(self.eyes)) < len(self.eyes):
            raise ValueError('eyes names one eye twice; write ["left", "right"]')
        if self.serials and not len(set(self.serials)) == len(self.serials) == len(self.eyes):
            raise ValueError("serials needs a different serial number for each of eyes, in the same order")
        if isinstance(self.rotation, tuple) and len(self.eyes) == 1:
            raise ValueError("rotation is a list only for two cameras; write one number")
        if self.roi and 0 in self.roi[2:]:
            raise ValueError("roi is left, top, width and height; its width and height must be at least 1")
        # Each coarse step multiplies the current by about eight.
        chosen = (self.davis_biases.get(name, default) for name, default in _THRESHOLD_BIASES.items())
        off, diff, on = (8**coarse * fine for coarse, fine in chosen)
        if not off < diff < on:
            raise ValueError("davis_biases must keep the current of on above diff's, and diff's above off's")

    def orientations(self) -> dict[Eye, Orientation]:
        """In the order of `eyes`."""
        rotations = self.rotation if isinstance(self.rotation, tuple) else (self.rotation,) * len(self.eyes)
        return {
            Eye.parse(eye): Orientation(rotation, self.flip_x, self.flip_y, self.invert_polarity)
            for eye, rotation in zip(self.eyes, rotations, strict=True)
        }
