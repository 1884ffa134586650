"""What the host needs to know of a headset. Nothing here changes it."""

import json
import os
import platform
import shutil
import sys
import tomllib
from pathlib import Path
from typing import Any

from .machine import CONFIG, CURRENT, HOME, LIBCAER, PREVIOUS, RELEASES, StepError, attempt, read, release_at


def survey() -> dict[str, Any]:
    model = read(Path("/proc/device-tree/model")) or b""
    libc, version = platform.libc_ver()
    config = read_config() if CONFIG.exists() else None
    return {
        # A 32-bit Raspberry Pi OS runs on a 64-bit kernel.
        "machine": platform.machine() if sys.maxsize > 2**32 else f"32-bit {platform.machine()}",
        "python": sys.version_info[:2],
        "glibc": [int(part) for part in version.split(".")[:2]] if libc == "glibc" else [0, 0],
        "model": model.decode(errors="replace").strip("\0\n "),
        "free_bytes": shutil.disk_usage(next(path for path in (HOME, *HOME.parents) if path.exists())).free,
        "releases": sorted(path.name for path in RELEASES.glob("[!.]*")),
        "current": release_at(CURRENT),
        "previous": release_at(PREVIOUS),
        "usb_gadget": json.loads(read(CURRENT / "release.json") or b"{}").get("usb_gadget", False),
        "config": config,
        "certificate": _stream_file("certificate_file"),
        "has_libcaer": not (library_problem(LIBCAER.name) and library_problem(str(LIBCAER))),
        "has_polkit": Path("/usr/lib/polkit-1/polkitd").exists(),
    }


def library_problem(name: str) -> str | None:
    loaded, output = attempt(sys.executable, "-Ic", "import ctypes, sys; ctypes.CDLL(sys.argv[1]).caerDeviceOpen", name)
    return None if loaded else output


def read_config() -> str:
    if (raw := read(CONFIG)) is None:
        raise StepError(f"the headset has no {CONFIG}; run `pyeye flash`")
    return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")


def access() -> dict[str, str]:
    """What a client needs, as the config file has it."""
    return {
        "listen": str(_stream().get("listen", "127.0.0.1")),
        "token": _stream_file("token_file"),
        "certificate": _stream_file("certificate_file"),
    }


def _stream() -> dict[str, Any]:
    try:
        stream = tomllib.loads(read_config()).get("stream")
    except (StepError, ValueError):
        return {}
    return stream if isinstance(stream, dict) else {}


def _stream_file(key: str) -> str:
    name = _stream().get(key)
    return os.fsdecode(read(Path(name)) or b"").strip() if isinstance(name, str) else ""
