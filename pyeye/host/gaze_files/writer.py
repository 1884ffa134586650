"""Appends record batches to an Arrow stream that is valid at every instant, as other readers refuse a partial batch.

The file always has an end-of-stream mark. A batch is written after that mark, where readers do not look, and then its
first eight bytes replace the mark. They are aligned, so that write is atomic even if the process is killed.
"""

import io
import os
from contextlib import suppress
from pathlib import Path

from pyeye.host.gaze_files.schema import SCHEMA, RecordBatch, arrow

END_MARK = b"\xff\xff\xff\xff\0\0\0\0"


class StreamWriter:
    def __init__(self, path: Path, force: bool) -> None:
        self._file = path.open("wb" if force else "xb", buffering=0)
        head = SCHEMA.serialize().to_pybytes()
        try:
            self._write(0, head + END_MARK)
        except OSError as error:
            self._file.close()
            path.unlink()
            error.filename = str(path)
            raise
        self._mark_at = len(head)

    @property
    def size(self) -> int:
        return self._mark_at + len(END_MARK)

    def append(self, batch: RecordBatch) -> None:
        """After an OSError the file is unchanged."""
        message = _compressed(batch)
        try:
            self._write(self._mark_at + len(END_MARK), message[len(END_MARK) :] + END_MARK)
            self._write(self._mark_at, message[: len(END_MARK)])
        except OSError:
            with suppress(OSError):
                self._file.truncate(self._mark_at + len(END_MARK))
            raise
        self._mark_at += len(message)

    def close(self) -> None:
        with self._file:
            os.fsync(self._file.fileno())

    def _write(self, at: int, content: bytes) -> None:
        self._file.seek(at)
        while content:
            content = content[self._file.write(content) :]


def _compressed(batch: RecordBatch) -> bytes:
    """The batch's IPC message. Only Arrow's stream writer compresses, so its schema and end mark are cut off."""
    sink = io.BytesIO()
    options = arrow.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with arrow.ipc.new_stream(sink, SCHEMA, options=options) as stream:
        stream.write_batch(batch)
    return sink.getvalue()[SCHEMA.serialize().size : -len(END_MARK)]
