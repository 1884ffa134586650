"""Serves the page that reviews a recording."""

from pathlib import Path

from pyeye.errors import InputError
from pyeye.host.page.server import Server


def serve_gaze_review(server: Server, path: Path) -> str:
    raise InputError(f"{path} cannot be reviewed yet")
