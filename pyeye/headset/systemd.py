"""Notifies systemd of the service's state (sd_notify). Outside systemd it does nothing; it never blocks or raises."""

import os
import socket
import time
from contextlib import suppress

MAX_STATUS_CHARACTERS = 500  # systemd drops a datagram over 4,096 bytes


class Notifier:
    def __init__(self) -> None:
        path = os.environ.get("NOTIFY_SOCKET", "")
        self._path = "\0" + path[1:] if path.startswith("@") else path
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        is_ours = os.environ.get("WATCHDOG_PID") in (None, str(os.getpid()))
        watched = path and is_ours and microseconds.isdecimal() and int(microseconds)
        # The time after which systemd kills the service; ping it at least twice as often.
        self.watchdog_seconds: float | None = int(microseconds) / 1e6 if watched else None

    def ready(self) -> None:
        """Start-up, or a reload, is over."""
        self._send("READY=1")

    def status(self, text: str) -> None:
        # A line break would begin another command.
        self._send(f"STATUS={' '.join(text.split())[:MAX_STATUS_CHARACTERS]}")

    def reloading(self) -> None:
        """Follow it with `ready()`, even if the reload fails."""
        self._send(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def watchdog(self) -> None:
        self._send("WATCHDOG=1")

    def _send(self, message: str) -> None:
        if self._path:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
                sock.setblocking(False)
                sock.sendto(message.encode(errors="replace"), self._path)
