"""The results of calibrating, validating, checking drift and recentring. Clients get them as dicts of these fields.

Angles and errors are in degrees. `accuracy` is always a mean error on validation targets, never a figure of the fit.
"""

import msgspec

from pyeye.calibration.screen import Screen
from pyeye.samples import Eye


class TargetResult(msgspec.Struct, frozen=True):
    """One eye on one target. A validation target adds the mean gaze, its mean error and its standard deviation."""

    eye: Eye
    problem: str | None
    gaze_x: float | None = None
    gaze_y: float | None = None
    accuracy: float | None = None
    precision: float | None = None


class FitResult(msgspec.Struct, frozen=True):
    """`error` is the mean at a target that the fit had not seen; `targets` has x, y and that error.

    `left_out` has x, y and the reason. `refusal` says why the fit would not be accepted as it is.
    """

    eye: Eye
    error: float
    targets: list[tuple[float, float, float]]
    left_out: list[tuple[float, float, str]]
    refusal: str | None = None


class Measurement(msgspec.Struct, frozen=True, kw_only=True):
    """One eye's gaze on one target. With a `problem`, the fields after it are None."""

    eye: Eye
    x: float  # the target as it was given: pixels, or degrees if there is no screen
    y: float
    yaw: float  # the target in degrees
    pitch: float
    problem: str | None = None
    gaze_x: float | None = None  # the mean gaze
    gaze_y: float | None = None
    error: float | None = None  # the mean distance of gaze from the target
    precision: float | None = None  # the standard deviation of gaze
    offset_px: tuple[float, float] | None = None  # gaze minus target, right and down; None without a screen


class Check(msgspec.Struct, frozen=True, kw_only=True):
    """A drift check. `error` is the worse eye's, or None if `problem` says why an eye was not measured."""

    error: float | None
    problem: str | None
    eyes: list[Measurement]


class Recentring(msgspec.Struct, frozen=True, kw_only=True):
    """`correction` is how far gaze was moved, for the eye that moved most. `eyes` were measured before it."""

    correction: float
    eyes: list[Measurement]


class EyeValidation(msgspec.Struct, frozen=True, kw_only=True):
    """The means over the targets that were measured, and the largest error. Each is None if there were none."""

    eye: Eye
    accuracy: float | None
    precision: float | None
    worst: float | None
    targets: list[Measurement]  # empty if they would not fit the stream's budget


class Validation(msgspec.Struct, frozen=True, kw_only=True):
    """The figures are over all eyes' measured targets, and `missed` counts the others."""

    wearer: str
    unix_time: float  # by the headset's clock
    screen: Screen | None
    accuracy: float
    precision: float
    worst: float
    missed: int
    eyes: list[EyeValidation]
    refusal: str | None = None  # only before a calibration is accepted: why it would be refused


class WearerSummary(msgspec.Struct, frozen=True, kw_only=True):
    """`eyes` are those with a usable calibration, and `accuracy` is that of its last validation."""

    name: str
    selected: bool
    eyes: list[Eye]
    accuracy: float | None = None
    problem: str | None = None
