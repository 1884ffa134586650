"""Reads and writes the files beside a recording: the targets that were shown, and a simulation's ground truth."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from pyeye.calibration.targets import Targets, in_order
from pyeye.errors import InputError, refuse_newer
from pyeye.samples import Eye
from pyeye.shapes import convert
from pyeye.storage import load_document, replace_atomically, save_document

TARGETS_VERSION = 1
TRUTH_VERSION = 1


class SidecarPaths(NamedTuple):
    targets: Path
    truth: Path


class _TargetFields(msgspec.Struct, forbid_unknown_fields=True):
    screen: Any
    shown: Any


def sidecar_paths(recording_path: str | os.PathLike[str]) -> SidecarPaths:
    """Where a recording's sidecars are, or would be."""
    path = Path(recording_path)
    if path.name in ("", ".."):
        path = path.resolve()
    return SidecarPaths(path.parent / f"{path.name}.targets.json", path.parent / f"{path.name}.truth.npz")


def save_targets(recording_path: str | os.PathLike[str], targets: Targets) -> None:
    save_document(sidecar_paths(recording_path).targets, "targets", TARGETS_VERSION, targets)


def load_targets(recording_path: str | os.PathLike[str]) -> Targets | None:
    """The targets in order of time, or None if there is no such file."""
    path = sidecar_paths(recording_path).targets
    if not path.exists():
        return None
    fields = load_document(path, "targets", TARGETS_VERSION, _TargetFields)
    try:  # leniently, as a script may write a whole number as 1.5e6 or in quotes
        targets = convert(msgspec.structs.asdict(fields), Targets, strict=False)
    except InputError as error:
        raise InputError(
            f"{path}: {error}; a target has start and end in whole microseconds, x and y in pixels, "
            'and a kind of "fixation" or "pursuit"'
        ) from None
    return Targets(targets.screen, in_order(targets.shown, path))


def save_truth(recording_path: str | os.PathLike[str], truth: Mapping[Eye, NDArray[np.void]]) -> None:
    arrays: dict[str, Any] = {eye.name.lower(): rows for eye, rows in truth.items()}
    with replace_atomically(sidecar_paths(recording_path).truth) as file:
        np.savez(file, version=TRUTH_VERSION, **arrays)


def load_truth(recording_path: str | os.PathLike[str], eye: Eye | str) -> NDArray[np.void] | None:
    """One eye's truth, or None if there is none for it."""
    path = sidecar_paths(recording_path).truth
    if not path.exists():
        return None
    name = Eye.parse(eye).name.lower()
    with path.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file) as arrays:
                version = int(arrays["version"])
                truth: NDArray[np.void] | None = arrays.get(name) if version <= TRUTH_VERSION else None
        except Exception:  # zipfile and numpy raise a dozen kinds at a damaged file, and promise none
            raise InputError(f"{path} is not a valid truth file; delete it or simulate the recording again") from None
    refuse_newer(path, version, TRUTH_VERSION)
    return truth
