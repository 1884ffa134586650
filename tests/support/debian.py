"""Debian's own programs, unpacked into a folder so that nothing is installed or started."""

import shutil
import subprocess

import pytest


def require(*programs):
    if missing := [program for program in programs if not shutil.which(program)]:
        pytest.skip(f"needs {', '.join(missing)}")


def unpack(folder, packages, *options):
    """Bookworm, as on the oldest Raspberry Pi OS that is supported."""
    require("mmdebstrap")
    include = "--include=" + ",".join(["base-files", *packages])
    subprocess.run(["mmdebstrap", "--quiet", "--variant=extract", include, *options, "bookworm", folder], check=True)
    return folder
