"""Writes AEDAT 3.1, pyeye's raw format: a text header, then libcaer packets end to end.

There is no trailer, so a file is readable while it is written and after a power cut. Beside the standard header lines
it has `#pyeye-version: 1`, and for each camera a line such as `#pyeye-source 1: left 346x260`.
"""

import time
from collections.abc import Mapping
from typing import BinaryIO

from pyeye import _native
from pyeye.samples import Eye

VERSION = 1  # of the `#pyeye` comment lines
_SOURCE_IDS = {Eye.LEFT: 1, Eye.RIGHT: 2}
_SOURCE_NAMES = {(128, 128): "DVS128", (240, 180): "DAVIS240C", (346, 260): "DAVIS346B"}
REORIENTED = "#pyeye-reoriented"  # a headset has applied its rotation, flips or polarity already
END_OF_HEADER = "#!END-HEADER"


class Writer:
    """Writes packets as they come. The file is readable after every call, so there is nothing to close but `file`."""

    def __init__(self, file: BinaryIO, sources: Mapping[Eye, tuple[int, int]], reoriented: bool = False) -> None:
        self._file = file
        self._ids = {eye: _SOURCE_IDS[eye] for eye in sorted(sources)}
        lines = ["#!AER-DAT3.1", "#Format: RAW"]
        lines += [f"#Source {id}: {_SOURCE_NAMES.get(sources[eye], 'File')}" for eye, id in self._ids.items()]
        lines += [time.strftime("#Start-Time: %Y-%m-%d %H:%M:%S (TZ%z)"), f"#pyeye-version: {VERSION}"]
        for eye, id in self._ids.items():
            width, height = sources[eye]
            lines.append(f"#pyeye-source {id}: {eye.name.lower()} {width}x{height}")
        lines += [REORIENTED] * reoriented
        self._put("\r\n".join([*lines, END_OF_HEADER, ""]).encode())

    def write(self, eye: Eye, packets: bytes) -> None:
        """Appends whole packets. Anything else is a `ValueError`, and then nothing is written."""
        if eye not in self._ids:
            raise ValueError(f"the recording's header has no source for {eye!r}")
        self._put(_native.store_packets(packets, self._ids[eye]))

    def _put(self, content: bytes) -> None:
        self._file.write(content)
        self._file.flush()
