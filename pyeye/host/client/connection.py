"""One WebSocket connection to a headset: does the handshake, matches replies to requests and delivers the stream."""

import asyncio
import itertools
import re
import ssl
from collections.abc import Callable
from http import HTTPStatus
from typing import Any, Self, cast

import msgspec
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.frames import Frame, Opcode
from websockets.protocol import Event

from pyeye.errors import HeadsetError, InputError, cause_of
from pyeye.host.client.pairing import Pairing
from pyeye.shapes import convert, plain
from pyeye.wire import MAX_MESSAGE_BYTES, VERSION, WireError
from pyeye.wire.address import parse_address
from pyeye.wire.binary import REQUEST_ID_BYTES, Kind, Message
from pyeye.wire.control import ANSWERS, Dropped, Hello, Notice, ReadRaw, Reply, Request

KEEPALIVE_SECONDS = 3.0
# How release 0.4 and earlier refuse a request of a later type, and a calibration without a screen.
_UNKNOWN_REQUEST = re.compile(r"Invalid value '.*' - at `\$\.type`|Expected `object`, got `null` - at `\$\.screen`")
_TOO_OLD = "the headset's release is too old for this request; upgrade it with `pyeye flash`"
READ_BYTES = 1 << 16
FINAL_BINARY = 0x82  # the first byte of a frame that is a whole binary message
_REFUSALS = {
    HTTPStatus.UNAUTHORIZED: "refused the token; pair again with `pyeye flash`",
    HTTPStatus.SERVICE_UNAVAILABLE: "has too many clients; close one, or raise stream.max_clients",
}


class RefusedError(HeadsetError):
    """A permanent refusal, so the client does not retry."""


class _Versioned(msgspec.Struct):
    """The hello's version is decoded first, because the other fields may differ between versions."""

    version: int


class _WebSocket(ClientConnection, asyncio.BufferedProtocol):
    """Delivers unfragmented binary messages as they are parsed, one event loop iteration sooner than `recv`.

    It reads into a buffer of its own, because asyncio would allocate 256 kB for each read.
    """

    on_binary: Callable[[bytes], None] | None = None

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._buffer = memoryview(bytearray(READ_BYTES))
        self._unparsed_bytes = 0  # given to the library, and in no event yet

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        data = self._buffer[:nbytes].tobytes()
        # Nearly every read is one whole batch of samples, which need not wait for the library's parser.
        if self.on_binary and not self._unparsed_bytes and nbytes > 4 and data[0] == FINAL_BINARY:
            start, size = (4, data[2] << 8 | data[3]) if data[1] == 126 else (2, data[1])
            if data[1] <= 126 and start + size == nbytes:
                return self._deliver(self.on_binary, data[start:])
        self._unparsed_bytes += nbytes
        return self.data_received(data)

    def process_event(self, event: Event) -> None:
        if isinstance(event, Frame):
            size = len(event.data)
            self._unparsed_bytes -= size + (2 if size < 126 else 4 if size < 1 << 16 else 10)
            if self.on_binary and event.opcode is Opcode.BINARY and event.fin:
                return self._deliver(self.on_binary, bytes(event.data))
        else:
            self._unparsed_bytes -= len(event.serialize())
        return super().process_event(event)

    def _deliver(self, on_binary: Callable[[bytes], None], message: bytes) -> None:
        try:
            on_binary(message)
        except WireError:
            self.transport.abort()


