"""Runs the agent on a headset with the system's ssh. Requests and secrets go on stdin, never in arguments."""

import base64
import errno
import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any, Protocol, Self

from pyeye.errors import HeadsetError, InputError
from pyeye.host.flashing import agent

# Defaults. They come after the user's options, because ssh uses the first value that it gets.
TIMEOUT_OPTIONS = ("ConnectTimeout=15", "ServerAliveInterval=10")
# These override any ssh config, because the agent needs a plain pipe to its own command.
FORCED_OPTIONS = ("RequestTTY=no", "RemoteCommand=none", "ClearAllForwardings=yes")
LOG_SECONDS = 15.0
MAX_SOCKET_BYTES = 86  # macOS allows a path of 103, and ssh adds 17 while it makes the socket

# Skips a password that sudo did not ask for, then imports the agent from the next line.
BOOTSTRAP = (
    "import base64, sys, tempfile; "
    "any(line == b'agent' + bytes([10]) for line in sys.stdin.buffer); "
    "code = tempfile.NamedTemporaryFile(); code.write(base64.b64decode(sys.stdin.buffer.readline())); code.flush(); "
    "sys.path.insert(0, code.name); import agent; agent.main()"
)
# A separate systemd scope keeps the agent running if the login ends.
AGENT = ("systemd-run", "--scope", "--quiet", "--collect", "/usr/bin/python3", "-Ic", BOOTSTRAP)
PROBE = (
    "test -d /run/systemd/system || exit 10; "
    "/usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || exit 11; "
    'test "$(id -u)" = 0 && exit 0; command -v sudo || exit 12; sudo -n -k true && exit 20; exit 21'
)
UNSUPPORTED = {
    10: "does not run systemd; install Raspberry Pi OS Lite (64-bit)",
    11: "has no Python 3.11 or newer; install Raspberry Pi OS Lite (64-bit), Bookworm or later",
    12: "has no sudo; install it, or log in as root",
}
SUDO = {0: (), 20: ("sudo", "-n"), 21: ("sudo", "-k", "-S", "-p", "")}


class Console(Protocol):
    """Output to, and input from, the user."""

    def step(self, text: str) -> None: ...
    def warn(self, text: str) -> None: ...
    def log(self, text: str) -> None: ...
    def password(self, prompt: str) -> str: ...
    def upload(self, path: Path) -> Iterable[bytes]: ...


def ssh_command(destination: str, options: Sequence[str], *defaults: str) -> list[str]:
    if not re.fullmatch(r"\w[\w.@:%/\[\]+-]*", destination) or "@-" in destination:
        raise InputError(f"{destination!r} is not an ssh destination; write USER@HOST, or a Host of your ssh config")
    for option in options:
        if not re.fullmatch(r"[A-Za-z0-9]+[= ][^\0\r\n]+", option):
            raise InputError(f"{option!r} is not an ssh option; write NAME=VALUE, such as IdentityFile=~/.ssh/pi")
    if not shutil.which("ssh"):
        raise InputError("ssh is not installed; install OpenSSH's client")
    return ["ssh", *(f"-o{option}" for option in (*FORCED_OPTIONS, *options, *defaults)), "--", destination]


