"""Stores calibrations on the headset's disk. Each wearer has one file, so that both eyes are replaced together."""

import logging
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

import msgspec

from pyeye import _native
from pyeye.calibration import Calibration
from pyeye.calibration.model import has_glints
from pyeye.config.camera import CameraConfig
from pyeye.errors import InputError
from pyeye.headset.control.orientations import CalibrationOrientations
from pyeye.storage import load_document, save_document

VERSION = 1
WEARER_VERSION = 2  # version 1 has no glints, and is still written when there are none
DEFAULT_WEARER = "default"
MAX_FILE_NAME_CHARACTERS = 240

log = logging.getLogger("pyeye")


class _Wearer(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    name: str
    calibrations: tuple[Calibration, ...]

    def __post_init__(self) -> None:
        for calibration in self.calibrations:  # one that the tracker refuses would keep the service from starting
            _native.check_calibration(calibration)


class _Selection(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    name: str


class Wearers:
    """`name` and `calibrations` are those of the selected wearer.

    An unreadable file sets `warning`, and so does a calibration that was made with another orientation.
    """

    def __init__(self, folder: Path, camera: CameraConfig | None = None) -> None:
        self._folder, self._orientations = folder, CalibrationOrientations(folder, camera or CameraConfig())
        self._selection = folder / "selected-wearer.json"
        self.name = DEFAULT_WEARER
        self.calibrations: tuple[Calibration, ...] = ()
        self.warning: str | None = None
        try:
            if self._selection.exists():
                self.name = load_document(self._selection, "selected-wearer", VERSION, _Selection).name
            self._use(self.name, self._load(self.name))
            if (folder / "wearers").exists():
                with suppress(OSError):  # a full disk must not stop the calibration from being used
                    self._orientations.add(())  # notes the flips of earlier calibrations, before they can change
        except (InputError, OSError) as error:
            self.warning = f"No calibration is in use: {error}"
            log.warning(self.warning)

    def path(self, name: str) -> Path:
        stem = quote(name, safe="").replace(".", "%2E")
        if len(stem) > MAX_FILE_NAME_CHARACTERS:
            raise InputError("that wearer's name is too long; choose a shorter one")
        return self._folder / "wearers" / f"{stem}.json"

    def _load(self, name: str) -> _Wearer:
        path = self.path(name)
        return load_document(path, "wearer", WEARER_VERSION, _Wearer) if path.exists() else _Wearer(name, ())

    def _use(self, name: str, wearer: _Wearer) -> None:
        self.calibrations, self.name, self.warning = self._orientations.matching(wearer.calibrations), name, None
        if len(self.calibrations) < len(wearer.calibrations):
            self.warning = (
                f"{name!r} was calibrated with another camera.rotation, flip_x or flip_y, so that calibration is "
                "not in use; restore them, or run `pyeye calibrate`"
            )

    def select(self, name: str) -> None:
        wearer = self._load(name)
        if name != self.name or self.warning:
            self._folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            save_document(self._selection, "selected-wearer", VERSION, _Selection(name), 0o600)
        self._use(name, wearer)

    def store(self, name: str, calibrations: list[Calibration]) -> None:
        """Saves and selects. An eye that was not calibrated this time keeps what it had."""
        path = self.path(name)
        try:
            earlier = self._load(name)
        except InputError:  # damaged or from a newer release: it is set aside, not written over
            path.replace(next(aside for n in range(1, 10**6) if not (aside := path.with_suffix(f".{n}.old")).exists()))
            earlier = _Wearer(name, ())
        by_eye = {calibration.eye: calibration for calibration in (*earlier.calibrations, *calibrations)}
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        self._orientations.add(calibrations)
        version = WEARER_VERSION if any(map(has_glints, by_eye.values())) else 1
        save_document(path, "wearer", version, _Wearer(name, tuple(by_eye[eye] for eye in sorted(by_eye))), 0o600)
        self.select(name)
