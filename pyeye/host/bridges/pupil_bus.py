"""Pupil Core's three ZeroMQ sockets (REP, XPUB and SUB) and its clock. The protocol has no authentication."""

import errno
import os
import threading
import time
from collections.abc import Callable
from typing import Any, TypeAlias

import msgspec

from pyeye.errors import InputError, import_extra
from pyeye.wire.address import Address

MAX_FRAME_BYTES = 1 << 20
MAX_QUEUED = 3000  # messages for each subscriber; more are dropped. This is 2 s of all topics at the default rate
SOCKET_BYTES = 1 << 16  # a large kernel buffer would only hide stale data
POLL_MS = 100

Datum: TypeAlias = dict[str, Any]


class PupilBus:
    """Pupil time is `time.monotonic()` plus `offset`. Any thread may publish."""

    def __init__(self, address: Address) -> None:
        self._zmq = zmq = import_extra("zmq", "--pupil")
        self.offset = 0.0
        self._sending = threading.Lock()
        self._context = zmq.Context()
        self._context.linger = 0
        self._context.ipv6 = ":" in address.host
        self._context.maxmsgsize = MAX_FRAME_BYTES
        self._requests, self._out, self._in = map(self._context.socket, (zmq.REP, zmq.XPUB, zmq.SUB))
        self._out.sndhwm, self._out.sndbuf = MAX_QUEUED, SOCKET_BYTES
        self._out.linger = POLL_MS  # for the last notifications
        self._in.subscribe(b"")
        host = "127.0.0.1" if address.host.lower() == "localhost" else address.host  # ZeroMQ binds to no names
        try:
            self.address = Address(host, _bind(self._requests, Address(host, address.port)))
            self.sub_port, self.pub_port = _bind(self._out, Address(host, 0)), _bind(self._in, Address(host, 0))
        except zmq.ZMQError as error:
            self.close()
            if error.errno in (errno.EADDRINUSE, zmq.EADDRINUSE):
                remedy = "close Pupil Capture or the other bridge, or give --pupil another port"
                raise InputError(f"port {address.port} is in use; {remedy}") from None
            remedy = "give --pupil a port over 1023, with an IP address of this computer or none"
            raise InputError(f"cannot listen on {address} ({os.strerror(error.errno)}); {remedy}") from None

    def close(self) -> None:
        with self._sending:
            self._context.destroy()

    def now(self) -> float:
        return time.monotonic() + self.offset

    def forward(self, frames: list[bytes]) -> None:
        with self._sending:
            self._out.send_multipart(frames)

    def publish(self, datum: Datum) -> None:
        self.forward(encode(datum))

    def notify(self, subject: str, **fields: object) -> None:
        self.publish(notification(subject, **fields))

    def subscriptions(self) -> list[bytes]:
        """The prefixes that clients have subscribed to since the last call."""
        frames: list[bytes] = []
        with self._sending:
            while len(frames) < MAX_QUEUED and self._out.poll(0):
                frames.append(self._out.recv())
        return [frame[1:] for frame in frames if frame.startswith(b"\x01")]

    def serve(self, on_request: Callable[[list[bytes]], str], on_message: Callable[[list[bytes]], None]) -> None:
        """Waits up to POLL_MS for requests and published messages, and passes them to the callbacks."""
        ready, _, _ = self._zmq.select([self._in, self._requests], [], [], POLL_MS / 1000)
        # Published messages are handled first, so that an annotation precedes the end of its recording.
        for _ in range(MAX_QUEUED if self._in in ready else 0):
            on_message(self._in.recv_multipart())
            if not self._in.poll(0):
                break
        if self._requests in ready:
            self._requests.send_string(on_request(self._requests.recv_multipart()))


def notification(subject: str, **fields: object) -> Datum:
    return {"topic": f"notify.{subject}", "subject": subject, **fields}


def encode(datum: Datum) -> list[bytes]:
    return [datum["topic"].encode(), msgspec.msgpack.encode(datum)]


def _bind(socket: Any, address: Address) -> int:
    socket.bind(f"tcp://{address}")
    return int(socket.last_endpoint.rpartition(b":")[2])
