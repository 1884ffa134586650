"""Downloads a raw recording from a headset in pieces and checks its SHA-256. An interrupted download can be resumed."""

import hashlib
import os
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pyeye.errors import HeadsetError, InputError
from pyeye.host.client.link import Link
from pyeye.wire import control

TIMEOUT_SECONDS = 60.0  # the headset may be disconnected, or other clients may use all its bandwidth
RETRY_SECONDS = 0.2
MIN_HASH_BYTES_PER_SECOND = 2e6  # a worn SD card

Progress = Callable[[int, int], None]


def fetch(link: Link, name: str, path: Path, force: bool, progress: Progress | None) -> None:
    if path.exists() and not (force and path.is_file()):
        raise InputError(f"{path} exists; give another name" + ", or --force to replace it" * path.is_file())
    # The name includes the remote and the local name, so that only the same download resumes it.
    partial = path.with_name(f"{path.name}.{zlib.crc32(name.encode()):08x}.partial")
    for _ in range(1 + partial.exists()):  # a resumed file may be damaged, so it gets a second try from the start
        size = _copy(link, name, partial, progress)
        with partial.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        if digest == _request(link, control.CheckRaw(name), TIMEOUT_SECONDS + size / MIN_HASH_BYTES_PER_SECOND):
            partial.replace(path)
            return
        partial.unlink()
    raise HeadsetError(f"the copy of {name} differs from the headset's, which is kept; fetch it again")


def _copy(link: Link, name: str, partial: Path, progress: Progress | None) -> int:
    offset = partial.stat().st_size if partial.exists() else 0
    piece, size = _read(link, name, offset)
    with partial.open("ab") as file:
        while piece:
            offset += file.write(piece)
            if progress:
                progress(offset, size)
            piece, size = _read(link, name, offset)
        file.flush()
        os.fsync(file.fileno())
    return size


def _read(link: Link, name: str, offset: int) -> tuple[bytes, int]:
    result, packed = _request(link, control.ReadRaw(name, offset), TIMEOUT_SECONDS)
    try:
        return zlib.decompressobj().decompress(packed, control.RAW_PIECE_BYTES), result["size"]
    except zlib.error:
        raise HeadsetError(f"a piece of {name} came damaged; fetch it again") from None


def _request(link: Link, request: control.Request, seconds: float) -> Any:
    deadline = time.monotonic() + seconds
    while True:
        try:
            return link.request(request, seconds)
        except HeadsetError:
            if link.is_closed or time.monotonic() > deadline:
                raise
            time.sleep(RETRY_SECONDS)
