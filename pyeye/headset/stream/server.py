"""The WebSocket server: authenticates clients and reads their requests. The dispatcher decides what is sent."""

import asyncio
import hmac
import logging
import secrets
import select
import socket
import ssl
import struct
import time
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from pathlib import Path
from typing import Any, Protocol

import msgspec
from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request as HttpRequest
from websockets.http11 import Response
from websockets.protocol import State

from pyeye.config import StreamConfig
from pyeye.errors import InputError, cause_of, describe
from pyeye.headset.stream.dispatcher import Dispatcher
from pyeye.headset.stream.outbox import Outbox
from pyeye.shapes import decode
from pyeye.storage import read_text
from pyeye.wire import MAX_REQUEST_BYTES
from pyeye.wire.address import Address
from pyeye.wire.control import REQUESTS, Hello, Reply, Request, RequestId

HANDSHAKE_SECONDS = 3.0
MAX_HANDSHAKES = 32
FLUSH_SECONDS = 0.5
MIN_TOKEN_CHARACTERS = 16
MAX_OPEN_REQUESTS = 16
REPLY_SHARE = 0.1  # of the budget, for one client's replies; past it the client's requests are read more slowly
# Linux doubles it, and calls a socket unwritable at two thirds of that: 32 kB. More would only hide stale samples.
SEND_BUFFER_BYTES = 24_576
_TEXT, _BINARY = 0x81, 0x82  # the first byte of a final frame

log = logging.getLogger("pyeye")
# The library would log a traceback for every malformed handshake.
_library_log = logging.getLogger("pyeye.websockets")
_library_log.setLevel(logging.CRITICAL)


class Service(Protocol):
    def hello(self) -> Hello: ...

    def answer(self, request: Request, client: Outbox) -> Awaitable[object]: ...

    def client_left(self, client: Outbox) -> None: ...


def _frame(first_byte: int, payload: bytes) -> bytes:
    """A whole message as a server sends it, by section 5.2 of RFC 6455."""
    size = len(payload)
    if size < 126:
        return bytes((first_byte, size)) + payload
    return (
        struct.pack("!BBH", first_byte, 126, size) if size < 1 << 16 else struct.pack("!BBQ", first_byte, 127, size)
    ) + payload


class _Connection:
    def __init__(self, connection: ServerConnection) -> None:
        self._connection, self._transport = connection, connection.transport
        sock = self._transport.get_extra_info("socket")
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        self._writable = select.poll()
        self._writable.register(sock, select.POLLOUT)
        self._has_room = True

    def send(self, message: bytes | str) -> None:
        # The library's `broadcast` takes several times as long to write the same frame.
        if self._connection.protocol.state is State.OPEN and not self._transport.is_closing():
            self._transport.write(
                _frame(_TEXT, message.encode()) if isinstance(message, str) else _frame(_BINARY, message)
            )
        self._has_room = self._check_room()

    def is_stalled(self) -> bool:
        """Only sending uses up room, so it is checked after that, where it adds nothing to the latency."""
        self._has_room = self._has_room or self._check_room()
        return not self._has_room

    def _check_room(self) -> bool:
        # A TLS transport does not count the 64 kB that may wait in the transport beneath it, so ask the kernel too.
        is_blocked = self._transport.is_closing() or self._transport.get_write_buffer_size() > 0
        return not is_blocked and bool(self._writable.poll(0))

    def abort(self) -> None:
        log.warning("Dropped a client that had stopped reading.")
        self._transport.abort()


