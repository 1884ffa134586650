"""Packs a release: a wheel in, an archive out that holds a virtual environment and the matching system files."""

import hashlib
import json
import tarfile
from pathlib import Path

from pyeye.errors import InputError
from pyeye.host.flashing import board
from pyeye.host.flashing.system_info import SystemInfo
from pyeye.host.flashing.wheels import Wheel, install_site_packages

VERSION = 1
SPARE_BYTES = 100_000_000  # compiled modules, and free space for the system to keep working
# The system's packages come after ours, for python3-lgpio.
ENVIRONMENT = b"home = /usr/bin\ninclude-system-site-packages = true\n"
LAUNCHER = b"""#!/bin/sh
export LD_LIBRARY_PATH=/opt/pyeye/lib
exec "${0%/*}/python" -I -m pyeye "$@"
"""


class Release:
    """`name` is a hash of all inputs except the libraries' versions, which are chosen in `pack`."""

    def __init__(self, wheel: Wheel, system: SystemInfo, extras: list[str], usb_gadget: bool) -> None:
        self._wheel, self._system, self._extras = wheel, system, extras
        manifest = {
            "version": VERSION,
            "wheel": wheel.digest,
            "python": system.python_version,
            "extras": extras,
            "usb_gadget": usb_gadget,
        }
        self.system_files = board.system_files(usb_gadget)
        self._files = {
            "release.json": json.dumps(manifest).encode(),
            "pyvenv.cfg": ENVIRONMENT,
            "bin/pyeye": LAUNCHER,
            "boot.txt": board.boot_lines(usb_gadget),
            **{f"system/{path}": content for path, content in self.system_files.items()},
        }
        self.name = f"{wheel.version}-{hashlib.sha256(repr(sorted(self._files.items())).encode()).hexdigest()[:10]}"

    def pack(self, folder: Path) -> Path:
        tree, path = folder / "release", folder / "release.tar.gz"
        install_site_packages(
            tree / f"lib/python{self._system.python_version}/site-packages", self._wheel, self._extras, self._system
        )
        for name, content in self._files.items():
            (tree / name).parent.mkdir(parents=True, exist_ok=True)
            (tree / name).write_bytes(content)
        with tarfile.open(path, "w:gz", compresslevel=1, dereference=True) as archive:
            archive.add(tree, ".", filter=self._as_installed)
            needed = sum(member.size for member in archive.getmembers()) + path.stat().st_size + SPARE_BYTES
        if needed > self._system.free_bytes:
            raise InputError(
                f"the headset has {self._system.free_bytes / 1e6:,.0f} MB free and needs {needed / 1e6:,.0f}; "
                "remove recordings from /var/lib/pyeye, or use a larger card"
            )
        return path

    def _as_installed(self, member: tarfile.TarInfo) -> tarfile.TarInfo:
        """Sets root ownership and fixed modes, whatever the host's user and umask."""
        is_program = self._files.get(member.name.removeprefix("./"), b"").startswith(b"#!")
        member.mode = 0o755 if member.isdir() or is_program else 0o644
        if member.name.endswith(".nmconnection"):  # NetworkManager ignores a profile that others can read
            member.mode = 0o600
        member.uid = member.gid = 0
        member.uname = member.gname = "root"
        return member
