"""The texts of an ASC file's messages: markers, and a recording's calibrations, checks, settings and disconnections.

Where an EyeLink has a message for the same thing, it has that form: `!CAL`, `!CAL VALIDATION`, `VALIDATE` and
`DRIFTCORRECT`. A recentre is a `DRIFTCORRECT` followed by `RECENTRE`.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from pyeye.calibration import Calibration
from pyeye.calibration.screen import Screen
from pyeye.host.exports.text import percent_escaped
from pyeye.host.gaze_files.reader import GazeRecording
from pyeye.samples import Eye
from pyeye.wire.checks import Check, EyeValidation, Measurement, Recentring, Validation

# Wherever these are in a line, MNE takes it for a validation or pymovements for the start of a block.
_MISREAD = r"!(?=CAL)|(?i:(?<=SAMPLES) (?=GAZE))"
# MNE drops a message with the first three, and pymovements parses the others as tracker messages.
_SPECIAL = rf";|!(?=V|MODE)|^(?=DISPLAY_COORDS|GAZE_COORDS|RECCFG|ELCLCFG).|{_MISREAD}"
_FOR_DATA_VIEWER = re.compile(r"(-?\d+ +)?!V ")  # it may begin with an offset in milliseconds
_GRADES = (("GOOD", 1.0, 1.5), ("FAIR", 1.5, 2.0))  # SR Research's limits of the mean and the largest error, in degrees


class BareLine(str):
    """A line with no `MSG` and no time before it."""


class Block(NamedTuple):
    """Messages at one time, which no other line may come between."""

    t: int
    texts: list[str]


def marker_text(text: str) -> str:
    if _FOR_DATA_VIEWER.match(text):
        return percent_escaped(text, _MISREAD, reversible=False)
    text = percent_escaped(text, _SPECIAL)
    return "0 " * _starts_like_an_offset(text) + text


def _starts_like_an_offset(text: str) -> bool:
    """A number before more words is an offset in milliseconds to EyeLink's readers, so a true offset must go first."""
    first, _, rest = text.partition(" ")
    try:
        float(first)
    except ValueError:
        return False
    return bool(rest)


def tracker_messages(notes: GazeRecording, eyes: Sequence[Eye], screen: Screen) -> list[Block]:
    """In order of time, for those eyes, with positions in pixels of that screen."""
    blocks = [Block(t, [percent_escaped(f"WEARER {name}", _SPECIAL)]) for t, name in notes.wearers]
    names = [eye.name.lower() for eye in eyes]
    for t, cameras in notes.cameras:
        blocks.append(Block(t, [_camera(camera) for camera in cameras if camera.get("eye") in names]))
    for t, eye, calibration in notes.calibrations:
        if calibration and calibration.fixations and eye in eyes:
            blocks.append(Block(t, _calibration(calibration)))
    for t, data in notes.validations:
        own = (each for each in msgspec.convert(data, Validation).eyes if each.eye in eyes)
        blocks += [Block(t, list(_validation(each, screen))) for each in own]
    for t, data in notes.checks:
        blocks.append(Block(t, _drift(msgspec.convert(data, Check).eyes, eyes, screen)))
    for t, data in notes.recentres:
        recentring = msgspec.convert(data, Recentring)
        blocks.append(Block(t, [*_drift(recentring.eyes, eyes, screen), f"RECENTRE {recentring.correction:.2f} deg."]))
    for gap in notes.gaps:
        if gap.reason == "disconnected":
            blocks += [Block(gap.t, ["DISCONNECTED"]), Block(gap.t_end, ["RECONNECTED"])]
    return sorted((block for block in blocks if block.texts), key=lambda block: block.t)


def _camera(camera: dict[str, Any]) -> str:
    return percent_escaped(f"CAMERA_CONFIG {msgspec.json.encode(camera).decode()}", _SPECIAL)


def _named(eye: Eye) -> str:
    """Each eye is written as if it were the only one: MNE reads twice too many points of a binocular validation."""
    return f"{eye.name[0]} {eye.name:<5}"


def _calibration(calibration: Calibration) -> list[str]:
    model, eye = f"HV{len(calibration.fixations)}", calibration.eye
    mode = "P-CR" if any(fixation.glint for fixation in calibration.fixations) else "P"
    return [
        "!CAL",
        BareLine(f">>>>>>> CALIBRATION ({model},{mode}) FOR {eye.name}: <<<<<<<<<"),
        f"!CAL CALIBRATION {model} {_named(eye)}   GOOD",
    ]


def _validation(validation: EyeValidation, screen: Screen) -> Iterator[str]:
    """Targets that were not measured are left out, and rule out the best grade."""
    eye, mean, worst = validation.eye, validation.accuracy, validation.worst
    targets = [target for target in validation.targets if target.error is not None]
    if mean is None or worst is None:
        yield f"!CAL VALIDATION {eye.name[0]} ABORTED"
        return
    if not targets:  # they did not fit the stream, and MNE cannot read an EyeLink's line without them
        yield f"VALIDATION_ERROR {_named(eye)} {mean:.2f} avg. {worst:.2f} max"
        return
    grades = _GRADES if len(targets) == len(validation.targets) else _GRADES[1:]
    grade = next((name for name, *limits in grades if mean < limits[0] and worst < limits[1]), "POOR")
    degrees = np.array([(each.gaze_x, each.gaze_y) for each in targets], float) - [(t.yaw, t.pitch) for t in targets]
    pixels = np.mean([_pixels(target, screen)[1] for target in targets], axis=0)
    offset = _offset(float(np.hypot(*degrees.mean(axis=0))), pixels)
    yield f"!CAL VALIDATION HV{len(targets)} {_named(eye)} {grade} ERROR {mean:.2f} avg. {worst:.2f} max  {offset}"
    for index, target in enumerate(targets):
        yield f"VALIDATE {eye.name[0]} POINT {index}  {eye.name:<5} {_place(target, screen)}"


def _drift(measurements: list[Measurement], eyes: Sequence[Eye], screen: Screen) -> list[str]:
    return [
        f"DRIFTCORRECT {each.eye.name[0]} ABORTED"
        if each.error is None
        else f"DRIFTCORRECT {_named(each.eye)} {_place(each, screen)}"
        for each in measurements
        if each.eye in eyes
    ]


def _pixels(measurement: Measurement, screen: Screen) -> tuple[Any, Any]:
    """The target's whole pixel, and the gaze minus that."""
    target = np.rint(screen.to_pixels(measurement.yaw, measurement.pitch)) + 0.0  # no negative zero
    return target, screen.to_pixels(*np.array([measurement.gaze_x, measurement.gaze_y], float)) - target


def _place(measurement: Measurement, screen: Screen) -> str:
    (x, y), offset = _pixels(measurement, screen)
    return f"at {x:.0f},{y:.0f}  {_offset(measurement.error or 0.0, offset)}"


def _offset(degrees: float, pixels: Any) -> str:
    return f"OFFSET {degrees:.2f} deg.  {pixels[0]:.1f},{pixels[1]:.1f} pix."
