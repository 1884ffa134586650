"""Keeps a headset told of one setting: the newest request is sent without waiting, and again after a reconnection."""

import asyncio
from contextlib import suppress

from pyeye.errors import HeadsetError, InputError
from pyeye.host.client.connection import Connection
from pyeye.wire.control import Request

POLL_SECONDS = 0.01  # waking the link's thread takes a system call, in which a frame loop would lose the GIL


class StandingRequest:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._request: Request | None = None

    def set(self, request: Request) -> None:
        """From any thread."""
        if self._loop.is_closed():
            raise HeadsetError("the headset has been closed")
        self._request = request

    async def send_on(self, connection: Connection) -> None:
        """Runs until it is cancelled or the connection breaks."""
        sent = None
        with suppress(HeadsetError):
            while True:
                if (request := self._request) and request != sent:
                    with suppress(InputError):  # the program has too many requests pending
                        await connection.request(request)
                        sent = request
                await asyncio.sleep(POLL_SECONDS)
