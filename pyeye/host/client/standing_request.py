"""Keeps a headset told of one setting: the newest request is sent without waiting, and again after a reconnection."""

import asyncio
from contextlib import suppress

from pyeye.errors import HeadsetError, InputError
from pyeye.host.client.connection import Connection
from pyeye.wire.control import Request

RETRY_SECONDS = 0.05


class StandingRequest:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop, self._changed = loop, asyncio.Event()
        self._request: Request | None = None

    def set(self, request: Request) -> None:
        """From any thread."""
        if request != self._request:
            self._request = request
            try:
                self._loop.call_soon_threadsafe(self._changed.set)
            except RuntimeError:
                raise HeadsetError("the headset has been closed") from None

    async def send_on(self, connection: Connection) -> None:
        """Runs until it is cancelled or the connection breaks."""
        with suppress(HeadsetError):
            while True:
                self._changed.clear()
                try:
                    if self._request:
                        await connection.request(self._request)
                except InputError:  # the program has too many requests pending
                    await asyncio.sleep(RETRY_SECONDS)
                else:
                    await self._changed.wait()
