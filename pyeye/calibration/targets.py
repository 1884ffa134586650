"""The targets that a wearer was asked to look at: their screen positions and times."""

import math
import warnings
from collections.abc import Iterable
from typing import Literal

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from pyeye.calibration.directions import target_problem
from pyeye.calibration.screen import Screen
from pyeye.errors import InputError

MIN_LIKELY_SHOWING_US = 20_000  # if no target lasts a display's frame, the times are in another unit


class Target(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A point shown from `start` up to `end`, in microseconds on the samples' clock, at a screen pixel or a direction.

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


def in_order(targets: Iterable[Target], source: object) -> tuple[Target, ...]:
    """Sorted by time, and checked. `source` says in an error where they came from."""
    shown = sorted(targets, key=lambda target: target.start)
    free_from = 0
    for target in shown:
        where = f"{source}: the target that starts at {target.start}"
        if not 0 <= target.start < target.end < 1 << 62:
            raise InputError(f"{where} ends at {target.end}; give microseconds from 0 up, with the end after the start")
        if target.start < free_from:
            raise InputError(f"{where} overlaps the one before, which ends at {free_from}; show one at a time")
        if not math.isfinite(target.x + target.y):
            raise InputError(f"{where} has an x or y that is not finite; give x and y in screen pixels")
        free_from = target.end
    return tuple(shown)


def from_rows(rows: ArrayLike, screen: Screen | None) -> tuple[Target, ...]:
    """Targets from a program's rows of start, end, x and y."""
    try:
        table = np.asarray(rows, float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] != 4 or not np.isfinite(table).all():
        raise InputError("targets must be rows of four finite numbers: start and end in microseconds, x and y")
    if 0 < np.max(table[:, 1] - table[:, 0], initial=0) < MIN_LIKELY_SHOWING_US:
        raise InputError("the targets' times seem to be seconds or milliseconds; give microseconds, as in the samples")
    shown = in_order((Target(round(start), round(end), x, y) for start, end, x, y in table.tolist()), "targets")
    if problem := next(filter(None, (target_problem(screen, target.x, target.y) for target in shown)), None):
        if screen is None:
            raise InputError(problem)
        warnings.warn(f"the target {problem}", stacklevel=3)  # it may be a mark beside the screen
    elif screen and len(table) and table[:, 2:].max() <= 1:
        raise InputError("the targets seem to be in normalised coordinates; give pixels from the screen's top left")
    return shown
