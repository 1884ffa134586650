"""The server's view of a client that stops reading, over loopback."""

import asyncio
import socket

import pytest
from websockets.asyncio.client import connect

from pyeye.config import StreamConfig
from pyeye.headset.stream.server import StreamServer
from pyeye.host.client.pairing import Pairing
from pyeye.host.flashing.credentials import make_credentials
from pyeye.wire.control import Notice

MESSAGE = bytes(1000)


class StubService:
    def hello(self):
        return Notice("config", "hello")

    def client_left(self, client):
        pass


@pytest.mark.parametrize("secure", [False, True])
def test_a_stall_is_seen_before_anything_piles_up_beyond_the_kernel(tmp_path, secure):
    credentials = make_credentials()
    files = {f"{name}_file": str(tmp_path / name) for name in ("certificate", "key") if secure}
    (tmp_path / "certificate").write_text(credentials.certificate)
    (tmp_path / "key").write_text(credentials.key)

    async def stall_and_recover():
        server = StreamServer(StreamConfig(listen="127.0.0.1:0", **files), StubService())
        address = await server.start()
        sock = socket.socket()
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        sock.connect((address.host, address.port))
        tls = Pairing(str(address), "", credentials.certificate).tls_context() if secure else None
        async with asyncio.timeout(30), connect(f"ws{'s' * secure}://{address}", sock=sock, ssl=tls) as client:
            await client.recv()
            connection, sent = server.dispatcher.outboxes[0].connection, 0
            while not connection.is_stalled() and sent < 1000:  # the client shares this loop, so reads nothing
                connection.send(MESSAGE)
                sent += 1
            assert [await client.recv() for _ in range(sent)] == [MESSAGE] * sent
            while connection.is_stalled():
                await asyncio.sleep(0.01)
        await server.close()
        return sent * len(MESSAGE)

    assert 10_000 < asyncio.run(stall_and_recover()) < 48_000