class StreamServer:
    def __init__(self, config: StreamConfig, service: Service) -> None:
        self.config, self._service = config, service
        self.dispatcher = Dispatcher(config.budget_mbit, time.monotonic())
        self._token = _read_token(config.token_file) if config.token_file else None
        self._tls = _tls_context(config) if config.certificate_file else None
        self._timer: asyncio.TimerHandle | None = None
        self._server: Server | None = None
        self._admitted: set[ServerConnection] = set()

    async def start(self, earlier_port: int = 0) -> Address:
        """Where the config asks for any free port, the earlier one is taken again, so that clients find it."""
        address = Address(self.config.address.host, self.config.address.port or earlier_port)
        if not address.is_loopback and not (self._token and self._tls):
            raise InputError(f"listening on {address} needs a token and a certificate; `pyeye flash` makes them")
        try:
            self._server = await serve(
                self._serve_client,
                address.host,
                address.port,
                ssl=self._tls,
                process_request=self._admit,
                create_connection=_limited_connection_class(lambda: len(self._admitted)),
                compression=None,
                server_header=None,
                open_timeout=HANDSHAKE_SECONDS,
                close_timeout=1,
                max_size=MAX_REQUEST_BYTES,
                logger=_library_log,
            )
        except OSError as error:
            raise InputError(f"cannot listen on {address}: {cause_of(error)}; choose another with --listen") from None
        return Address(address.host, next(iter(self._server.sockets)).getsockname()[1])

    async def close(self) -> None:
        if self._server:
            await self._flush()
            self._server.close()
            await self._server.wait_closed()

    async def _flush(self) -> None:
        """Notices, replies and delayed samples may be waiting. A client that does not read is not waited for long."""
        deadline = time.monotonic() + FLUSH_SECONDS
        while any(outbox.is_owed for outbox in self.dispatcher.outboxes) and time.monotonic() < deadline:
            await asyncio.sleep(0.01)
            self.pump()

    def pump(self) -> None:
        again = self.dispatcher.pump(time.monotonic())
        if self._timer and (again is None or again < self._timer.when()):
            self._timer.cancel()
            self._timer = None
        if again is not None and not self._timer:
            self._timer = asyncio.get_running_loop().call_at(again, self._pump_again)

    def _pump_again(self) -> None:
        self._timer = None
        self.pump()

    def _admit(self, connection: ServerConnection, request: HttpRequest) -> Response | None:
        # A browser always names the page's origin, and a page cannot stop it.
        if "Origin" in request.headers:
            return connection.respond(HTTPStatus.FORBIDDEN, "Web pages may not connect.\n")
        offered = "".join(request.headers.get_all("Authorization")).encode(errors="replace")
        if self._token and not hmac.compare_digest(offered, b"Bearer " + self._token):
            return connection.respond(HTTPStatus.UNAUTHORIZED, "The token is wrong or missing.\n")
        self._admitted = {other for other in self._admitted if not other.transport.is_closing()}
        if len(self._admitted) >= self.config.max_clients:
            return connection.respond(HTTPStatus.SERVICE_UNAVAILABLE, "Too many clients.\n")
        self._admitted.add(connection)
        return None

    async def _serve_client(self, connection: ServerConnection) -> None:
        client = self.dispatcher.add(_Connection(connection))
        open_requests: set[asyncio.Task[int]] = set()
        try:
            self.dispatcher.offer_text(self._service.hello(), client)
            self.pump()
            async for message in connection:
                busy = len(open_requests) >= MAX_OPEN_REQUESTS
                task = asyncio.create_task(self._reply(message, client, busy))
                open_requests.add(task)
                task.add_done_callback(open_requests.discard)
                await asyncio.sleep(0)
                spent = len(message) + (task.result() if task.done() else 0)
                await asyncio.sleep(spent / (REPLY_SHARE * self.dispatcher.budget.bytes_per_second))
        except ConnectionClosed:
            pass
        finally:
            for task in open_requests:
                task.cancel()
            self._admitted.discard(connection)
            self.dispatcher.remove(client)
            self._service.client_left(client)

    async def _reply(self, message: str | bytes, client: Outbox, busy: bool) -> int:
        number = 0
        try:
            number = decode(message, _NUMBERED).id
            if busy:
                raise InputError(f"more than {MAX_OPEN_REQUESTS} requests are open; wait for their replies")
            result = await self._service.answer(decode(message, REQUESTS), client)
            spent = self.dispatcher.offer_text(Reply(number, result), client)
        except (ValueError, OSError) as error:
            spent = self.dispatcher.offer_text(Reply(number, error=describe(error)[:1000]), client)
        except Exception:
            log.exception("A request failed.")
            spent = self.dispatcher.offer_text(Reply(number, error="the headset failed; its log has the cause"), client)
        self.pump()
        return spent


class _Numbered(msgspec.Struct):
    """What is read first, so that even a bad request gets its own reply."""

    id: RequestId = 0


_NUMBERED = msgspec.json.Decoder(_Numbered)


def _limited_connection_class(admitted: Callable[[], int]) -> type[ServerConnection]:
    """A connection class that closes new connections at once while too many handshakes are in progress."""
    accepted: dict[object, float] = {}

    class Limited(ServerConnection):
        count = 0

        def __init__(self, *arguments: Any, **options: Any) -> None:
            # Created when a socket is accepted. No callback follows unless the TLS handshake succeeds, and each
            # handshake holds a large buffer.
            now = time.monotonic()
            for key in [key for key, since in accepted.items() if now - since > HANDSHAKE_SECONDS]:
                del accepted[key]
            if len(accepted) >= MAX_HANDSHAKES:
                raise ConnectionRefusedError  # asyncio drops the socket
            super().__init__(*arguments, **options)
            accepted[self.id] = now

        def connection_made(self, transport: asyncio.BaseTransport) -> None:
            super().connection_made(transport)
            accepted.pop(self.id, None)
            Limited.count += 1
            if Limited.count > admitted() + MAX_HANDSHAKES:
                self.transport.abort()

        def connection_lost(self, exc: Exception | None) -> None:
            Limited.count -= 1
            super().connection_lost(exc)

    return Limited


def _read_token(path: str) -> bytes:
    token = read_text(Path(path)).strip()
    if len(token) < MIN_TOKEN_CHARACTERS or not (token.isascii() and token.isprintable()):
        example = secrets.token_urlsafe(24)
        raise InputError(
            f"the token in {path} must be {MIN_TOKEN_CHARACTERS} or more ASCII characters, such as {example}"
        )
    return token.encode()


def _tls_context(config: StreamConfig) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version, context.num_tickets = ssl.TLSVersion.TLSv1_3, 0
    try:
        context.load_cert_chain(config.certificate_file, config.key_file or None, password="")
    except OSError as error:
        cause = "they are not a matching certificate and key" if isinstance(error, ssl.SSLError) else cause_of(error)
        raise InputError(
            f"cannot use {config.certificate_file} and {config.key_file}: {cause}; "
            "name a PEM certificate and its unencrypted key"
        ) from None
    return context
