"""`pyeye flash`: installs or upgrades pyeye on a Raspberry Pi over ssh, and pairs with it."""

from pathlib import Path
from typing import Any

import click

from pyeye.drivers import DRIVERS
from pyeye.errors import import_extra
from pyeye.host.client.pairing import pairing_path
from pyeye.host.flashing import pairings
from pyeye.host.flashing.ssh import Remote
from pyeye.host.flashing.terminal import Terminal

MODELS = [driver.model for driver in DRIVERS]
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command()
@click.argument("destination")
@click.option("--name", help="The name to connect by  [default: its present name, or glasses]")
@click.option(
    "--camera", type=click.Choice([*MODELS, "sim"]), help=f"Used only by the first flash  [default: {MODELS[0]}]"
)
@click.option("--wheel", type=FILE, help="pyeye's wheel for the headset  [default: built from its source]")
@click.option("--libcaer", type=FILE, help="A libcaer.so.3 that was built for the headset.")
@click.option("--usb-gadget/--no-usb-gadget", default=None, help="Ethernet over USB  [default: unchanged, or off]")
@click.option("--renew-credentials", is_flag=True, help="Replace the token and certificate, locking other hosts out.")
@click.option("--port", type=click.IntRange(1, 65535), help="ssh's port.")
@click.option("--ssh-option", "options", multiple=True, metavar="NAME=VALUE", help="As for ssh -o; may be repeated.")
@click.option("--dry-run", is_flag=True, help="Say what would be done, and change nothing.")
@click.option("--rollback", is_flag=True, help="Go back to the previous release.")
@click.option("--uninstall", is_flag=True, help="Remove pyeye, but keep its config, calibrations and recordings.")
@click.option("--purge", is_flag=True, help="With --uninstall, remove those too.")
def flash(
    destination: str,
    port: int | None,
    options: tuple[str, ...],
    dry_run: bool,
    rollback: bool,
    uninstall: bool,
    purge: bool,
    **choices: Any,
) -> None:
    """Install or upgrade pyeye on a Raspberry Pi over ssh, and pair with it.

    DESTINATION is USER@HOST, a Host of your ssh config, or a paired headset's name.
    """
    if purge and not uninstall:
        raise click.UsageError("--purge goes with --uninstall.")
    installing = choices["usb_gadget"] is not None or any(choices.values())
    if rollback + uninstall + installing > 1:
        raise click.UsageError("--rollback and --uninstall cannot be combined with each other or with install options.")
    if choices["name"] is not None:
        pairing_path(choices["name"])
    for module in ("cryptography", "packaging", "tomlkit"):
        import_extra(module, "flashing")
    from pyeye.host.flashing.flash import Flasher, InstallOptions

    options = (f"Port={port}", *options) if port else options
    if known := pairings.flashed().get(destination):
        choices["name"] = choices["name"] or destination
        destination, options = known.ssh, tuple(dict.fromkeys((*options, *known.ssh_options)))
    terminal = Terminal()
    with Remote(destination, options, terminal) as remote:
        flasher = Flasher(remote, terminal, dry_run)
        if uninstall:
            click.echo(flasher.uninstall(purge))
        else:
            click.echo(flasher.rollback() if rollback else flasher.install(InstallOptions(**choices)))
