"""Remembers the orientation of the picture with which each stored calibration was made.

It has a file of its own, so that release 0.1 can still read the wearers' files after a rollback.
"""

import hashlib
from collections.abc import Iterable
from pathlib import Path

import msgspec

from pyeye.calibration import Calibration
from pyeye.calibration.orientation import Orientation
from pyeye.config.camera import CameraConfig
from pyeye.storage import load_document, save_document

VERSION = 1


class _Orientations(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    unlisted: Orientation  # of the calibrations that release 0.1 made
    by_calibration: dict[str, Orientation]


def fingerprint(calibration: Calibration) -> str:
    numbers = (calibration.eye, *map(float, (*calibration.centre, *calibration.yaw, *calibration.pitch)))
    return hashlib.sha256(msgspec.json.encode(numbers)).hexdigest()[:16]


class CalibrationOrientations:
    def __init__(self, folder: Path, camera: CameraConfig) -> None:
        self._path, self._present = folder / "orientations.json", camera.orientations()
        # Release 0.1 had no rotation, and only its eDVS applied the flips.
        flips = (camera.flip_x, camera.flip_y) if camera.source.startswith("edvs:") else (False, False)
        self._first = _Orientations(Orientation(0, *flips), {})

    def _load(self) -> _Orientations:
        return load_document(self._path, "orientations", VERSION, _Orientations) if self._path.exists() else self._first

    def matching(self, calibrations: Iterable[Calibration]) -> tuple[Calibration, ...]:
        """Leaves out those whose camera now has another rotation or flip."""
        stored = self._load()

        def matches(calibration: Calibration) -> bool:
            made_with = stored.by_calibration.get(fingerprint(calibration), stored.unlisted)
            return made_with.axes() == self._present.get(calibration.eye, made_with).axes()

        return tuple(filter(matches, calibrations))

    def add(self, calibrations: Iterable[Calibration]) -> None:
        """They were made with the present orientations."""
        stored = self._load()
        added = {fingerprint(each): self._present.get(each.eye, Orientation()) for each in calibrations}
        if added or not self._path.exists():
            renewed = _Orientations(stored.unlisted, stored.by_calibration | added)
            save_document(self._path, "orientations", VERSION, renewed, 0o600)
