"""Stores calibrations on the headset's disk. Each wearer has one file, so that both eyes are replaced together."""

import logging
import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote

import msgspec

from pyeye import _native
from pyeye.calibration import Calibration
from pyeye.calibration.model import has_glints
from pyeye.config.camera import CameraConfig
from pyeye.errors import InputError, describe
from pyeye.headset.control.orientations import CalibrationOrientations
from pyeye.headset.control.validations import load_validation, save_validation
from pyeye.storage import load_document, save_document
from pyeye.wire.checks import Validation, WearerSummary

VERSION = 1
WEARER_VERSION = 3  # 2 added glints and 3 calibrations without a screen; the lowest that holds a wearer is written
DEFAULT_WEARER = "default"
MAX_FILE_NAME_CHARACTERS = 240
MAX_LISTED = 1000

log = logging.getLogger("pyeye")


class _Wearer(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    name: str
    calibrations: tuple[Calibration, ...]

    def __post_init__(self) -> None:
        for calibration in self.calibrations:  # one that the tracker refuses would keep the service from starting
            _native.check_calibration(calibration)


class _Selection(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    name: str


def _essence(name: str) -> str:
    """The name without what is easily mistyped: case, spaces, punctuation and leading zeros."""
    return re.sub(r"[\W_]", "", re.sub(r"(?<!\d)0+(?=\d)", "", name.casefold()))


class Wearers:
    """`name`, `calibrations` and `validation` are those of the selected wearer.

    An unreadable file sets `warning`, and so do a calibration made with another orientation and a mistyped name.
    """

    def __init__(self, folder: Path, camera: CameraConfig | None = None) -> None:
        self._folder, self._selection = folder, folder / "selected-wearer.json"
        self.load(camera or CameraConfig())

    def load(self, camera: CameraConfig) -> None:
        """Reads the selected wearer's calibrations that suit the camera's orientation."""
        self._orientations = CalibrationOrientations(self._folder, camera)
        self.name = DEFAULT_WEARER
        self.calibrations: tuple[Calibration, ...] = ()
        self.validation: Validation | None = None
        self.warning: str | None = None
        try:
            if self._selection.exists():
                self.name = load_document(self._selection, "selected-wearer", VERSION, _Selection).name
            self._use(self.name, self._load(self.name))
            if (self._folder / "wearers").exists():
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

    def _validation_path(self, name: str) -> Path:
        return self._folder / "validations" / self.path(name).name

    def _names(self) -> list[str]:
        return sorted(unquote(path.stem) for path in (self._folder / "wearers").glob("*.json"))

    def misspelling(self, name: str) -> str | None:
        """A warning if this wearer is new, and a stored one has nearly the same name."""
        names = self._names()
        similar = next((other for other in names if _essence(other) == _essence(name)), None)
        if similar is None or name in names:
            return None
        return f"{name!r} has no calibration, but {similar!r} has; if that is who was meant, use that exact name"

    def summaries(self) -> list[WearerSummary]:
        """The stored wearers and the selected one, by name."""
        names = sorted({*self._names(), self.name})
        if len(names) > MAX_LISTED:
            raise InputError(f"over {MAX_LISTED} wearers are stored; remove some from {self._folder / 'wearers'}")
        return [self._summary(name) for name in names]

    def _summary(self, name: str) -> WearerSummary:
        try:
            stored = self._load(name).calibrations
            usable = self._orientations.matching(stored)
        except (InputError, OSError) as error:
            return WearerSummary(name=name, selected=name == self.name, eyes=[], problem=describe(error))
        validation = load_validation(self._validation_path(name), usable)
        return WearerSummary(
            name=name,
            selected=name == self.name,
            eyes=[calibration.eye for calibration in usable],
            accuracy=validation.accuracy if validation else None,
            problem="calibrated with another camera rotation or flip" if len(usable) < len(stored) else None,
        )

    def _load(self, name: str) -> _Wearer:
        path = self.path(name)
        return load_document(path, "wearer", WEARER_VERSION, _Wearer) if path.exists() else _Wearer(name, ())

    def _use(self, name: str, wearer: _Wearer) -> None:
        self.calibrations, self.name, self.warning = self._orientations.matching(wearer.calibrations), name, None
        self.validation = load_validation(self._validation_path(name), self.calibrations)
        if not wearer.calibrations:
            self.warning = self.misspelling(name)
        elif len(self.calibrations) < len(wearer.calibrations):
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

    def store(self, name: str, calibrations: list[Calibration], validation: Validation | None = None) -> None:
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
        has_screens = all(calibration.screen for calibration in by_eye.values())
        version = 3 if not has_screens else 2 if any(map(has_glints, by_eye.values())) else 1
        save_document(path, "wearer", version, _Wearer(name, tuple(by_eye[eye] for eye in sorted(by_eye))), 0o600)
        if validation:
            try:
                save_validation(self._validation_path(name), validation, calibrations)
            except OSError as error:  # the old calibration is gone by now, so the new one must be used
                log.warning("The validation was not stored: %s", describe(error))
        self.select(name)

    def store_validation(self, validation: Validation) -> None:
        """Of the selected wearer's calibrations."""
        save_validation(self._validation_path(self.name), validation, self.calibrations)
        self.validation = validation
