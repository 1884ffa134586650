"""The headset's paths and the agent's primitives: replies to the host, commands, the lock and atomic file writes."""

import json
import os
import shlex
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

REPLY_PREFIX = "pyeye-agent "  # distinguishes replies from a login script's output

HOME = Path("/opt/pyeye")
RELEASES = HOME / "releases"
CURRENT = HOME / "current"  # what the service runs
LAST_GOOD = HOME / "proven"  # the last to pass its health check: the same as CURRENT, except during a switch
PREVIOUS = HOME / "previous"  # the one before that
LIBCAER = HOME / "lib/libcaer.so.3"
CONFIG = Path("/etc/pyeye/config.toml")
CREDENTIALS = {
    "certificate": CONFIG.parent / "certificate.pem",
    "key": CONFIG.parent / "key.pem",
    "token": CONFIG.parent / "token",
}
STATE = Path("/var/lib/pyeye")
LOCK = Path("/run/pyeye-flash.lock")
USER = "pyeye"

LOCK_SECONDS = 300.0  # a whole install on the slowest board
COMMAND_SECONDS = 600.0


class StepError(Exception):
    """The message is one line for the user; `log` is the end of the service's log."""

    def __init__(self, message: str, log: str = "") -> None:
        super().__init__(message)
        self.log = log


def emit(**fields: object) -> None:
    with suppress(OSError):  # ssh has dropped
        line = f"\n{REPLY_PREFIX}{json.dumps(fields)}\n".encode()
        while line:
            line = line[os.write(1, line) :]


def try_run(*command: str | Path, text: str = "", seconds: float = COMMAND_SECONDS) -> tuple[bool, str]:
    """Returns True and the command's output, or False and the last line of its errors."""
    try:
        result = subprocess.run(command, input=text.encode(), capture_output=True, timeout=seconds, check=False)
    except subprocess.TimeoutExpired:
        return False, f"no answer in {seconds:g} s"
    except OSError as error:
        return False, f"{command[0]}: {error.strerror}"
    if result.returncode == 0:
        return True, result.stdout.decode(errors="replace").strip()
    return False, result.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"status {result.returncode}"


def run(*command: str | Path) -> str:
    succeeded, output = try_run(*command)
    if not succeeded:
        raise StepError(f"`{shlex.join(map(str, command))}` failed on the headset: {output}")
    return output


@contextmanager
def locked() -> Iterator[None]:
    import fcntl  # here, because a host imports this module too, and may not have it

    with os.fdopen(os.open(LOCK, os.O_CREAT | os.O_RDWR, 0o600)) as file:
        deadline, waiting = time.monotonic() + LOCK_SECONDS, False
        while True:
            with suppress(BlockingIOError):
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            if time.monotonic() > deadline:
                raise StepError("another `pyeye flash` or `pyeye config` is changing the headset; try again later")
            if not waiting:
                waiting = True
                emit(step="Waiting for another change to the headset to finish")
            time.sleep(0.2)
        yield


def read(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def write(path: Path, content: bytes | None, mode: int = 0o644, owner: str | None = None) -> bool:
    """Replaces the file atomically, or removes it for None. Returns whether that changed anything."""
    if read(path) == content:
        return False
    if content is None:
        path.unlink()
    else:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{path.name}.partial")
        partial.unlink(missing_ok=True)
        with os.fdopen(os.open(partial, os.O_CREAT | os.O_EXCL | os.O_WRONLY, mode), "wb") as file:
            file.write(content)
            file.flush()
            if owner:
                shutil.chown(partial, owner, owner)
            os.fsync(file.fileno())
        partial.replace(path)
    _sync(path.parent)
    return True


def release_at(link: Path) -> str | None:
    return link.readlink().name if link.is_dir() else None


def set_link(link: Path, release: str) -> None:
    partial = link.with_name(f".{link.name}.partial")
    partial.unlink(missing_ok=True)
    partial.symlink_to(Path(RELEASES.name, release))
    partial.replace(link)
    _sync(link.parent)


def remove_tree(folder: Path) -> None:
    if folder.exists():
        shutil.rmtree(folder)


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