class Connection:
    def __init__(self, socket: ClientConnection, hello: Hello) -> None:
        self._socket, self.hello = socket, hello
        self._ids = itertools.count(1)
        self._pending: dict[int, asyncio.Future[Reply]] = {}
        self._pieces: dict[int, list[bytes]] = {}

    @classmethod
    async def open(cls, pairing: Pairing, timeout: float) -> Self:
        address, tls = parse_address(pairing.address), pairing.tls_context()
        if not (tls or address.is_loopback):
            raise InputError(f"the pairing for {address} has no certificate; pair again with `pyeye flash`")
        socket = None
        try:
            async with asyncio.timeout(timeout):
                socket = await connect(
                    f"{'wss' if tls else 'ws'}://{address}/",
                    ssl=tls,
                    additional_headers={"Authorization": f"Bearer {pairing.token}"} if pairing.token else {},
                    create_connection=_WebSocket,
                    proxy=None,
                    compression=None,
                    open_timeout=None,
                    ping_interval=KEEPALIVE_SECONDS,
                    ping_timeout=KEEPALIVE_SECONDS,
                    close_timeout=1,
                    max_size=MAX_MESSAGE_BYTES,
                )
                hello_text = await socket.recv(decode=True)
            if (version := msgspec.json.decode(hello_text, type=_Versioned).version) != VERSION:
                raise RefusedError(f"the headset at {address} speaks version {version}; upgrade pyeye here")
            hello = msgspec.json.decode(hello_text, type=Hello)
        except BaseException as error:
            if socket:
                socket.transport.abort()
            is_remote_fault = isinstance(error, OSError | WebSocketException | msgspec.DecodeError | RecursionError)
            if is_remote_fault and not isinstance(error, HeadsetError):
                raise _explain(error, f"the headset at {address}") from None
            raise
        return cls(socket, hello)

    async def request(self, request: Request) -> Any:
        """Returns the reply's result; for `ReadRaw`, a pair of the result and the file's bytes."""
        request_id = next(self._ids)
        parts = self._pieces[request_id] = []
        reply = self._pending[request_id] = asyncio.get_running_loop().create_future()
        try:
            await self._socket.send(msgspec.json.encode(msgspec.structs.replace(request, id=request_id)), text=True)
            answer = await reply
        except WebSocketException:
            raise HeadsetError("the connection to the headset broke; try again") from None
        except (TypeError, UnicodeError):  # from the encoder
            convert(plain(request), type(request))
            raise InputError("a request can hold only plain numbers and valid Unicode text") from None
        finally:
            del self._pending[request_id], self._pieces[request_id]
        if answer.error is not None:
            convert(plain(request), type(request))  # release 0.4 and earlier refuse a wrong value in msgspec's words
            raise InputError(_TOO_OLD if _UNKNOWN_REQUEST.fullmatch(answer.error) else answer.error)
        return (answer.result, b"".join(parts)) if isinstance(request, ReadRaw) else answer.result

    async def read(self, on_message: Callable[[Message], None], on_notice: Callable[[Notice | Dropped], None]) -> None:
        """Runs until the connection ends."""

        def on_binary(encoded: bytes) -> None:
            message = Message.decode(encoded)
            if message.kind != Kind.RAW:
                on_message(message)
            elif (request_id := int.from_bytes(message.body[:REQUEST_ID_BYTES], "little")) in self._pieces:
                self._pieces[request_id].append(message.body[REQUEST_ID_BYTES:])

        cast(_WebSocket, self._socket).on_binary = on_binary
        try:
            async for message in self._socket:
                if isinstance(message, bytes):
                    on_binary(message)
                    continue
                try:
                    answer = ANSWERS.decode(message)
                except msgspec.ValidationError:  # a message type of a later release
                    continue
                if isinstance(answer, Notice | Dropped):
                    on_notice(answer)
                elif isinstance(answer, Reply) and (reply := self._pending.get(answer.id)) and not reply.done():
                    reply.set_result(answer)
        except (WebSocketException, WireError, msgspec.DecodeError, RecursionError):
            pass
        finally:
            self._socket.transport.abort()  # so that a later request fails at once
            for reply in self._pending.values():
                if not reply.done():
                    reply.set_exception(HeadsetError("the connection to the headset broke; try again"))
                    reply.exception()  # or asyncio logs it, if the caller is cancelled before it wakes

    async def close(self) -> None:
        await self._socket.close()


def _explain(error: BaseException, headset: str) -> HeadsetError:
    if isinstance(error, ssl.SSLCertVerificationError):
        return RefusedError(f"{headset} does not have the paired certificate; if it is yours, pair again")
    if isinstance(error, InvalidStatus) and (status := error.response.status_code) in _REFUSALS:
        kind = RefusedError if status == HTTPStatus.UNAUTHORIZED else HeadsetError
        return kind(f"{headset} {_REFUSALS[HTTPStatus(status)]}")
    if isinstance(error, ssl.SSLError) or not isinstance(error, OSError):
        return HeadsetError(f"{headset} does not answer with pyeye's protocol; check the port and the pairing")
    return HeadsetError(f"cannot reach {headset} ({cause_of(error)}); check that it is on and that `pyeye serve` runs")
