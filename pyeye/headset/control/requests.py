"""Takes a client's request to change the headset, carries it out, and returns the result for the reply."""

import asyncio
import itertools
import logging
import time
from collections.abc import Callable
from pathlib import Path

from pyeye.config import Config
from pyeye.errors import InputError
from pyeye.headset.cameras import Cameras
from pyeye.headset.control.calibration_requests import CalibrationRequests, Notify
from pyeye.headset.control.camera_adjuster import CameraAdjuster
from pyeye.headset.control.raw_recorder import RawRecorder
from pyeye.headset.control.recordings import Recordings
from pyeye.headset.control.wearers import Wearers
from pyeye.wire import control

log = logging.getLogger("pyeye")


class RequestHandler:
    def __init__(self, config: Config, cameras: Cameras, notify: Notify, refresh: Callable[[], None]) -> None:
        self.config, self._cameras, self._notify, self._refresh = config, cameras, notify, refresh
        self.adjuster = CameraAdjuster(config.storage.path, cameras)
        if self.adjuster.warning:
            log.warning(self.adjuster.warning)
        self.wearers = Wearers(config.storage.path, cameras.config)
        self.calibration = CalibrationRequests(self.wearers, cameras, notify, refresh)
        self.raw: RawRecorder | None = None
        self.is_recording = False
        self._raw_owner: object = None
        self.recordings = Recordings()

    @property
    def is_busy(self) -> bool:
        return self.is_recording or self.calibration.is_busy

    @property
    def raw_folder(self) -> Path:
        return self.config.storage.path / "raw"

    async def close(self) -> None:
        if self.is_recording:
            await self._stop_raw()

    def client_left(self, client: object) -> None:
        self.calibration.end_session(client)
        self.recordings.remove(client)
        if self._raw_owner is client:
            self._raw_owner = None

    def check_recorder(self) -> None:
        if self.raw and self.is_recording and not self.raw.status().running:
            self._note_raw_ended(self.raw)

    async def answer(self, request: control.Request, client: object) -> object:
        match request:
            case control.Mark(text, t):
                self._notify("marker", text, t)
            case control.ReportRecording():
                if self.raw and request.raw == self.raw.status().name:  # the recorder may have reconnected
                    self._raw_owner = client
                return self.recordings.report(request, client)
            case control.StopRecording(name):
                self.recordings.ask_to_stop(name)
            case control.StartRaw(replace):
                if replace and self.is_recording and self._raw_owner is None:
                    await self._stop_raw()
                return self._start_raw(client)
            case control.AdjustCamera():
                return await asyncio.shield(self._adjust_camera(request))
            case control.StopRaw():
                return await self._stop_raw()
            case _:
                return await self.calibration.answer(request, client)
        return None

    async def _adjust_camera(self, request: control.AdjustCamera) -> object:
        async with self.calibration.disk_lock:  # so that no calibration is stored or selected meanwhile
            before = self._cameras.config.rotation
            changes = await self.adjuster.adjust(request, self.is_busy or bool(self.recordings.status()))
            if self._cameras.config.rotation != before:
                self.wearers.load(self._cameras.config)
                self.calibration.apply()
                changes = " ".join(filter(None, [changes, self.wearers.warning]))
        await self.adjuster.wait_until_applied()
        if changes:
            self._notify("camera", changes)
        return self.adjuster.status()

    def _start_raw(self, client: object) -> object:
        self.check_recorder()
        if self.is_recording:
            raise InputError("the headset is already recording raw packets; stop that first")
        folder = self.raw_folder
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        stamp = time.strftime("%Y%m%d-%H%M%S")  # a Pi's clock can repeat itself after a boot
        path = next(path for n in itertools.count(1) if not (path := folder / f"{stamp}-{n}.aedat").exists())
        self.raw = RawRecorder(self._cameras, path, self.config.storage.keep_free_mb * 10**6)
        self.is_recording, self._raw_owner = True, client
        self._refresh()
        self._notify("raw", f"Recording raw packets to {path.name}.")
        return self.raw.status()

    async def _stop_raw(self) -> object:
        if (raw := self.raw) is None:
            raise InputError("the headset is not recording raw packets")
        await asyncio.to_thread(raw.stop)
        if self.is_recording and raw is self.raw:
            self._note_raw_ended(raw)
        return raw.status()

    def _note_raw_ended(self, raw: RawRecorder) -> None:
        self.is_recording, status = False, raw.status()
        self._refresh()
        self._notify(
            "raw", f"The raw recording {status.name} has ended" + (f": {status.problem}" if status.problem else ".")
        )
