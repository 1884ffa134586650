"""Keeps the last validation of each wearer's calibration.

It has files of its own, so that earlier releases can still read the wearers' files after a rollback.
"""

import logging
from collections.abc import Iterable
from pathlib import Path

import msgspec

from pyeye.calibration import Calibration
from pyeye.errors import InputError, describe
from pyeye.headset.control.orientations import fingerprint
from pyeye.storage import load_document, save_document
from pyeye.wire.checks import Validation

VERSION = 1

log = logging.getLogger("pyeye")


class _Stored(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    calibrations: list[str]  # the fingerprints of those that were validated
    validation: Validation


def save_validation(path: Path, validation: Validation, calibrations: Iterable[Calibration]) -> None:
    eyes = {item.eye for item in validation.eyes}
    stored = _Stored([fingerprint(item) for item in calibrations if item.eye in eyes], validation)
    path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    save_document(path, "validation", VERSION, stored, 0o600)


def load_validation(path: Path, calibrations: Iterable[Calibration]) -> Validation | None:
    """None unless it is of these calibrations. A damaged file must not keep them from being used."""
    try:
        stored = load_document(path, "validation", VERSION, _Stored)
    except FileNotFoundError:
        return None
    except (InputError, OSError) as error:
        log.warning("The calibration counts as not validated: %s", describe(error))
        return None
    return stored.validation if set(stored.calibrations) <= set(map(fingerprint, calibrations)) else None
