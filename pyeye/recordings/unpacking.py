"""Opens a file that may be gzipped as a stream of its content, and text in the encoding that it was saved in."""

import codecs
import gzip
import io
import zlib
from pathlib import Path
from typing import Any

from pyeye.errors import InputError

_GZIP_MARK = b"\x1f\x8b\x08"
_HEAD_BYTES = 4096


class Unpacked(io.RawIOBase):
    """Gzipped content that is cut off just ends, and sets `is_cut_off`."""

    def __init__(self, path: Path) -> None:
        self._path, self._length = path, max(path.stat().st_size, 1)
        self._file = path.open("rb")
        self.is_gzipped = self._file.read(len(_GZIP_MARK)) == _GZIP_MARK
        self._file.seek(0)
        self._content = gzip.GzipFile(fileobj=self._file) if self.is_gzipped else self._file
        self.is_cut_off = False

    @property
    def share_read(self) -> float:
        return self._file.tell() / self._length

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return self._content.readinto1(buffer)
        except EOFError:
            self.is_cut_off = True
            return 0
        except (gzip.BadGzipFile, zlib.error):
            raise InputError(f"{self._path} is a damaged gzip file; restore it from a copy") from None

    def close(self) -> None:
        self._content.close()
        self._file.close()
        super().close()

    def text(self, newline: str | None = None) -> io.TextIOWrapper:
        """Closing the text closes the file."""
        encoding = find_encoding(read_head(self._path))
        return io.TextIOWrapper(io.BufferedReader(self, 1 << 16), encoding, "replace", newline)


def read_head(path: Path) -> bytes:
    """The first bytes of the content."""
    with io.BufferedReader(Unpacked(path)) as content:
        return content.read(_HEAD_BYTES)


def is_gzipped(path: Path) -> bool:
    with Unpacked(path) as content:
        return content.is_gzipped


def find_encoding(head: bytes) -> str:
    """The encoding of a table that an editor or a spreadsheet saved, from its first bytes."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = head[:64]
    for encoding, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if high.count(0) > len(start) // 4 and not low.count(0):
            return encoding
    # Digits are the same in every code page, but the header may have a micro sign.
    return "latin-1" if "\udcb5s" in head.decode(errors="surrogateescape") else "utf-8-sig"
