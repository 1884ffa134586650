"""The options of the commands that read a table of gaze."""

import re
from collections.abc import Callable
from typing import Any

import click

from pyeye.calibration.screen import Screen
from pyeye.host.exports.gaze_table import GAZE_UNITS


def _screen(_context: click.Context, _option: click.Parameter, value: str | None) -> Screen | None:
    if value is None:
        return None
    try:
        width, height, *millimetres = re.split(r"[x\N{MULTIPLICATION SIGN},]", value.lower())
        return Screen(int(width), int(height), *map(float, millimetres))
    except (TypeError, ValueError):
        raise click.BadParameter(
            f"give its pixels, its millimetres and its distance, such as 1920x1080,531x299,600, not {value!r}."
        ) from None


def gaze_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds `gaze_unit` and `screen`."""
    unit = click.option(
        "--gaze-unit",
        type=click.Choice(list(GAZE_UNITS), case_sensitive=False),
        help="The unit of another tracker's gaze. Angles count right and up; px and fraction from the top left.",
    )
    screen = click.option(
        "--screen", metavar="WxH,WxH,D", callback=_screen, help="The screen's pixels, its size and its distance in mm."
    )
    return unit(screen(command))
