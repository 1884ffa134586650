"""Recognises pyeye's own files by their first bytes, so that one given in the wrong place is called what it is."""

import re
from pathlib import Path
from typing import NamedTuple

from pyeye.errors import InputError

_HEAD_BYTES = 4096
_CSV_START = rb"(?:\xef\xbb\xbf)?"


class FileKind(NamedTuple):
    name: str
    use: str


GAZE = FileKind("a gaze recording", "give it to `pyeye view`, `info`, `export`, `movements` or `track`")
CAMERA = FileKind("a camera's recording", "give it to `pyeye track`, `view` or `info`")
SAMPLES = FileKind(
    "a CSV of samples", "give it to `pyeye export` or `movements`, or name the recording that it is from"
)
CONFIG = FileKind("a config file", "give it to `pyeye serve --config`")

_BESIDE = "name the recording beside it"
_PATTERNS = {
    rb"\xff{4}.*pyeye-gaze": GAZE,
    rb"#!AER-DAT": CAMERA,
    _CSV_START + rb"t,eye,state,source,": SAMPLES,
    _CSV_START + rb"eye,kind,start,end,": FileKind("a table of movements", "name the recording that it is from"),
    rb"PK\x03\x04.{26}version\.npy.*(?:left|right)\.npy": FileKind("a simulation's truth file", _BESIDE),
    rb"(?:\s*+(?:#|version *=)[^\n]*+)*+\s*\[(?:camera|tracker|stream|storage|battery|gpio|profiles)[.\]]": CONFIG,
}
_DOCUMENT_USES = {"calibration": "give it with --calibration", "targets": _BESIDE}


def document_kind(name: str) -> FileKind:
    """The kind of a JSON document whose `format` is "pyeye-" and this name."""
    return FileKind(f"a pyeye {name} file", _DOCUMENT_USES.get(name, "check that it is the right file"))


def refuse_other_kinds(path: Path, wanted: str, *accepted: FileKind) -> None:
    """Raises if it is a file of pyeye's whose kind is not accepted. `wanted` is what was asked for, in words."""
    if not path.is_file():  # a pipe can be read only once
        return
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    kind = next((kind for pattern, kind in _PATTERNS.items() if re.match(pattern, head, re.S)), None)
    if document := re.match(rb'\s*\{\s*"format":\s*"pyeye-([a-z-]{1,40})"', head):
        kind = document_kind(document[1].decode())
    if kind and kind not in accepted:
        raise InputError(f"{path} is {kind.name}, not {wanted}; {kind.use}")
