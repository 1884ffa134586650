"""Formats samples as CSV: one column per field, enums as numbers, four decimals, and NaN where there is no value."""

import codecs
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import BinaryIO

from pyeye import _native
from pyeye.samples import SAMPLE_DTYPE, Samples
from pyeye.samples.markers import Marker, MarkerQueue

_NAMES = SAMPLE_DTYPE.names or ()
_KINDS = "".join(SAMPLE_DTYPE[name].kind for name in _NAMES)

HEADER = ",".join(_NAMES).encode() + b"\n"
# Later releases append columns, so a file is recognised by its first ones.
_HEADER_START = b"t,eye,state,source,"
# Where a spreadsheet may begin a cell, whichever delimiter it assumes.
_CELL_START = r"(?:^|(?<=[;\t\r\n]))"


def csv_rows(samples: Samples) -> bytes:
    return _native.format_csv(samples.tobytes(), _KINDS)


def write_samples(file: BinaryIO, batches: Iterable[Samples], markers: Sequence[Marker] | None) -> None:
    """With markers, even none, there is a last column for them."""
    if markers is None:
        file.write(HEADER)
        return file.writelines(map(csv_rows, batches))
    file.write(byte_order_mark(markers) + HEADER.replace(b"\n", b",marker\n"))
    queue = MarkerQueue(markers)
    for samples in filter(len, batches):
        done = 0
        for at, marker in [*queue.take_until(samples["t"]), (len(samples), None)]:
            file.write(csv_rows(samples[done:at]).replace(b"\n", b",\n"))
            file.write(f"{marker_line(marker, len(_NAMES))}\n".encode() if marker else b"")
            done = at
    return file.writelines(f"{marker_line(marker, len(_NAMES))}\n".encode() for marker in queue.remaining)


def byte_order_mark(markers: Iterable[Marker]) -> bytes:
    """Without it, Excel assumes a local code page."""
    return b"" if all(marker.text.isascii() for marker in markers) else codecs.BOM_UTF8


def marker_line(marker: Marker, column: int) -> str:
    """The time, and the text in this column. An apostrophe goes before what a spreadsheet would take for a formula."""
    quoted = re.sub(rf"""{_CELL_START}(?=[ "]*[-=+@]|')""", "'", marker.text).replace('"', '""')
    return f'{marker.t}{"," * column}"{quoted}"'


def unguard_formulas(text: str) -> str:
    return re.sub(f"{_CELL_START}'", "", text)


def holds_samples(path: Path) -> bool:
    """An empty file counts too: there is nothing in it to lose."""
    with path.open("rb") as file:
        head = file.read(len(codecs.BOM_UTF8 + _HEADER_START))
    return not head or head.removeprefix(codecs.BOM_UTF8).startswith(_HEADER_START)
