"""Reads AEDAT 3.1, pyeye's raw format: a text header, then libcaer packets. Compressed variants are refused."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pyeye import _native
from pyeye.errors import InputError, refuse_newer
from pyeye.recordings.aedat3_writer import END_OF_HEADER, REORIENTED, VERSION
from pyeye.recordings.options import Options
from pyeye.recordings.recording import Recording, Span, report_damage, warn_cut_off
from pyeye.recordings.sensors import Size, size_by_name
from pyeye.samples import Eye

_MAX_HEADER_BYTES = 1 << 20
_READ_BYTES = 1 << 20


class _Source(NamedTuple):
    id: int | None  # None takes every packet: a single camera's packets do not always carry its header's number
    size: Size | None


class Aedat3(Recording):
    format = "AEDAT 3.1"

    def __init__(self, path: Path, options: Options) -> None:
        header, self._offset = _read_header(path)
        sources, self.was_reoriented = _eye_sources(path, header), REORIENTED in header.splitlines()
        if sources:
            self._source = sources[options.choose_eye(path, list(sources))]
        else:
            # A file that was played back and saved again keeps its camera's name in a `#-Source` line.
            self._source = _Source(None, size_by_name(" ".join(re.findall(r"^#-?Source \d+:(.*)", header, re.M))))
        super().__init__(path, options, self._source.size, list(sources))
        self._span = self._offset, 0

    @property
    def span(self) -> Span:
        return self._span

    def read_span(self, span: Span) -> bytes:
        with self.path.open("rb") as file:
            file.seek(span[0])
            return _native.take_packets(file.read(span[1]), self._source.id)[0]

    def _read(self) -> Iterator[bytes]:
        length = max(self.path.stat().st_size, 1)
        at, wanted = self._offset, _READ_BYTES
        with self.path.open("rb") as file:
            while True:
                # Reading the start of a split packet again costs less than joining its parts.
                file.seek(at)
                block = file.read(wanted)
                packets, used, fault = _native.take_packets(block, self._source.id)
                self._span = at, used
                at += used
                self._report_progress(at / length)
                yield packets
                if fault:
                    report_damage(self.path, at, fault, at == self._offset)
                    return
                if len(block) < wanted:
                    break
                wanted = _READ_BYTES if used else 2 * wanted
        if used < len(block):
            warn_cut_off(self.path, "packet")


def _read_header(path: Path) -> tuple[str, int]:
    """The header's text and its length in bytes."""
    with path.open("rb") as file:
        head = file.read(_MAX_HEADER_BYTES).decode("latin-1")
    end = re.search(rf"^{END_OF_HEADER}\r?\n", head, re.M)
    if not end:
        raise InputError(f"{path} is cut off or damaged: its header has no {END_OF_HEADER}; restore it from a copy")
    header = head[: end.start()].replace("\r", "")
    version = re.search(r"^#pyeye-version: (\d{1,9})", header, re.M)
    if version:
        refuse_newer(path, int(version[1]), VERSION)
    encoding = re.search(r"^#Format: *(\S{1,80})", header, re.M)
    if encoding and encoding[1] != "RAW":
        raise InputError(f"{path} is compressed as {encoding[1]!r}; save it again in the RAW format")
    return header, end.end()


def _eye_sources(path: Path, header: str) -> dict[Eye, _Source]:
    """Each eye's source. Of two that another program wrote the first is the left; a single one is of no known eye."""
    ours = re.findall(r"^#pyeye-source (\d{1,4}): (left|right) (\d{1,9})x(\d{1,9})$", header, re.M)
    if ours:
        return {Eye.parse(eye): _Source(int(id), (int(width), int(height))) for id, eye, width, height in ours}
    names = {int(id): name for id, name in re.findall(r"^#Source (\d{1,4}):(.*)", header, re.M)}
    if len(names) > len(Eye):
        raise InputError(f"{path} has {len(names)} cameras; save it again with one for each eye")
    if len(names) < len(Eye):
        return {}
    return {eye: _Source(id, size_by_name(names[id])) for eye, id in zip(Eye, sorted(names), strict=True)}
