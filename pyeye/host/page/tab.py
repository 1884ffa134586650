"""One browser tab, with a connection of its own to the headset, so that closing it cancels its calibration."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import msgspec
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection

from pyeye.calibration.screen import Screen
from pyeye.errors import HeadsetError, InputError
from pyeye.host.client.headset import Calibrating, Headset, connect
from pyeye.host.client.pairing import Pairing
from pyeye.host.page.feed import Feed
from pyeye.host.page.room import Room, load_room, save_room

TICK_SECONDS = 1 / 30
RETRY_SECONDS = 1.0
CONNECT_SECONDS = 3.0


class Order(msgspec.Struct, frozen=True):
    id: int
    do: str
    x: float = 0.0
    y: float = 0.0
    on: bool = False
    wearer: str | None = None
    screen: Screen | None = None
    room: Room | None = None


class Tab:
    def __init__(
        self, browser: ServerConnection, pairing: Pairing, title: str, on_verdict: Callable[[str | None], None]
    ) -> None:
        self._browser, self._pairing, self._title, self._on_verdict = browser, pairing, title, on_verdict
        self._headset: Headset | None = None
        self._calibrating: Calibrating | None = None
        self._in_calibration = self._wants_events = False
        self._closed = threading.Event()

    def close(self) -> None:
        self._browser.close()

    def run(self) -> None:
        showing = threading.Thread(target=self._show, name="pyeye-tab", daemon=True)
        showing.start()
        # A cancellation must be able to overtake a target that is still showing.
        with ThreadPoolExecutor(2) as workers, suppress(ConnectionClosed, msgspec.DecodeError):
            try:
                self._send(type="hello", title=self._title, room=load_room())
                for message in self._browser:
                    workers.submit(self._reply, msgspec.json.decode(message, type=Order))
            finally:
                self._closed.set()
                showing.join()
                if self._in_calibration:
                    self._on_verdict("the page was closed")

    def _send(self, **message: object) -> None:
        self._browser.send(msgspec.json.encode(message), text=True)

    def _show(self) -> None:
        with suppress(ConnectionClosed):
            while not self._closed.is_set():
                try:
                    with (
                        connect(self._pairing, preview=True, timeout=CONNECT_SECONDS) as self._headset,
                        Feed(self._headset, self._pairing, self._send) as feed,
                    ):
                        while not self._closed.wait(TICK_SECONDS):
                            feed.tick(self._wants_events)
                except (HeadsetError, InputError) as error:
                    self._headset = None
                    self._send(type="status", status=None, problems=[f"{str(error)[0].upper()}{str(error)[1:]}"])
                    self._closed.wait(RETRY_SECONDS)

    def _reply(self, order: Order) -> None:
        with suppress(ConnectionClosed):
            try:
                self._send(type="reply", id=order.id, result=self._obey(order))
            except (ValueError, OSError) as error:
                self._send(type="reply", id=order.id, error=str(error))

    def _obey(self, order: Order) -> Any:
        calibrating = self._calibrating
        match order.do:
            case "events":
                self._wants_events = order.on
            case "recentre":
                self._require_headset().recentre()
            case "open":
                self._in_calibration = True
            case "cancel":
                self._calibrating = None
                if calibrating:
                    with suppress(HeadsetError):
                        calibrating.cancel()
                self._end_calibration("it was cancelled")
            case "begin" if order.screen and order.room:
                save_room(order.room)
                self._calibrating = self._require_headset().calibrate(order.screen, order.wearer or None)
            case "target" if calibrating:
                return calibrating.target(order.x, order.y)
            case "fit" if calibrating:
                return calibrating.fit()
            case "validate" if calibrating:
                return calibrating.validate(order.x, order.y)
            case "accept" if calibrating:
                calibrating.accept()
                self._calibrating = None
                self._end_calibration(None)
            case _:
                raise InputError(f"cannot {order.do} now; start the calibration again")
        return None

    def _require_headset(self) -> Headset:
        if self._headset is None:
            raise HeadsetError("the headset is not connected; try again when it is back")
        return self._headset

    def _end_calibration(self, verdict: str | None) -> None:
        if self._in_calibration:
            self._in_calibration = False
            # Whoever waits for the verdict may close the page at once, so the reply gets a head start.
            threading.Timer(0.3, self._on_verdict, [verdict]).start()
