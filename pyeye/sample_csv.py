"""Samples as CSV: a column a field, enums by their numbers, four decimals, and NaN where there is no value."""

from pyeye import _native
from pyeye.samples import SAMPLE_DTYPE, Samples

_NAMES = SAMPLE_DTYPE.names or ()
_KINDS = "".join(SAMPLE_DTYPE[name].kind for name in _NAMES)

HEADER = ",".join(_NAMES).encode() + b"\n"
# Later releases append columns, so a file is recognised by its first ones.
HEADER_START = b"t,eye,state,source,"


def csv_rows(samples: Samples) -> bytes:
    return _native.format_csv(samples.tobytes(), _KINDS)
