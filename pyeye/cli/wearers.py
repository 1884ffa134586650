"""`pyeye wearers`: lists whose calibrations a headset has stored."""

import click
import msgspec

from pyeye.host.client.headset import connect
from pyeye.shapes import convert_reply
from pyeye.wire.checks import WearerSummary


def _describe(wearer: WearerSummary) -> str:
    if not wearer.eyes:
        return wearer.problem or "not calibrated"
    eyes = "both eyes" if len(wearer.eyes) > 1 else f"{wearer.eyes[0].name.lower()} eye"
    accuracy = "not validated" if wearer.accuracy is None else f"accuracy {wearer.accuracy:.2f} degrees"
    return "; ".join(filter(None, [f"{eyes}, {accuracy}", wearer.problem]))


@click.command()
@click.argument("headset")
@click.option("--select", metavar="NAME", help="First switch to this wearer.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def wearers(headset: str, select: str | None, as_json: bool) -> None:
    """List the wearers that a headset has calibrations for. A star marks the selected one."""
    with connect(headset, samples=False) as glasses:
        if select is not None:
            glasses.select_wearer(select)
        found = glasses.wearers()
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode(found)))
        return
    listed = convert_reply(found, list[WearerSummary])
    names = [wearer.name if wearer.name.isprintable() else repr(wearer.name) for wearer in listed]
    for wearer, name in zip(listed, names, strict=True):
        click.echo(f"{'*' if wearer.selected else ' '} {name:<{max(map(len, names))}}  {_describe(wearer)}")
