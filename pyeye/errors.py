"""Errors that the user can fix. The command line shows their message as one line."""

import errno
import os
import socket
from importlib import import_module
from types import ModuleType, UnionType

# The system's errors that users meet most, each as a cause and a remedy.
_CAUSES = {
    errno.ENOENT: ("there is no such file or folder", "check the name"),
    errno.EISDIR: ("it is a folder", "name a file"),
    errno.ENOTDIR: ("a part of the path is not a folder", "check the name"),
    errno.ENAMETOOLONG: ("the name is too long", "choose a shorter one"),
    errno.EACCES: ("permission is denied", "check its owner and permissions"),
    errno.EROFS: ("the disk is read-only", "choose another folder"),
    errno.ENOSPC: ("the disk is full", "free some space"),
    errno.EADDRINUSE: ("another program uses that port", "close it, or choose another port"),
    errno.EADDRNOTAVAIL: ("this computer does not have that address", "choose another"),
}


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


def cause_of(error: OSError) -> str:
    """The cause in a few words, without the error's number or the text that socket, ssl and asyncio add."""
    if isinstance(error, HeadsetError):
        return str(error)
    if isinstance(error, socket.gaierror):
        return "that host name is not known"
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if error.errno in _CAUSES:
        return _CAUSES[error.errno][0]
    if error.errno and error.errno in errno.errorcode:
        text = os.strerror(error.errno)
        return text[0].lower() + text[1:]
    return "the system gave no cause"


def describe(error: Exception) -> str:
    """The message for the user. An error from the system gets its file's name and, if one is known, a remedy."""
    if not isinstance(error, OSError) or error.errno is None:
        return str(error)
    message = f"{error.filename}: {cause_of(error)}" if error.filename else cause_of(error)
    return f"{message}; {_CAUSES[error.errno][1]}" if error.errno in _CAUSES else message


def require(name: str, value: object, kind: type | UnionType, expected: str) -> None:
    """For a public function's argument, whose wrong type would otherwise fail later inside a library."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {expected}, not {type(value).__name__}")


def refuse_newer(name: object, found: float, known: int) -> None:
    """For every stored format. `name` says where the version was found."""
    if found > known:
        raise InputError(f"{name} has version {found} and this pyeye reads up to {known}; upgrade pyeye")
