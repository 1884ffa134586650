"""Atomic file writes, text in any encoding, the user's folders, and JSON documents with a kind and a version."""

import errno
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Literal, TypeVar

import msgspec
from platformdirs import PlatformDirs
from platformdirs.unix import Unix

from pyeye.errors import InputError, refuse_newer
from pyeye.file_kinds import document_kind, refuse_other_kinds
from pyeye.shapes import convert, parse_json

MAX_DOCUMENT_BYTES = 64 << 20

Document = TypeVar("Document", bound=msgspec.Struct)


@contextmanager
def replace_atomically(path: Path, mode: int = 0o666) -> Iterator[BinaryIO]:
    """A file to write that takes the place of `path` only once it is complete and on the disk."""
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    if path.exists() and not path.is_file():  # a pipe or a device must be written to, not replaced
        with path.open("wb") as stream:
            yield stream
        return
    real = path.resolve()
    partial = real.with_name(f".{real.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if real.exists():
                partial.chmod(stat.S_IMODE(real.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(real)
    except OSError as error:
        if error.filename in (None, str(partial)):
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)
    if os.name == "posix":
        folder = os.open(real.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def user_folder(kind: Literal["config", "state", "cache"]) -> Path:
    """The system's usual place. Release 0.1 used Linux's places everywhere, so one that exists there is kept."""
    linux, usual = (getattr(dirs("pyeye", appauthor=False), f"user_{kind}_path") for dirs in (Unix, PlatformDirs))
    return Path(linux if linux.exists() else usual)


def document_fields(kind: str, version: int, document: msgspec.Struct) -> dict[str, Any]:
    return {"format": f"pyeye-{kind}", "version": version, **msgspec.to_builtins(document)}


def save_document(path: Path, kind: str, version: int, document: msgspec.Struct, mode: int = 0o666) -> None:
    fields = document_fields(kind, version, document)
    with replace_atomically(path, mode) as file:
        file.write(msgspec.json.format(msgspec.json.encode(fields), indent=1) + b"\n")


def is_arrow_stream(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"\xff\xff\xff\xff"


def read_text(path: Path) -> str:
    """A small text file as editors save it: UTF-8 with or without a byte-order mark, or UTF-16 with one."""
    with path.open("rb") as file:
        raw = file.read(MAX_DOCUMENT_BYTES + 1)
    if len(raw) > MAX_DOCUMENT_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_DOCUMENT_BYTES >> 20} MiB; check that it is the right file")
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not text at byte {error.start}; save it as UTF-8") from None


def load_document(path: Path, kind: str, version: int, shape: type[Document]) -> Document:
    refuse_other_kinds(path, document_kind(kind).name, document_kind(kind))
    text = read_text(path)
    try:
        fields = parse_json(text)
    except InputError as error:
        raise _invalid_document(path, kind, error) from None
    return from_document_fields(fields, path, kind, version, shape)


def from_document_fields(fields: object, name: object, kind: str, version: int, shape: type[Document]) -> Document:
    """`name` says in an error where the fields came from."""
    if not isinstance(fields, dict) or fields.get("format") != f"pyeye-{kind}":
        raise InputError(f"{name} is not a pyeye {kind} file; check that it is the right file")
    found = fields.get("version", 0)
    if type(found) not in (int, float) or found < 1 or found % 1:
        raise InputError(f'{name} is a damaged {kind} file: "version" must be a whole number, such as {version}')
    refuse_newer(name, found, version)
    try:
        document: Document = convert({key: fields[key] for key in fields if key not in ("format", "version")}, shape)
    except InputError as error:
        raise _invalid_document(name, kind, error) from None
    return document


def _invalid_document(name: object, kind: str, error: InputError) -> InputError:
    return InputError(f"{name} is not a valid {kind} file ({error}); correct it, restore it or make it again")
