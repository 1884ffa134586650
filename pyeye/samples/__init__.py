"""The sample type that a tracker outputs. Fields may be appended; names, types and enum values never change."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray


class Eye(IntEnum):
    """The wearer's eye."""

    LEFT = 0
    RIGHT = 1

    @classmethod
    def parse(cls, eye: "Eye | int | str") -> Self:
        try:
            return cls[eye.upper()] if isinstance(eye, str) else cls(eye)
        except (KeyError, ValueError):
            raise ValueError(f"eye must be 'left' or 'right', not {eye!r}") from None


class State(IntEnum):
    """Whether a sample has a position: only `TRACKING` does."""

    LOST = 0
    TRACKING = 1
    BLINK = 2


class Source(IntEnum):
    """What caused a sample. `HOLD` repeats the last value and is not an update; `SMOOTHED` is made offline."""

    EVENT = 0
    FRAME = 1
    HOLD = 2
    SMOOTHED = 3


class Movement(IntEnum):
    """What the eye is doing. `UNKNOWN` while it is not tracked."""

    UNKNOWN = 0
    FIXATION = 1
    SACCADE = 2
    PURSUIT = 4


LABEL_FIELDS = [("movement", "u1"), ("landing_x", "<f4"), ("landing_y", "<f4"), ("landing_t", "<i8")]

# The fields that a headset streams and a gaze recording keeps.
STREAMED_DTYPE = np.dtype(
    [
        ("t", "<i8"),
        ("eye", "u1"),
        ("state", "u1"),
        ("source", "u1"),
        ("confidence", "<f4"),
        ("pupil_x", "<f4"),
        ("pupil_y", "<f4"),
        ("pupil_a", "<f4"),
        ("pupil_b", "<f4"),
        ("pupil_angle", "<f4"),
        ("gaze_x", "<f4"),
        ("gaze_y", "<f4"),
        *LABEL_FIELDS,
    ]
)
# Packed, in the order of `Sample::to_bytes` in the core. Only calibration needs the glint.
SAMPLE_DTYPE = np.dtype([*STREAMED_DTYPE.descr, ("glint_x", "<f4"), ("glint_y", "<f4")])

Samples: TypeAlias = NDArray[np.void]
Floats: TypeAlias = NDArray[np.float64]


def lost_samples(eyes: Sequence[Eye], t: int) -> Samples:
    """A `LOST` sample for each eye, with no position."""
    samples = np.zeros(len(eyes), SAMPLE_DTYPE)
    for name in SAMPLE_DTYPE.names or ():
        if SAMPLE_DTYPE[name].kind == "f" and name != "confidence":
            samples[name] = np.nan
    samples["t"], samples["eye"], samples["source"] = t, eyes, Source.HOLD
    return samples
