"""The Arrow schema of a gaze recording, and the conversion of samples and notes to a record batch.

There is one table. `kind` says what a row is, and columns that do not apply to that kind are null.
"""

from typing import Any, Literal, NotRequired, TypeAlias, TypedDict

import numpy as np

from pyeye import _native
from pyeye.errors import import_extra
from pyeye.samples import STREAMED_DTYPE, Samples

arrow: Any = import_extra("pyarrow", "a gaze recording")
compute: Any = import_extra("pyarrow.compute", "a gaze recording")
RecordBatch: TypeAlias = Any

FORMAT = b"pyeye-gaze"
VERSION = 1
FIELDS = STREAMED_DTYPE.names or ()

SCHEMA = arrow.schema(
    [
        ("kind", arrow.string()),
        *((name, arrow.from_numpy_dtype(STREAMED_DTYPE[name])) for name in FIELDS),
        ("text", arrow.string()),
        ("t_end", arrow.int64()),
        ("dropped", arrow.int64()),
        ("monotonic", arrow.float64()),
        ("unix_time", arrow.float64()),
    ],
    metadata={"format": FORMAT, "version": str(VERSION), "release": _native.RELEASE},
)

NoteKind = Literal[
    "marker", "gap", "calibration", "clock", "notice", "tracker", "wearer", "cameras", "validation", "check", "recentre"
]


class Note(TypedDict):
    """A row that is not a sample."""

    kind: NoteKind
    t: int
    eye: NotRequired[int | None]
    text: NotRequired[str | None]
    t_end: NotRequired[int]
    dropped: NotRequired[int]
    monotonic: NotRequired[float]
    unix_time: NotRequired[float]


def batch_of(samples: Samples, notes: list[Note]) -> RecordBatch:
    columns = {name: arrow.array(np.ascontiguousarray(samples[name])) for name in FIELDS}
    columns["kind"] = arrow.repeat("sample", len(samples))
    rows = [columns.get(field.name, arrow.nulls(len(samples), field.type)) for field in SCHEMA]
    return arrow.concat_batches([arrow.record_batch(rows, SCHEMA), arrow.RecordBatch.from_pylist(notes, SCHEMA)])
