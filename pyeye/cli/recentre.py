"""`pyeye recentre`: corrects a headset's gaze offset from one target."""

import time

import click

from pyeye.calibration.directions import target_angles
from pyeye.host.client.headset import connect
from pyeye.wire.control import MAX_LIMIT_DEGREES


@click.command()
@click.argument("headset")
@click.option(
    "--at",
    type=(float, float),
    metavar="X Y",
    help="The target's pixel, or its degrees if the calibration has no screen  [default: the middle]",
)
@click.option(
    "--limit",
    type=click.FloatRange(0, MAX_LIMIT_DEGREES, min_open=True),
    metavar="DEGREES",
    help="Fail, and change nothing, if the correction would be larger.",
)
@click.option("--wearer", help="First switch to this wearer's stored calibration.")
@click.option("--wait", type=click.FloatRange(0, 600), default=2.0, help="Seconds for the wearer to find the target.")
def recentre(
    headset: str, at: tuple[float, float] | None, limit: float | None, wearer: str | None, wait: float
) -> None:
    """Correct gaze while the wearer looks at one target. R on the page of `pyeye view` also draws the target."""
    with connect(headset, rate_hz=1) as glasses:
        if wearer:
            glasses.select_wearer(wearer)
        if calibration := next(filter(None, map(glasses.calibration, glasses.eyes)), None):
            if at:
                target_angles(calibration.screen, *at)
            if calibration.screen:
                place = f"pixel {at[0]:g}, {at[1]:g}" if at else "the middle"
                click.echo(f"Hold the head as in the calibration, and look at {place} of the screen.")
            else:
                click.echo(f"Look at yaw {at[0]:g}, pitch {at[1]:g} degrees." if at else "Look straight ahead.")
            time.sleep(wait)
        result = glasses.recentre(*at or (), limit=limit)
    size = f" by {result['correction']:.2f} degrees" if result else ""
    click.echo(f"Gaze was recentred{size}. The stored calibration is unchanged.")
