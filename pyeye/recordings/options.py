"""Parses and checks the user's options for what a recording does not state: eye, size, time unit and columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pyeye.errors import InputError
from pyeye.recordings.sensors import MAX_SIDE_PX, Size
from pyeye.samples import Eye

MICROSECONDS_IN = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
COLUMNS = ("t", "x", "y", "p")


@dataclass(frozen=True)
class Options:
    eye: Eye | None = None
    size: Size | None = None
    time_unit: str | None = None
    columns: tuple[str, ...] | None = None

    @classmethod
    def parse(
        cls, eye: Eye | str | None, size: Size | str | None, time_unit: str | None, columns: Sequence[str] | None
    ) -> Self:
        if time_unit is not None and time_unit not in MICROSECONDS_IN:
            raise InputError(f"--time-unit must be one of {', '.join(MICROSECONDS_IN)}, not {time_unit!r}")
        try:
            eye = None if eye is None else Eye.parse(eye)
        except ValueError as error:
            raise InputError(str(error)) from None
        return cls(
            eye,
            None if size is None else _parse_size(size),
            time_unit,
            None if columns is None else _parse_columns(columns),
        )

    def refuse_table_options(self, path: Path) -> None:
        if self.time_unit or self.columns:
            raise InputError(f"{path} is not a plain table, so leave out --time-unit and --columns")

    def choose_eye(self, path: Path, known: Sequence[Eye]) -> Eye:
        """The eye to read, of those that the recording is `known` to have; it may name none."""
        if self.eye is None:
            return min(known, default=Eye.LEFT)
        if known and self.eye not in known:
            raise InputError(f"{path} has only the {known[0].name.lower()} eye; leave out --eye")
        return self.eye

    def choose_size(self, path: Path, stated: Size | None) -> Size:
        size = stated or self.size
        if size is None:
            raise InputError(f"{path} does not name a known sensor; give its size with --size, such as --size 346x260")
        if self.size not in (None, size):
            raise InputError(f"{path} is from a {size[0]}x{size[1]} sensor; leave out --size")
        if not all(0 < side <= MAX_SIDE_PX for side in size):
            raise InputError(
                f"{path} is from a {size[0]}x{size[1]} sensor, and a side must have 1 to {MAX_SIDE_PX} pixels; "
                "check that it is the right file"
            )
        return size


def _parse_size(size: Size | str) -> Size:
    text = size if isinstance(size, str) else "x".join(map(str, size))
    match = re.fullmatch(r"\s*(\d{1,9})\s*[x\N{MULTIPLICATION SIGN},]\s*(\d{1,9})\s*", text.lower())
    if not match or not all(0 < int(side) <= MAX_SIDE_PX for side in match.groups()):
        raise InputError(f"--size must be WIDTHxHEIGHT, each from 1 to {MAX_SIDE_PX}, such as 346x260, not {size!r}")
    return int(match[1]), int(match[2])


def _parse_columns(columns: Sequence[str]) -> tuple[str, ...]:
    text = columns if isinstance(columns, str) else "".join(columns)
    names = tuple(re.sub(r"[\s,;]", "", text.lower()))
    if sorted(name for name in names if name != "_") != sorted(COLUMNS):
        raise InputError(
            f"--columns must name t, x, y and p once each (_ skips a column), such as x,y,p,t; not {columns!r}"
        )
    return names
