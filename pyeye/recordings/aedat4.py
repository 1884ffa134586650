"""Reads AEDAT 4 with the `aedat` library. Of two cameras, the one with the lower stream numbers is the left.

jAER writes the same format as DV, but counts rows from the bottom and keeps 10 bits in a 16-bit frame.
"""

import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from pyeye.errors import InputError, import_extra
from pyeye.recordings.options import Options
from pyeye.recordings.pictures import BitDepthCheck
from pyeye.recordings.recording import Recording, report_damage, warn_cut_off
from pyeye.recordings.stream import BLOCK_EVENTS, MAX_TIME_US, Events, Frame, interleave, mirrored
from pyeye.samples import Eye

_VERSION_LINE_BYTES = 14
_MAX_PACKET_BYTES = 64 << 20
_LAST_COMPRESSION = 4  # none, then two levels each of LZ4 and Zstandard
_JAER_FRAME_BITS = 10
_PACKET_HEADER = struct.Struct("<iI")  # stream, size


class Aedat4(Recording):
    format = "AEDAT 4"

    def __init__(self, path: Path, options: Options) -> None:
        self._decoder = import_extra("aedat", "Reading AEDAT 4").Decoder
        try:
            self._first, self._index, description = _find_packets(path)
            streams = {} if (unread := _find_unread_feature(description)) else self._decoder(path).id_to_stream()
        except BaseException as error:
            if not _is_bad_file(error):
                raise
            raise InputError(f"{path} has a cut-off or damaged header; restore it from a copy") from None
        if unread:
            raise InputError(f"{path} has {unread}")
        self._from_jaer = {
            node.get("name")
            for node in description.iterfind("node[@name='outInfo']/node")
            if node.findtext("attr[@key='originalModuleName']") == "jAER"
        }
        events, frames = (sorted(id for id in streams if streams[id]["type"] == kind) for kind in ("events", "frame"))
        cameras = events or frames
        if not 0 < len(cameras) <= len(Eye):
            raise InputError(f"{path} has {len(cameras)} streams of events; save it again with one for each eye")
        eyes = list(Eye) if len(cameras) > 1 else []
        place = options.choose_eye(path, eyes) if eyes else 0
        if frames and len(frames) != len(cameras):
            warnings.warn(f"{path}: its frames are left out, as they do not pair with its events", stacklevel=2)
        self._event_stream = events[place] if events else None
        self._frame_stream = frames[place] if len(frames) == len(cameras) else None
        stream = streams[cameras[place]]
        super().__init__(path, options, (stream["width"], stream["height"]), eyes)

    def _read(self) -> Iterator[bytes]:
        # The streams lie in the order of their arrival, so each gets its own pass.
        return interleave(self._events(), self._frames() if self._frame_stream is not None else ())

    def _events(self) -> Iterator[Events]:
        is_from_jaer = str(self._event_stream) in self._from_jaer
        for packet in self._packets(self._event_stream, reports=True):
            for start in range(0, len(packet["events"]), BLOCK_EVENTS):
                block = packet["events"][start : start + BLOCK_EVENTS]
                t = block["t"].astype(np.int64).clip(0, MAX_TIME_US)
                y = mirrored(block["y"], self.height) if is_from_jaer else block["y"].copy()
                yield Events(t, block["x"].copy(), y, block["on"] != 0)

    def _frames(self) -> Iterator[Frame]:
        is_from_jaer, depth = str(self._frame_stream) in self._from_jaer, BitDepthCheck()
        for packet in self._packets(self._frame_stream, reports=False):
            frame = packet["frame"]
            pixels = frame["pixels"]
            grey = pixels[..., 1] if pixels.ndim == 3 else pixels  # of colour, green, as the core takes
            left, top = max(frame["offset_x"], 0), max(frame["offset_y"], 0)
            if is_from_jaer:
                grey, top = grey[::-1], max(self.height - top - len(grey), 0)
            if grey.itemsize > 1:
                grey = (grey >> _JAER_FRAME_BITS - 8).clip(max=255) if is_from_jaer else depth.to_8_bits(grey)
            start, end = frame["exposure_begin_t"], frame["exposure_end_t"]
            if not 0 < start <= end:  # not every writer fills the exposure in
                start = end = frame["t"]
            if 0 <= end <= MAX_TIME_US:
                yield Frame(start, end, np.ascontiguousarray(grey, np.uint8), left, top)
        depth.warn(self.path)

    def _packets(self, stream: int | None, reports: bool) -> Iterator[dict[str, Any]]:
        """Follows the library through the file, as it has no limit on a packet's size and does not say where it is."""
        decoder, at, length = self._decoder(self.path), self._first, self.path.stat().st_size
        end = self._index or length
        with self.path.open("rb") as file:
            while at < end:
                file.seek(at)
                _, size = _PACKET_HEADER.unpack(file.read(_PACKET_HEADER.size).ljust(_PACKET_HEADER.size, b"\0"))
                following = at + _PACKET_HEADER.size + size
                try:
                    if size > _MAX_PACKET_BYTES:
                        raise InputError(f"a packet of {size} bytes is over the limit of {_MAX_PACKET_BYTES >> 20} MiB")
                    if following > length:
                        if reports:
                            warn_cut_off(self.path, "packet")
                        return
                    packet = next(decoder)
                except BaseException as error:
                    if not _is_bad_file(error):
                        raise
                    if reports or at == self._first:
                        fault = error if isinstance(error, InputError) else "a packet cannot be decoded"
                        report_damage(self.path, at, fault, at == self._first)
                    return
                at = following
                if reports:
                    self._report_progress(at / end)
                if packet["stream_id"] == stream:
                    yield packet


