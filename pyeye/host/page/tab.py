"""Serves one browser tab: executes its commands and sends it the live view.

Each tab has its own connection to the headset, so closing the tab cancels its calibration.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import msgspec
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection

from pyeye.calibration.screen import Screen
from pyeye.errors import HeadsetError, InputError, MissingExtraError, describe
from pyeye.host.client.diagnosis import parse_status
from pyeye.host.client.headset import Headset, connect
from pyeye.host.client.pairing import Pairing
from pyeye.host.client.procedures import CalibrationProcedure, ValidationProcedure
from pyeye.host.page.live_view import LiveView
from pyeye.host.page.recordings import Recordings, Row, Source
from pyeye.host.page.screen_geometry import ScreenGeometry, load_geometry, save_geometry
from pyeye.samples import Eye
from pyeye.wire.status import Status

TICK_SECONDS = 1 / 30
RETRY_SECONDS = 1.0
CONNECT_SECONDS = 3.0
WORKERS = 4  # so that a cancel or an adjustment can run while a target is still waiting
ADJUSTMENTS = ("exposure_us", "region", "rotation", "sensitivity", "reset")


class Command(msgspec.Struct, frozen=True):
    id: int
    do: str
    x: float = 0.0
    y: float = 0.0
    on: bool = False
    wearer: str | None = None
    screen: Screen | None = None
    geometry: ScreenGeometry | None = None
    name: str = ""
    source: Source = "page"
    eye: Eye | None = None
    # `adjust_camera` checks these.
    exposure_us: Any = None
    region: Any = None
    rotation: Any = None
    sensitivity: Any = None
    reset: bool = False


class Tab:
    def __init__(
        self,
        browser: ServerConnection,
        pairing: Pairing,
        title: str,
        recordings: Recordings,
        on_outcome: Callable[[str | None], None],
    ) -> None:
        self._browser, self._pairing, self._title, self._on_outcome = browser, pairing, title, on_outcome
        self._recordings = recordings
        self._listed: list[Row] | None = None
        self._headset: Headset | None = None
        self._one_target: Headset | None = None  # the connection of the latest drift check or recentre
        self._cancels = 0
        self._procedure: CalibrationProcedure | ValidationProcedure | None = None
        self._in_calibration = self._wants_events = False
        self._closed = threading.Event()

    def close(self) -> None:
        self._browser.close()

    def run(self) -> None:
        streaming = threading.Thread(target=self._stream_view, name="pyeye-tab", daemon=True)
        streaming.start()
        with ThreadPoolExecutor(WORKERS) as workers, suppress(ConnectionClosed, msgspec.DecodeError):
            try:
                self._send(
                    type="hello", title=self._title, geometry=load_geometry(), folder=str(self._recordings.folder)
                )
                for message in self._browser:
                    workers.submit(self._reply, msgspec.json.decode(message, type=Command))
            finally:
                self._closed.set()
                self._cancel_one_target()
                streaming.join()
                if self._in_calibration:
                    self._on_outcome("the page was closed")

    def _send(self, **message: object) -> None:
        self._browser.send(msgspec.json.encode(message), text=True)

    def _stream_view(self) -> None:
        with suppress(ConnectionClosed):
            while not self._closed.is_set():
                try:
                    with (
                        connect(self._pairing, preview=True, packed=True, timeout=CONNECT_SECONDS) as self._headset,
                        LiveView(self._headset, self._pairing, self._send) as view,
                    ):
                        while not self._closed.wait(TICK_SECONDS):
                            view.tick(self._wants_events)
                            self._send_recordings(view.status)
                except (HeadsetError, InputError) as error:
                    self._headset = None
                    self._send(type="status", status=None, problems=[f"{str(error)[0].upper()}{str(error)[1:]}"])
                    self._send_recordings(None)
                    self._closed.wait(RETRY_SECONDS)

    def _send_recordings(self, status: Status | None) -> None:
        if (rows := self._recordings.rows(status)) != self._listed:
            self._listed = rows
            self._send(type="recordings", recordings=rows)

    def _reply(self, command: Command) -> None:
        with suppress(ConnectionClosed):
            try:
                self._send(type="reply", id=command.id, result=self._execute(command))
            except (ValueError, OSError, MissingExtraError) as error:
                self._send(type="reply", id=command.id, error=describe(error))

    def _execute(self, command: Command) -> Any:
        match command.do:
            case "events":
                self._wants_events = command.on
            case "adjust":
                changes = {name: getattr(command, name) for name in ADJUSTMENTS}
                return self._require_headset().adjust_camera(command.eye, **changes)
            case "wearers":
                return self._require_headset().wearers()
            case "select" if command.wearer:
                self._require_headset().select_wearer(command.wearer)
            case "record":
                self._recordings.start(command.name, command.on, parse_status(self._require_headset().status()))
            case "stop" if command.source == "page":
                self._recordings.stop()
            case "stop" if command.source == "raw":
                self._require_headset().stop_raw()
            case "stop":
                self._require_headset().stop_recording(command.name)
            case "check" | "recentre":
                return self._measure_one_target(Headset.check if command.do == "check" else Headset.recentre)
            case _:
                return self._execute_procedure(command)
        return None

    def _execute_procedure(self, command: Command) -> Any:
        """The steps of a calibration or a validation."""
        procedure = self._procedure
        calibration = procedure if isinstance(procedure, CalibrationProcedure) else None
        match command.do:
            case "open":
                self._in_calibration = True
            case "end" | "cancel":
                self._procedure = None
                self._cancel_one_target()
                if procedure:
                    with suppress(HeadsetError):
                        procedure.cancel()
                if command.do == "cancel":
                    self._end_calibration("it was cancelled")
            case "begin" if command.screen and command.geometry:
                save_geometry(command.geometry)
                self._procedure = self._require_headset().calibrate(command.screen, command.wearer or None)
            case "begin-validation":
                self._procedure = self._require_headset().validate()
            case "target" if procedure:
                return procedure.target(command.x, command.y)
            case "result" if procedure:
                return procedure.result()
            case "fit" if calibration:
                return calibration.fit()
            case "validate" if calibration:
                return calibration.validate(command.x, command.y)
            case "accept" if calibration:
                calibration.accept()
                self._procedure = None
                self._end_calibration(None)
            case _:
                raise InputError(f"cannot {command.do} now; start the calibration again")
        return None

    def _measure_one_target(self, measure: Callable[[Headset], object]) -> object:
        """It must not go on once its target is gone, and only closing its connection cancels it."""
        cancels = self._cancels
        with connect(self._pairing, samples=False, timeout=CONNECT_SECONDS) as headset:
            self._one_target = headset
            if self._cancels != cancels:
                raise InputError("it was cancelled")
            return measure(headset)

    def _cancel_one_target(self) -> None:
        self._cancels += 1
        if self._one_target:
            self._one_target.close()

    def _require_headset(self) -> Headset:
        if self._headset is None:
            raise HeadsetError("the headset is not connected; try again when it is back")
        return self._headset

    def _end_calibration(self, outcome: str | None) -> None:
        if self._in_calibration:
            self._in_calibration = False
            # The receiver of the outcome may close the page at once, so wait for the reply to be sent first.
            threading.Timer(0.3, self._on_outcome, [outcome]).start()
