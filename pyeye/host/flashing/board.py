"""What files/ gives a headset: its system files, boot settings and first config."""

from pathlib import Path

from pyeye.config import DEFAULT_TEXT
from pyeye.host.flashing.agent.machine import CREDENTIALS
from pyeye.host.flashing.config_text import overlaid, with_value

FILES = Path(__file__).parent / "files"
CAMERAS = {"davis346": "davis", "edvs": "edvs:/dev/ttyUSB0", "sim": "sim"}
SYSTEMD = {
    "pyeye.service": "etc/systemd/system/pyeye.service",
    "pyeye.sysusers": "etc/sysusers.d/pyeye.conf",
    "pyeye.polkit": "etc/polkit-1/rules.d/50-pyeye.rules",
}
COMMAND = b'#!/bin/sh\nexec /opt/pyeye/current/bin/pyeye "$@"\n'


def system_files(usb_gadget: bool) -> dict[str, bytes]:
    """By path from the root. A file that begins with #! becomes a program."""
    files = {path: _read(FILES / "systemd" / name) for name, path in SYSTEMD.items()}
    files["usr/local/bin/pyeye"] = COMMAND
    for tree in (FILES / "system", FILES / "usb-gadget")[: 1 + usb_gadget]:
        files |= {path.relative_to(tree).as_posix(): _read(path) for path in tree.rglob("[!.]*") if path.is_file()}
    return files


def boot_lines(usb_gadget: bool) -> bytes:
    names = ("i2c.txt", "usb-gadget.txt")[: 1 + usb_gadget]
    return b"\n".join(_read(FILES / "boot" / name).strip() for name in names)


def first_config(board: str | None, camera: str) -> str:
    """The commented default, with the board's profile if it has one, and open to paired hosts."""
    text = with_value(DEFAULT_TEXT, "camera.source", CAMERAS[camera])
    if (profile := FILES / "profiles" / f"{board}-{camera}.toml").exists():
        text = overlaid(text, profile.read_text(encoding="utf-8"))
    text = with_value(text, "stream.listen", "0.0.0.0:7878")
    for name, path in CREDENTIALS.items():
        text = with_value(text, f"stream.{name}_file", path.as_posix())
    return text


def _read(path: Path) -> bytes:
    """With Linux's line ends, whatever git or an editor on the host made of them."""
    return path.read_bytes().replace(b"\r\n", b"\n")
