"""Takes a client's request to change the headset, carries it out, and returns the result for the reply."""

import asyncio
import itertools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from pyeye.calibration.fixations import Miss
from pyeye.calibration.model import without_glints
from pyeye.config import Config
from pyeye.errors import InputError
from pyeye.headset.cameras import Cameras
from pyeye.headset.control.calibration_session import CalibrationSession
from pyeye.headset.control.fixation_wait import FixationWait, target_angles
from pyeye.headset.control.raw_recorder import RawRecorder
from pyeye.headset.control.wearers import Wearers
from pyeye.samples import Samples
from pyeye.wire import control

RECENTRE_TRIES = 3


class Notify(Protocol):
    def __call__(self, topic: control.Topic, text: str, t: int | None = None) -> None: ...


class RequestHandler:
    def __init__(self, config: Config, cameras: Cameras, notify: Notify, refresh: Callable[[], None]) -> None:
        self.config, self._cameras, self._notify, self._refresh = config, cameras, notify, refresh
        self.wearers = Wearers(config.storage.path, config.camera)
        self.session: CalibrationSession | None = None
        self.raw: RawRecorder | None = None
        self.is_recording = False
        self._recentring: FixationWait | None = None
        self._disk_lock = asyncio.Lock()

    @property
    def is_busy(self) -> bool:
        return self.is_recording or self.session is not None or self._recentring is not None

    @property
    def raw_folder(self) -> Path:
        return self.config.storage.path / "raw"

    async def close(self) -> None:
        if self.is_recording:
            await self._stop_raw()

    def add_samples(self, samples: Samples) -> None:
        if self.session and self.session.fixation_wait:
            self.session.fixation_wait.add(samples)
        if self._recentring:
            self._recentring.add(samples)

    def check_recorder(self) -> None:
        if self.raw and self.is_recording and not self.raw.status().running:
            self._note_raw_ended(self.raw)

    def apply_calibrations(self) -> None:
        stored = {calibration.eye: calibration for calibration in self.wearers.calibrations}
        for eye in self._cameras.eyes:
            self._cameras.calibrate(eye, stored.get(eye))

    async def answer(self, request: control.Request, client: object) -> object:
        match request:
            case control.Mark(text, t):
                self._notify("marker", text, t)
            case control.SelectWearer(name):
                await self._change_wearers(lambda: self.wearers.select(name))
                self._notify("calibration", f"The wearer is now {name!r}.")
            case control.ReadCalibration(eye, glints):
                found = (item if glints else without_glints(item) for item in self.wearers.calibrations)
                return next((item.to_fields() for item in found if item.eye == eye), None)
            case control.BeginCalibration(screen, wearer):
                if self.session and self.session.owner is not client:
                    raise InputError("another client is calibrating; wait for it, or close it")
                self.wearers.path(wearer or self.wearers.name)
                self.session = CalibrationSession(client, wearer or self.wearers.name, screen, self._cameras)
                self._refresh()
            case control.ShowTarget(x, y):
                return await self._session_of(client).target(x, y)
            case control.FitCalibration():
                return await self._session_of(client).fit()
            case control.ValidateTarget(x, y):
                return await self._session_of(client).validate(x, y)
            case control.AcceptCalibration():
                await self._accept(self._session_of(client))
            case control.CancelCalibration():
                self.cancel_calibration(client)
            case control.Recentre(x, y):
                await self.recentre(x, y)
            case control.StartRaw():
                return self._start_raw()
            case control.StopRaw():
                return await self._stop_raw()
        return None

    async def recentre(self, x: float | None = None, y: float | None = None) -> None:
        """Waits for the calibrated eyes to rest, and takes them to be on that target. Nothing is stored."""
        screens = {item.eye: item.screen for item in self.wearers.calibrations if item.eye in self._cameras.eyes}
        if not screens:
            raise InputError(f"{self.wearers.name!r} has no calibration to recentre; run `pyeye calibrate`")
        if self.session or self._recentring:
            raise InputError("a calibration or a recentre is under way; wait for it")
        screen = next(iter(screens.values()))
        x, y = screen.width_px / 2 if x is None else x, screen.height_px / 2 if y is None else y
        angles = target_angles(screen, x, y)
        self._recentring = FixationWait(x, y, list(screens), {})
        try:
            self._refresh()
            self._cameras.show_target(*angles)
            for tries_left in reversed(range(RECENTRE_TRIES)):
                for eye, found in (await self._recentring.result()).items():
                    if isinstance(found, Miss):
                        raise InputError(f"nothing was recentred ({eye.name.lower()} eye: {found.reason}); try again")
                try:
                    for eye in screens:
                        self._cameras.recentre(eye, *angles)
                    break
                except InputError:  # a blink has just begun
                    if not tries_left:
                        raise
                    self._recentring = FixationWait(x, y, list(screens), {})
        finally:
            self._recentring = None
            self._cameras.show_target(None, None)
            self._refresh()
        self._notify("recentre", "Gaze was recentred.")

    def _session_of(self, client: object) -> CalibrationSession:
        if self.session is None or self.session.owner is not client:
            raise InputError("this client has no calibration under way; begin one")
        return self.session

    def cancel_calibration(self, client: object) -> None:
        if self.session and self.session.owner is client:
            self.session = None
            self._cameras.show_target(None, None)
            self._refresh()

    async def _change_wearers(self, change: Callable[[], None]) -> None:
        async def apply() -> None:
            async with self._disk_lock:
                await asyncio.to_thread(change)
                self.apply_calibrations()

        try:
            # What is on the disk and what is in use must agree even if the client goes away.
            await asyncio.shield(apply())
        except OSError as error:
            raise InputError(f"cannot write {error.filename}: {error.strerror}; the old calibration stays") from None

    async def _accept(self, session: CalibrationSession) -> None:
        calibrations = session.result()
        await self._change_wearers(lambda: self.wearers.store(session.wearer, calibrations))
        self.cancel_calibration(session.owner)
        self._notify("calibration", f"A new calibration for {session.wearer!r} is in use.")

    def _start_raw(self) -> object:
        self.check_recorder()
        if self.is_recording:
            raise InputError("the headset is already recording raw packets; stop that first")
        folder = self.raw_folder
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        stamp = time.strftime("%Y%m%d-%H%M%S")  # a Pi's clock can repeat itself after a boot
        path = next(path for n in itertools.count(1) if not (path := folder / f"{stamp}-{n}.aedat").exists())
        self.raw = RawRecorder(self._cameras, path, self.config.storage.keep_free_mb * 10**6)
        self.is_recording = True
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
