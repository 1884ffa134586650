"""Errors that the user can fix. The command line shows their message as one line."""

from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """A file, setting or request that cannot be used. The message names the cause and the remedy."""


class HeadsetError(ConnectionError):
    """A headset cannot be reached or has refused. The message names the cause and the remedy."""


class MissingExtraError(ImportError):
    """A library of an optional extra is not installed."""


def import_extra(module: str, purpose: str, extra: str = "host") -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}: run `pip install '.[{extra}]'` in pyeye's source folder"
        ) from error


def describe(error: Exception) -> str:
    """The message for the user. A file error is given without Python's error number."""
    return f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else str(error)


def refuse_newer(name: object, found: float, known: int) -> None:
    """For every stored format. `name` says where the version was found."""
    if found > known:
        raise InputError(f"{name} has version {found} and this pyeye reads up to {known}; upgrade pyeye")
