"""`pyeye recentre`: corrects a headset's gaze offset from one target."""

import time

import click

from pyeye.host.client.headset import connect

PIXEL = click.FloatRange(0, 100_000)


@click.command()
@click.argument("headset")
@click.option("--at", type=(PIXEL, PIXEL), metavar="X Y", help="The target's screen pixel  [default: the middle]")
@click.option("--wearer", help="First switch to this wearer's stored calibration.")
@click.option("--wait", type=click.FloatRange(0, 600), default=2.0, help="Seconds for the wearer to find the target.")
def recentre(headset: str, at: tuple[float, float] | None, wearer: str | None, wait: float) -> None:
    """Correct gaze while the wearer looks at one target. R on the page of `pyeye view` also draws the target."""
    with connect(headset, rate_hz=1) as glasses:
        if wearer:
            glasses.select_wearer(wearer)
        place = f"pixel {at[0]:g}, {at[1]:g}" if at else "the middle"
        click.echo(f"Hold the head as in the calibration, and look at {place} of the screen.")
        time.sleep(wait)
        glasses.recentre(*at or ())
    click.echo("Gaze was recentred. The stored calibration is unchanged.")
