"""How a sensor's picture is rotated and mirrored to make it upright. All other code uses the upright picture."""

from typing import Literal, TypeAlias, get_args

import msgspec

from pyeye.errors import InputError

Rotation: TypeAlias = Literal[0, 90, 180, 270]
ROTATIONS: tuple[Rotation, ...] = get_args(Rotation)
Region: TypeAlias = tuple[int, int, int, int]  # left, top, width and height


class Orientation(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """`rotation` is clockwise, in degrees. It comes first, so the flips are those of the rotated picture."""

    rotation: Rotation = 0
    flip_x: bool = False
    flip_y: bool = False
    invert_polarity: bool = False

    def __post_init__(self) -> None:
        if self.rotation not in ROTATIONS or isinstance(self.rotation, float):
            raise InputError(f"rotation must be 0, 90, 180 or 270, not {self.rotation!r}")

    def options(self) -> str:
        """The rotation and flips, as the command line gives them."""
        given = {f"--rotation {self.rotation}": self.rotation, "--flip-x": self.flip_x, "--flip-y": self.flip_y}
        return " ".join(option for option, is_set in given.items() if is_set) or "no rotation or flip"

    def size(self, width: int, height: int) -> tuple[int, int]:
        """The picture's size from the sensor's, and the other way round."""
        return (height, width) if self.rotation % 180 else (width, height)

    def axes(self) -> tuple[bool, bool, bool]:
        """Whether x and y are swapped, and whether each is then mirrored. Equal axes put every pixel in one place."""
        return (
            self.rotation % 180 != 0,
            (self.rotation in (90, 180)) != self.flip_x,
            (self.rotation >= 180) != self.flip_y,
        )

    def sensor_region(self, region: Region, picture_size: tuple[int, int]) -> Region:
        """Where a region of the picture lies on the sensor."""
        (left, top, width, height), (swapped, mirrored_x, mirrored_y) = region, self.axes()
        left = picture_size[0] - left - width if mirrored_x else left
        top = picture_size[1] - top - height if mirrored_y else top
        return (top, left, height, width) if swapped else (left, top, width, height)
