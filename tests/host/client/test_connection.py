"""Reading WebSocket frames, however the network cuts them."""

import asyncio
from unittest.mock import Mock

from damage import fuzz
from hypothesis import given
from hypothesis import strategies as st
from websockets.client import ClientProtocol
from websockets.server import ServerProtocol
from websockets.uri import parse_uri

from pyeye.headset.stream import server
from pyeye.host.client.connection import READ_BYTES, _WebSocket

LOOKS_LIKE_A_FRAME = b"\x82\x05hello"
BODIES = [b"", LOOKS_LIKE_A_FRAME, *(bytes(size) for size in (3, 125, 126, 65_535, 65_536))]


@fuzz(100)
@given(st.lists(st.tuples(st.booleans(), st.sampled_from(BODIES), st.sets(st.integers(0, 5))), max_size=6))
def test_binary_messages_come_whole_and_in_order_wherever_reads_end(messages):
    async def read():
        socket, remote, received = _WebSocket(ClientProtocol(parse_uri("ws://127.0.0.1/"))), ServerProtocol(), []
        socket.connection_made(Mock())
        socket.on_binary = received.append
        remote.send_response(remote.accept(socket.protocol.connect()))
        pending = b"".join(remote.data_to_send())
        for is_binary, body, cuts in [*messages, (True, b"the end", {0})]:
            frame = server._frame(server._BINARY, body) if is_binary else server._frame(server._TEXT, b"{}")
            for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
                pending += frame[start:end]
                if end is not None:
                    feed(socket, pending)
                    pending = b""
        socket.data_received = None  # a whole message between frames does not need the library
        feed(socket, pending)
        return received

    assert asyncio.run(read()) == [*(body for is_binary, body, _ in messages if is_binary), b"the end"]


def feed(socket, data):
    for start in range(0, len(data), READ_BYTES):
        piece = data[start : start + READ_BYTES]
        socket.get_buffer(-1)[: len(piece)] = piece
        socket.buffer_updated(len(piece))
