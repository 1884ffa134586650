"""Turns protocol names into the targets that a simulated wearer is shown on the paper's screen, and their timing."""

import math
import random
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from msgspec.structs import replace

from pyeye.calibration.screen import PAPER_SCREEN
from pyeye.calibration.targets import Target
from pyeye.errors import InputError

# A stimulus or a command for the native simulator: its time, and a name with its numbers.
Timed: TypeAlias = tuple[int, tuple[str, Sequence[float]]]

MAX_SECONDS = 3600  # an hour's truth takes 360 MB
GRID_COLUMNS = range(150, 1771, 162)
GRID_ROWS = range(150, 931, 78)
GRID_TARGET_US = 1_500_000
CALIBRATION_TARGET_US = 1_200_000
PURSUIT_PERIOD_PX = 150
PURSUIT_PX_PER_S = 200  # our choice: 13 degrees a second at the screen's centre
PURSUIT_STEP_US = 20_000
CIRCLE_RADIUS_DEGREES = 10
DEFAULT_SPEED, MIN_SPEED, MAX_SPEED = 10.0, 0.5, 40.0  # of the circle's target, in degrees a second


def _fixations(points: Sequence[tuple[float, float]], each_us: int) -> list[Target]:
    return [Target(index * each_us, (index + 1) * each_us, x, y) for index, (x, y) in enumerate(points)]


def _grid() -> list[Target]:
    """In one random order for all subjects, as in the paper."""
    order = random.Random(0)
    points = sorted(((float(x), float(y)) for y in GRID_ROWS for x in GRID_COLUMNS), key=lambda _: order.random())
    return _fixations(points, GRID_TARGET_US)


def _calibration() -> list[Target]:
    """Thirteen targets to fit, then eight others inside them to check by."""
    fit = [(0, 0), (-20, 12), (20, -12), (0, 12), (-20, -12), (20, 0), (0, -12), (20, 12), (-20, 0)]
    fit += [(10, 6), (-10, -6), (10, -6), (-10, 6)]
    check = [(15, 9), (-15, -9), (0, 6), (15, -9), (-10, 0), (0, -6), (-15, 9), (10, 0)]
    x, y = PAPER_SCREEN.to_pixels(*np.transpose(fit + check))
    return _fixations(list(zip(x.tolist(), y.tolist(), strict=True)), CALIBRATION_TARGET_US)


def _pursuit() -> list[Target]:
    """A square wave down the screen, after a pause at its start for the eye to get there."""
    sides = [GRID_COLUMNS[0], GRID_COLUMNS[-1]]
    rows = range(GRID_ROWS[0], GRID_ROWS[-1] + 1, PURSUIT_PERIOD_PX // 2)
    corners = [(x, y) for index, y in enumerate(rows) for x in (sides[::-1] if index % 2 else sides)]
    reached_us = np.cumsum([0, *(math.dist(a, b) for a, b in pairwise(corners))]) / PURSUIT_PX_PER_S * 1e6
    times = np.arange(0, int(reached_us[-1]), PURSUIT_STEP_US)
    x, y = (np.interp(times, reached_us, axis).tolist() for axis in np.transpose(corners))
    path = zip((times + GRID_TARGET_US).tolist(), x, y, strict=True)
    moving = [Target(start, start + PURSUIT_STEP_US, x, y, "pursuit") for start, x, y in path]
    return [replace(moving[0], start=0, end=GRID_TARGET_US), *moving]


def _circle(length_us: int, speed: float) -> list[Target]:
    """Anticlockwise about the screen's centre, from its right."""
    times = np.arange(0, length_us, PURSUIT_STEP_US)
    turned = times / 1e6 * speed / CIRCLE_RADIUS_DEGREES
    x, y = PAPER_SCREEN.to_pixels(CIRCLE_RADIUS_DEGREES * np.cos(turned), CIRCLE_RADIUS_DEGREES * np.sin(turned))
    path = zip(times.tolist(), x.tolist(), y.tolist(), strict=True)
    return [Target(start, start + PURSUIT_STEP_US, x, y, "pursuit") for start, x, y in path]


_FIXED: dict[str, Callable[[], list[Target]]] = {"grid": _grid, "pursuit": _pursuit, "calibration": _calibration}
# These can last any time; the values are the default seconds.
_OPEN_ENDED = {"free": 60, "fixation": 10, "circle": 20, "interactive": MAX_SECONDS}
PROTOCOLS = (*_FIXED, *_OPEN_ENDED)


class Plan(NamedTuple):
    duration_us: int
    targets: list[Target]
    cues: list[Timed]


def _cues(targets: list[Target]) -> list[Timed]:
    angles = np.transpose(PAPER_SCREEN.to_angles([target.x for target in targets], [target.y for target in targets]))
    steps = np.diff(angles, axis=0, append=angles[-1:])
    cues: list[Timed] = []
    for target, angle, step in zip(targets, angles, steps, strict=True):
        if target.kind == "pursuit" and step.any():
            cues.append((target.start, ("moving", [*angle, *step * 1e6 / (target.end - target.start)])))
        else:
            cues.append((target.start, ("point", [*angle])))
    return cues


def plan(protocols: Sequence[str], seconds: float | None, speed: float | None = None) -> Plan:
    """The protocols one after another. `seconds` cuts the whole short, or stretches an open-ended last one."""
    if not protocols or not set(protocols) <= set(PROTOCOLS):
        raise InputError(f"the protocol must be one or more of {', '.join(PROTOCOLS)}, not {list(protocols)}")
    if seconds is not None and not 0.001 <= seconds <= MAX_SECONDS:
        raise InputError(f"seconds must be from 0.001 to {MAX_SECONDS}, not {seconds}")
    if speed is not None and "circle" not in protocols:
        raise InputError("only the circle protocol has a speed; choose that protocol or leave the speed out")
    if speed is not None and not MIN_SPEED <= speed <= MAX_SPEED:
        raise InputError(f"the speed must be from {MIN_SPEED:g} to {MAX_SPEED:g} degrees a second, not {speed:g}")
    limit_us = round((seconds or MAX_SECONDS) * 1000) * 1000
    now_us = 0
    targets: list[Target] = []
    cues: list[Timed] = []
    for number, name in enumerate(protocols, 1):
        if now_us >= limit_us:
            break
        if name in _FIXED:
            shown = _FIXED[name]()
            length_us = shown[-1].end
        else:
            stretched = seconds is not None and number == len(protocols)
            length_us = limit_us - now_us if stretched else _OPEN_ENDED[name] * 1_000_000
            centre = (PAPER_SCREEN.width_px / 2, PAPER_SCREEN.height_px / 2)
            shown = _fixations([centre], length_us) if name == "fixation" else []
            if name == "circle":
                shown = _circle(length_us, speed or DEFAULT_SPEED)
        shown = [replace(target, start=target.start + now_us, end=target.end + now_us) for target in shown]
        targets += [replace(target, end=min(target.end, limit_us)) for target in shown if target.start < limit_us]
        cues += _cues(shown) if shown else [(now_us, ("free", []) if name == "free" else ("point", [0, 0]))]
        now_us += length_us
    return Plan(min(now_us, limit_us), targets, cues)