def printable(text: str) -> str:
    """Removes control characters, so that remote text cannot send escape sequences to the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "", text)


def service_log(destination: str, options: Sequence[str]) -> str:
    """The end of the service's log, or why it cannot be read. It asks for no password."""
    journal = "journalctl --unit pyeye.service --lines 20 --no-pager --no-hostname"
    script = shlex.join(["sh", "-c", f"sudo -n {journal} 2>/dev/null || {journal}"])
    command = [*ssh_command(destination, options, "BatchMode=yes", "ConnectTimeout=5"), script]
    try:
        result = subprocess.run(command, input=b"", capture_output=True, timeout=LOG_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        return f"The service's log cannot be read: {destination} does not answer over ssh"
    if result.returncode:
        return f"The service's log cannot be read over ssh: {_last_line(result.stderr)}"
    return f"The service's log on {destination}:\n{printable(result.stdout.decode(errors='replace')).rstrip()}"


class Remote:
    """An ssh login that runs requests as root through sudo. They share one connection where ssh supports that."""

    def __init__(self, destination: str, options: Sequence[str], console: Console) -> None:
        self.destination, self.options, self._console = destination, tuple(options), console
        self._password = b""

    def __enter__(self) -> Self:
        ssh_command(self.destination, self.options)
        self._folder = tempfile.TemporaryDirectory(prefix="pyeye-")
        self._socket = Path(self._folder.name, "ssh")
        sharing = ("ControlMaster=auto", f'ControlPath="{self._socket}"', "ControlPersist=60")
        if sys.platform == "win32" or len(os.fsencode(self._socket)) > MAX_SOCKET_BYTES:
            sharing = ("ControlMaster=no", "ControlPath=none", "ControlPersist=no")  # Windows' ssh cannot share
        self._ssh = ssh_command(self.destination, self.options, *TIMEOUT_OPTIONS, *sharing)
        try:
            self._become_root()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if self._socket.exists():
            subprocess.run(["ssh", "-Oexit", *self._ssh[1:]], input=b"", capture_output=True, check=False)
        self._folder.cleanup()

    def host_name(self) -> str:
        """The destination's host name, as resolved by the user's ssh config."""
        settings = subprocess.run(["ssh", "-G", *self._ssh[1:]], input="", capture_output=True, text=True, check=False)
        found = re.search(r"^hostname (.+)$", settings.stdout, re.MULTILINE)
        return found[1] if found else self.destination.rpartition("@")[2]

    def request(self, action: str, upload: Path | None = None, **arguments: object) -> Any:
        """Runs one action of the agent and returns its result. `upload` is sent when the agent requests it."""
        request = b"\n".join([b"agent", _agent_code(), json.dumps([action, arguments]).encode(), b""])
        command = [*self._ssh, shlex.join([*self._sudo, *AGENT])]
        with (
            tempfile.TemporaryFile() as errors,
            subprocess.Popen(command, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors) as ssh,
        ):
            assert ssh.stdin
            assert ssh.stdout
            _send(ssh.stdin, [self._password + request])
            for line in io.BufferedReader(ssh.stdout):  # type: ignore[type-var]
                if not line.startswith(agent.REPLY_PREFIX.encode()) or not line.endswith(b"\n"):
                    continue
                match json.loads(line[len(agent.REPLY_PREFIX) :]):
                    case {"step": text}:
                        self._console.step(text)
                    case {"warning": text}:
                        self._console.warn(text)
                    case {"send": _} if upload:
                        _send(ssh.stdin, self._console.upload(upload))
                        ssh.stdin.close()
                    case {"error": text, "log": log}:
                        if log:
                            self._console.log(printable(log))
                        raise InputError(printable(text))
                    case {"result": result}:
                        return result
            ssh.stdin.close()
            status = ssh.wait()
            errors.seek(0)
            cause = _last_line(errors.read()) or f"status {status}"
        raise HeadsetError(
            f"{self.destination} broke off ({cause}); an install under way finishes by itself, so run the command again"
        )

    def _become_root(self) -> None:
        status, error_line = self._run(["sh", "-c", PROBE])
        if status in UNSUPPORTED:
            raise InputError(f"{self.destination} {UNSUPPORTED[status]}")
        if status not in SUDO:
            raise HeadsetError(f"cannot log in ({error_line}); check that `ssh {self.destination}` works")
        self._sudo = SUDO[status]
        if "-S" in self._sudo:
            self._password = self._console.password(f"Password for sudo on {self.destination}").encode() + b"\n"
            # Checked separately: after a wrong password, sudo would read the request's lines as further tries.
            if self._run([*self._sudo, "true"])[0]:
                raise InputError(f"sudo on {self.destination} refused; check the password, and that the user may sudo")

    def _run(self, words: Sequence[str]) -> tuple[int, str]:
        # A file, because a shared connection that persists may keep a pipe open.
        with tempfile.TemporaryFile() as errors:
            command = [*self._ssh, shlex.join(words)]
            done = subprocess.run(command, input=self._password, stdout=subprocess.DEVNULL, stderr=errors, check=False)
            errors.seek(0)
            return done.returncode, _last_line(errors.read())


def _send(pipe: IO[bytes], chunks: Iterable[bytes]) -> None:
    try:
        for chunk in chunks:
            while chunk:
                chunk = chunk[pipe.write(chunk) :]
    except OSError as error:
        # ssh has ended, and its error message is more useful. Windows reports a closed pipe as EINVAL.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise


def _agent_code() -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for path in Path(agent.__file__).parent.glob("*.py"):
            archive.writestr(f"agent/{path.name}", path.read_bytes())
    return base64.b64encode(packed.getvalue())


def _last_line(output: bytes) -> str:
    return printable(output.decode(errors="replace")).strip().rpartition("\n")[2]
