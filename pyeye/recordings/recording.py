"""The base class of every format's reader: a file in, one eye's libcaer packets out."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

from pyeye.calibration.orientation import Orientation
from pyeye.calibration.targets import Targets
from pyeye.errors import InputError
from pyeye.recordings.options import Options
from pyeye.recordings.plausibility import checked
from pyeye.recordings.sensors import Size
from pyeye.recordings.sidecars import load_targets
from pyeye.samples import Eye

Span: TypeAlias = tuple[int, int]  # an offset and a length in bytes


class Recording(ABC):
    """One eye of a recording. Each iteration streams it from the start, as bytes of whole libcaer packets.

    `eyes` are all that the recording has, `eye` is the one it yields, and `progress` runs from 0 to 1 in an iteration.
    """

    format: str
    was_reoriented = False  # by the headset that recorded it
    orientation = Orientation()  # what is done to the stored events and frames

    def __init__(self, path: Path, options: Options, size: Size | None, eyes: Sequence[Eye] = ()) -> None:
        self.path = path
        self.eye = options.choose_eye(path, eyes)
        self.eyes = tuple(sorted(eyes)) or (self.eye,)
        self.width, self.height = options.choose_size(path, size)
        self.progress = 0.0

    @cached_property
    def targets(self) -> Targets | None:
        """What the wearer was asked to look at, if that is known."""
        return load_targets(self.path) or self._own_targets()

    def __iter__(self) -> Iterator[bytes]:
        self.progress = 0.0
        yield from filter(None, self._checked(self._read()))
        self.progress = 1.0

    def __repr__(self) -> str:
        return f"<Recording {str(self.path)!r}: {self.format}, {self.width}x{self.height}, {self.eye.name.lower()} eye>"

    @property
    def span(self) -> Span | None:
        """Where the packets last yielded lie in the file, if `read_span` can read them again."""
        return None

    def read_span(self, span: Span) -> bytes:
        raise NotImplementedError(f"{self.format} is read only from its start")

    @abstractmethod
    def _read(self) -> Iterator[bytes]: ...

    def _checked(self, stream: Iterator[bytes]) -> Iterator[bytes]:
        return checked(stream, self.path)

    def _own_targets(self) -> Targets | None:
        return None

    def _report_progress(self, share: float) -> None:
        self.progress = min(share, 1.0)


def warn_cut_off(path: Path, piece: str) -> None:
    warnings.warn(f"{path} is cut off in its last {piece}; all before that is read", stacklevel=2)


def report_damage(path: Path, at: int, fault: object, is_first_packet: bool) -> None:
    """Warns, so that the packets before the damage can be used. Raises if there are none."""
    damage = f"{path} is damaged at byte {at} of {path.stat().st_size} ({fault})"
    if is_first_packet:
        raise InputError(f"{damage}; restore it from a copy") from None
    warnings.warn(f"{damage}; only what comes before is read", stacklevel=3)
