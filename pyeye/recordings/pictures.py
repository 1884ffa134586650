"""Reads frames from a folder of PNG files, whose names give their index and time. A bad one is left out."""

import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from pyeye.errors import InputError
from pyeye.recordings.sensors import Size
from pyeye.recordings.stream import Frame

_DARK_LEVEL = 1 << 12  # of 65,535


class BitDepthCheck:
    """Narrows 16-bit frames, and warns if they all seem to hold 12 bits or fewer, which leaves them nearly black."""

    def __init__(self) -> None:
        self._brightest = 0

    def to_8_bits(self, image: NDArray[np.uint16]) -> NDArray[np.uint8]:
        self._brightest = max(self._brightest, int(image.max(initial=0)))
        return (image >> 8).astype(np.uint8)

    def warn(self, path: Path) -> None:
        if 0 < self._brightest < _DARK_LEVEL:
            warnings.warn(
                f"{path}: its 16-bit frames use only {self._brightest.bit_length()} bits, so they are nearly black; "
                "save them at full scale, or track with --events-only",
                stacklevel=2,
            )


def frame_names(folder: Path, pattern: re.Pattern[str]) -> list[re.Match[str]]:
    """In the order of their indexes, which need not be padded with zeros."""
    pictures = sorted(path.name for path in folder.glob("[!.]*.png"))
    names = [match for match in map(pattern.fullmatch, pictures) if match]
    if len(names) < len(pictures):
        odd = next(name for name in pictures if not pattern.fullmatch(name))
        count = len(pictures) - len(names)
        warnings.warn(f"{folder}: pictures not named as frames are left out: {count}, such as {odd}", stacklevel=2)
    return sorted(names, key=lambda name: int(name["index"]))


def without_outlier_times(folder: Path, times: NDArray[np.int64]) -> dict[int, int]:
    """The increasing times, by index. A time far in the future would delay every later frame, so it is dropped."""
    kept: dict[int, int] = {}
    latest = -1
    for index, t in enumerate(times.tolist()):
        following = times[index + 1 : index + 3]
        is_outlier = len(following) > 0 and bool(((latest < following) & (following < t)).all())
        if t > latest and not is_outlier:
            kept[index] = latest = t
    if len(kept) < len(times):
        warnings.warn(f"{folder}: frames with times out of order are left out: {len(times) - len(kept)}", stacklevel=2)
    return kept


def read_frames(
    folder: Path, names: list[re.Match[str]], times: dict[int, int], exposure_us: int, size: Size
) -> Iterable[Frame]:
    faults, depth = [], BitDepthCheck()
    for index, t in times.items():
        try:
            yield Frame(t, t + exposure_us, _read_picture(folder / names[index].string, size, depth))
        except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
            cause = error if isinstance(error, InputError) else "not a readable picture"
            faults.append(f"{names[index].string} ({cause})")
    depth.warn(folder)
    if faults:
        warnings.warn(f"{folder}: unreadable frames are left out: {len(faults)}, such as {faults[0]}", stacklevel=2)


def _read_picture(path: Path, size: Size, depth: BitDepthCheck) -> NDArray[np.uint8]:
    with Image.open(path, formats=["PNG"]) as picture:
        if picture.size != size:
            raise InputError(f"expected {size[0]}x{size[1]} pixels, got {picture.width}x{picture.height}")
        if picture.mode == "I;16":
            return depth.to_8_bits(np.asarray(picture))
        return np.asarray(picture.convert("L"))
