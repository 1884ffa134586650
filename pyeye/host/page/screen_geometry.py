"""Loads and saves the screen's size and distance, so that the page asks for them only once."""

import warnings
from typing import Annotated

import msgspec

from pyeye.errors import InputError
from pyeye.storage import load_document, save_document, user_folder

VERSION = 1


class ScreenGeometry(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    diagonal_inches: Annotated[float, msgspec.Meta(gt=0)]
    distance_cm: Annotated[float, msgspec.Meta(gt=0)]


def load_geometry() -> ScreenGeometry | None:
    """Returns None if none is stored or the file cannot be read."""
    try:
        return load_document(user_folder("config") / "screen.json", "screen", VERSION, ScreenGeometry)
    except InputError as error:
        warnings.warn(f"{error}. The page will ask for the screen again", stacklevel=1)
    except OSError:
        pass
    return None


def save_geometry(geometry: ScreenGeometry) -> None:
    if geometry != load_geometry():
        user_folder("config").mkdir(parents=True, exist_ok=True, mode=0o700)
        save_document(user_folder("config") / "screen.json", "screen", VERSION, geometry)
