"""Installs, switches and removes releases. Every step is safe to interrupt and run again."""

import base64
import hashlib
import os
import select
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import IO, Any

from . import service, system_files
from .configure import config_problem
from .machine import (
    CONFIG,
    CREDENTIALS,
    CURRENT,
    HOME,
    LAST_GOOD,
    LIBCAER,
    PREVIOUS,
    RELEASES,
    STATE,
    USER,
    StepError,
    emit,
    read,
    release_at,
    remove_tree,
    run,
    set_link,
    try_run,
    write,
)
from .survey import client_settings, library_problem, read_config

STALL_SECONDS = 60.0  # so that a disconnected host does not hold the lock until TCP times out
CHUNK_BYTES = 1 << 16

Files = dict[Path, bytes | None]


def install(
    release: str,
    archive: dict[str, Any] | None,
    config: str,
    credentials: dict[str, str],
    renew: bool,
    libcaer: str | None,
) -> dict[str, Any]:
    """`config` and `credentials` are used only if the headset has none, or `renew` is set."""
    try:
        files: Files = {}
        if libcaer and (library := base64.b64decode(libcaer)) != read(LIBCAER):
            _check_library(library)
            files[LIBCAER] = library
        if archive:
            _receive(release, **archive)
        if not (RELEASES / release).exists():
            raise StepError("another flash changed the headset meanwhile; run this one again")
        if not CONFIG.exists():
            files[CONFIG] = config.encode()
        if renew or not all(path.exists() for path in CREDENTIALS.values()):
            files |= {path: credentials[name].encode() for name, path in CREDENTIALS.items()}

        unchanged = not files and release_at(CURRENT) == release_at(LAST_GOOD) == release
        if unchanged and system_files.apply(RELEASES / release):
            unchanged = False
        unchanged = unchanged and try_run("systemctl", "is-enabled", service.UNIT)[0] and service.responds()
        if not unchanged:
            _switch(release, files, read_config() if CONFIG.exists() else config)
    finally:
        _prune()
    return {"release": release, "changed": not unchanged, **client_settings()}


def rollback() -> dict[str, Any]:
    # If a power cut interrupted a switch, roll back to the release that ran before that switch.
    release = release_at(PREVIOUS if release_at(CURRENT) == release_at(LAST_GOOD) else LAST_GOOD)
    if release is None:
        raise StepError("the headset has no earlier release to go back to; flash one with --wheel")
    _switch(release, {}, read_config())
    return {"release": release, "changed": True, **client_settings()}


def uninstall(purge: bool) -> None:
    _remove_service()
    for path in CREDENTIALS.values():
        write(path, None)
    remove_tree(HOME)
    if purge:
        remove_tree(CONFIG.parent)
        remove_tree(STATE)
        try_run("userdel", USER)
        try_run("groupdel", USER)


def _receive(release: str, size: int, digest: str) -> None:
    RELEASES.mkdir(parents=True, exist_ok=True)
    staging = RELEASES / ".staging"
    remove_tree(staging)
    with tempfile.TemporaryFile(dir=RELEASES) as file:
        _download(file, size)
        file.seek(0)
        if hashlib.file_digest(file, "sha256").hexdigest() != digest:
            raise StepError("the upload was cut off or damaged, and nothing was changed; run the command again")
        if (RELEASES / release).exists():
            return
        emit(step="Unpacking")
        file.seek(0)
        with tarfile.open(fileobj=file) as archive:
            # The host made it, of plain files and folders. Bookworm's Python may have no filters.
            archive.extraction_filter = getattr(tarfile, "tar_filter", None)
            archive.extractall(staging)
    (staging / "bin/python").symlink_to(sys.executable)
    # The service cannot write here, and would compile everything at each start.
    try_run(sys.executable, "-Im", "compileall", "-qq", "-j0", "-x", "/tests/", staging / "lib")
    run("sync", "--file-system", staging)
    staging.rename(RELEASES / release)


def _download(file: IO[bytes], size: int) -> None:
    emit(send=True)  # the host waits for this, so none of the archive is in sys.stdin's buffer
    while file.tell() < size and select.select([0], [], [], STALL_SECONDS)[0] and (chunk := os.read(0, CHUNK_BYTES)):
        file.write(chunk)


def _check_library(library: bytes) -> None:
    with tempfile.NamedTemporaryFile(dir=HOME.parent) as file:
        file.write(library)
        file.flush()
        if problem := library_problem(file.name):
            cause = problem.replace(f"{file.name}: ", "")
            raise StepError(f"the headset cannot load that libcaer ({cause}); give one that was built for it")


def _switch(release: str, files: Files, config: str) -> None:
    """Activates `release` and `files`. On failure, restores the previous state and raises."""
    if problem := config_problem(RELEASES / release, config):
        raise StepError(f"release {release} cannot run with the headset's settings, so nothing was changed: {problem}")
    last_good, before = release_at(LAST_GOOD), {path: read(path) for path in files}
    emit(step=f"Switching to {release} and checking its health")
    try:
        _start(release, files)
    except (StepError, OSError) as error:
        outcome = _roll_back(last_good, before)
        raise StepError(f"release {release} failed, as {error}; {outcome}", getattr(error, "log", "")) from None
    if last_good and last_good != release:
        set_link(PREVIOUS, last_good)
    set_link(LAST_GOOD, release)


def _start(release: str, files: Files) -> None:
    service.stop()  # first, or a late import would mix two releases
    set_link(CURRENT, release)
    system_files.apply(RELEASES / release)
    system_files.reload_daemons(RELEASES / release)
    _write_all(files)
    run("systemctl", "enable", service.UNIT)
    service.restart()


def _roll_back(last_good: str | None, files: Files) -> str:
    try:
        if last_good is None:
            _remove_service()
            _write_all(files)
            return "it was removed again"
        emit(step=f"Going back to {last_good}")
        _start(last_good, files)
    except (StepError, OSError) as error:
        return f"the rollback also failed, because {error}; see `pyeye doctor`"
    return f"the headset went back to {last_good}"


def _remove_service() -> None:
    service.stop()
    try_run("systemctl", "disable", service.UNIT)
    try_run("systemctl", "reset-failed", service.UNIT)
    system_files.apply(None)
    system_files.reload_daemons(None)
    CURRENT.unlink(missing_ok=True)


def _write_all(files: Files) -> None:
    for path, content in files.items():
        if path in CREDENTIALS.values():
            write(path, content, 0o600, USER)
        else:
            write(path, content)


def _prune() -> None:
    kept = {release_at(link) for link in (CURRENT, LAST_GOOD, PREVIOUS)}
    discarded = RELEASES / ".discarded"
    remove_tree(discarded)
    for folder in list(RELEASES.glob("*")):
        if folder.name not in kept:
            shutil.rmtree(folder.rename(discarded))  # renamed first, so a partly deleted release is never used
