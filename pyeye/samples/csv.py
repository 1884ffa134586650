"""Formats samples as CSV: one column per field, enums as numbers, four decimals, and NaN where there is no value."""

from pathlib import Path

from pyeye import _native
from pyeye.samples import SAMPLE_DTYPE, Samples

_NAMES = SAMPLE_DTYPE.names or ()
_KINDS = "".join(SAMPLE_DTYPE[name].kind for name in _NAMES)

HEADER = ",".join(_NAMES).encode() + b"\n"
# Later releases append columns, so a file is recognised by its first ones.
_HEADER_START = b"t,eye,state,source,"


def csv_rows(samples: Samples) -> bytes:
    return _native.format_csv(samples.tobytes(), _KINDS)


def holds_samples(path: Path) -> bool:
    """An empty file counts too: there is nothing in it to lose."""
    with path.open("rb") as file:
        return file.read(len(_HEADER_START)) in (b"", _HEADER_START)
