"""The targets that a wearer was asked to look at: their screen positions and times."""

from typing import Literal

import msgspec

from pyeye.calibration.screen import Screen


class Target(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A point shown from `start` up to `end`, in microseconds on the samples' clock, at a screen pixel.

    A moving target is a run of short `pursuit` ones, each giving the position at its `start`.
    """

    start: int
    end: int
    x: float
    y: float
    kind: Literal["fixation", "pursuit"] = "fixation"


class Targets(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The targets of a recording, in order of time."""

    screen: Screen
    shown: tuple[Target, ...]