def _find_unread_feature(description: ElementTree.Element) -> str | None:
    """What jAER may write and the library does not read, with the remedy."""
    if description.find(".//node[@name='jAERLossyTimeBins']") is not None:
        return "jAER's lossy time bins, which are not read here; save it again without them"
    if description.find("node[@name='outInfo']/node[@name='jAERConfigSnapshot']") is not None:
        return "jAER's settings among its streams, which are not read here; save it again with a newer jAER"
    return None


def _is_bad_file(error: BaseException) -> bool:
    """The library also panics, which raises no `Exception` and no class that can be imported."""
    return isinstance(error, RuntimeError | ValueError | StopIteration | struct.error | ElementTree.ParseError) or (
        type(error).__name__ == "PanicException"
    )


def _find_packets(path: Path) -> tuple[int, int | None, ElementTree.Element]:
    """Where the packets start, where their index does if the file was closed properly, and the streams' description."""
    with path.open("rb") as file:
        file.seek(_VERSION_LINE_BYTES)
        (size,) = struct.unpack("<I", file.read(4))
        header = file.read(min(size, _MAX_PACKET_BYTES))
        first = file.tell()
    if len(header) < size:
        raise ValueError(f"it needs {size} bytes")
    index, description = _read_header(header)
    return first, index if index >= first else None, ElementTree.fromstring(description)


def _read_header(header: bytes) -> tuple[int, str]:
    """The index's offset and the XML that lists the streams. The library trusts these and can crash on bad ones."""

    def read(kind: str, at: int) -> int:
        if not 0 <= at <= len(header) - struct.calcsize(kind):
            raise ValueError("it points outside itself")
        return int(struct.unpack_from(kind, header, at)[0])

    # A FlatBuffer: the root table points back to a list of its fields' offsets, with 0 for an absent field.
    table = read("<I", 0)
    offsets = table - read("<i", table)
    compression, index, text = (read("<H", offsets + at) if at < read("<H", offsets) else 0 for at in (4, 6, 8))
    if not text or (compression and read("<I", table + compression) > _LAST_COMPRESSION):
        raise ValueError("it has no streams, or an unknown compression")
    start = table + text + read("<I", table + text) + 4
    end = start + read("<I", start - 4)
    read("B", end - 1)
    return read("<q", table + index) if index else -1, header[start:end].decode()
