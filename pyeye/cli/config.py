"""`pyeye config`: reads and changes a headset's config file over ssh."""

import tempfile
from pathlib import Path

import click

from pyeye.errors import HeadsetError, InputError, import_extra
from pyeye.host.client.pairing import find_pairing
from pyeye.host.flashing import pairings
from pyeye.host.flashing.ssh import Remote, printable
from pyeye.host.flashing.terminal import Terminal
from pyeye.storage import read_text, user_folder


@click.command(context_settings={"allow_interspersed_args": False})  # a value may begin with a dash
@click.argument("headset")
@click.argument("action", type=click.Choice(["get", "set", "edit"]))
@click.argument("words", nargs=-1)
def config(headset: str, action: str, words: tuple[str, ...]) -> None:
    """Read or change a paired headset's settings. A change is checked first, and applies at once.

    \b
    get [KEY]                   a value or section, or the whole file
    set KEY VALUE [KEY VALUE]   one or more keys together
    edit [DRAFT]                the file, or an edit that was refused, in $EDITOR
    """
    if (not words or len(words) % 2) if action == "set" else len(words) > 1:
        raise click.UsageError("write `get [KEY]`, `set KEY VALUE` or `edit [DRAFT]`.")
    import_extra("tomlkit", "changing a headset's settings")
    from pyeye.host.flashing import config_text

    pairing = find_pairing(headset)
    if not pairing.ssh:
        raise InputError(
            f"{headset} was not flashed from this computer; edit its config file, or pair it with `pyeye flash`"
        )
    names = [name for name, other in pairings.flashed().items() if other.certificate == pairing.certificate]
    with Remote(pairing.ssh, pairing.ssh_options, Terminal()) as remote:
        text = before = remote.request("read_config")
        if action == "get":
            click.echo(
                printable(config_text.format_value(config_text.value_of(text, words[0])) if words else text.rstrip())
            )
        elif action == "set":
            for key, word in zip(words[::2], words[1::2], strict=True):
                text = config_text.with_value(text, key, config_text.parse_value(key, word))
            _write(remote, names, text, before)
        else:
            _edit(remote, names, read_text(Path(words[0])) if words else text, before)


def _write(remote: Remote, names: list[str], text: str, before: str) -> None:
    if text == before:
        click.echo("Nothing changed.")
        return
    pairings.pair(names, remote, remote.request("write_config", text=text, replaces=before), Terminal())
    click.echo("The settings are in use.")


def _edit(remote: Remote, names: list[str], text: str, before: str) -> None:
    """The draft is kept after any failure, even a reboot of the host."""
    drafts = user_folder("config") / "drafts"
    drafts.mkdir(parents=True, exist_ok=True, mode=0o700)
    with tempfile.NamedTemporaryFile(dir=drafts, prefix=f"{names[0]}-", suffix=".toml", delete=False) as file:
        file.write(text.encode())
    draft = Path(file.name)
    try:
        click.edit(filename=draft.as_posix())
        _write(remote, names, read_text(draft), before)
    except (InputError, HeadsetError, click.ClickException, KeyboardInterrupt) as error:
        cause = str(error) or "interrupted"
        raise InputError(f"{cause}. Your edit is saved; continue with `pyeye config {names[0]} edit {draft}`") from None
    draft.unlink()
