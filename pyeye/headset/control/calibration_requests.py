"""Carries out the requests about wearers and their calibrations. One client at a time may show targets."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import fmean
from typing import Protocol, TypeVar

from pyeye.calibration import Calibration
from pyeye.calibration.directions import middle, target_angles
from pyeye.calibration.model import without_glints
from pyeye.errors import InputError, cause_of
from pyeye.headset.cameras import Cameras
from pyeye.headset.control.calibration_session import CalibrationSession
from pyeye.headset.control.drift import Recentre, check_of
from pyeye.headset.control.gaze_watch import POLL_SECONDS, GazeWatch
from pyeye.headset.control.target_display import TargetDisplay
from pyeye.headset.control.validation_session import ValidationSession, shortened
from pyeye.headset.control.wearers import Wearers
from pyeye.samples import Eye, Samples
from pyeye.wire import control
from pyeye.wire.checks import Check, Recentring, Validation
from pyeye.wire.status import CalibrationStatus

Session = TypeVar("Session", CalibrationSession, ValidationSession)


class Notify(Protocol):
    def __call__(self, topic: control.Topic, text: str, t: int | None = None, data: object = None) -> None: ...


class CalibrationRequests:
    def __init__(self, wearers: Wearers, cameras: Cameras, notify: Notify, refresh: Callable[[], None]) -> None:
        self.wearers, self._cameras, self._notify, self._refresh = wearers, cameras, notify, refresh
        self._session: CalibrationSession | ValidationSession | None = None
        self._owner: object = None  # the client that began the session
        self._display: TargetDisplay | None = None  # the session's, or that of a drift check or a recentre
        self._shown_for: list[Calibration] = []  # those in use when the display was opened
        self.disk_lock = asyncio.Lock()
        self._watches: dict[Eye, GazeWatch] = {}
        self._next_poll = 0.0
        self._warned: list[str] = []
        self.max_message_bytes = math.inf  # what the stream's budget can carry

    @property
    def is_busy(self) -> bool:
        return self._display is not None

    @property
    def is_calibrating(self) -> bool:
        return isinstance(self._session, CalibrationSession)

    def add_samples(self, samples: Samples) -> None:
        if self._display:
            self._display.add_samples(samples)
        if self._watches and (now := time.monotonic()) >= self._next_poll:
            self._next_poll = now + POLL_SECONDS
            for watch in self._watches.values():
                watch.poll(samples)
            self._notify_new_warnings()

    def warnings(self) -> list[str]:
        return [problem for watch in self._watches.values() if (problem := watch.problem)]

    def _notify_new_warnings(self) -> None:
        earlier, self._warned = self._warned, self.warnings()
        for warning in self._warned:
            if warning not in earlier:
                self._notify("calibration", warning)

    def _note_errors(self, degrees: dict[Eye, float | None]) -> None:
        for eye, error in degrees.items():
            if error is not None and eye in self._watches:
                self._watches[eye].note_error(error)

    def apply(self) -> None:
        """Gives the selected wearer's calibrations to the trackers."""
        stored = {calibration.eye: calibration for calibration in self.wearers.calibrations}
        for eye in self._cameras.eyes:
            self._cameras.calibrate(eye, stored.get(eye))
        self._watches = {eye: GazeWatch(stored[eye]) for eye in self._cameras.eyes if eye in stored}

    def _in_use(self) -> list[Calibration]:
        cameras = self._cameras
        return [
            item
            for item in self.wearers.calibrations
            if item.eye in cameras.eyes and cameras.size(item.eye) in (None, (item.width, item.height))
        ]

    @property
    def validation(self) -> Validation | None:
        """The last one of the calibrations in use."""
        validation, eyes = self.wearers.validation, {item.eye for item in self._in_use()}
        if validation and {item.eye for item in validation.eyes} <= eyes:
            return self._sendable(validation)
        return None

    def _sendable(self, validation: Validation) -> Validation:
        return shortened(validation, self.max_message_bytes / 2)  # the rest is for the status around it

    def status(self) -> list[CalibrationStatus]:
        accuracies = {item.eye: item.accuracy for item in validation.eyes} if (validation := self.validation) else {}
        problems = {eye: watch.problem for eye, watch in self._watches.items()}
        return [
            CalibrationStatus(
                item.eye,
                len(item.fixations),
                fmean(item.held_out_errors or [0.0]),
                accuracies.get(item.eye),
                problems.get(item.eye),
            )
            for item in self._in_use()
        ]

    async def answer(self, request: control.Request, client: object) -> object:
        match request:
            case control.SelectWearer(name):
                await self._change_wearers(lambda: self.wearers.select(name))
                self._notify("calibration", f"The wearer is now {name!r}.")
                return self.wearers.warning
            case control.ListWearers():
                return await asyncio.to_thread(self.wearers.summaries)
            case control.ReadCalibration(eye, glints, directions):
                found = (item for item in self.wearers.calibrations if item.eye == eye and (item.screen or directions))
                return next(((item if glints else without_glints(item)).to_fields() for item in found), None)
            case control.BeginCalibration(screen, wearer):
                self.wearers.path(name := wearer or self.wearers.name)
                self._begin(CalibrationSession(name, screen, self._cameras), client)
                return await asyncio.to_thread(self.wearers.misspelling, name)
            case control.ShowTarget(x, y):
                return await self._session_of(client, CalibrationSession).target(x, y)
            case control.FitCalibration():
                return await self._session_of(client, CalibrationSession).fit()
            case control.ValidateTarget(x, y):
                return await self._session_of(client, CalibrationSession).validation.target(x, y)
            case control.ReadFitValidation():
                return self._sendable(self._session_of(client, CalibrationSession).validation_result())
            case control.AcceptCalibration():
                await self._accept(self._session_of(client, CalibrationSession), client)
            case control.CancelCalibration() if self.is_calibrating:
                self.end_session(client)
            case control.BeginValidation():
                display = self._display_in_use("validate")
                self._begin(ValidationSession(self.wearers.name, display), client)
                return display.screen
            case control.ShowValidationTarget(x, y):
                return await self._session_of(client, ValidationSession).target(x, y)
            case control.StoreValidation():
                return await self._store_validation(self._session_of(client, ValidationSession).result())
            case control.EndValidation() if not self.is_calibrating:
                self.end_session(client)
            case control.CheckDrift(x, y):
                return await self._check(x, y)
            case control.RecentreWithin(x, y, limit):
                return await self.recentre(x, y, limit)
            case control.Recentre(x, y):
                return await self.recentre(x, y)
            case control.LookAt(direction):
                self._cameras.look_at(direction and target_angles(None, *direction))
        return None

    def _display_in_use(self, verb: str) -> TargetDisplay:
        if not (calibrations := self._in_use()):
            raise InputError(f"{self.wearers.name!r} has no calibration to {verb}; run `pyeye calibrate`")
        return TargetDisplay(calibrations[0].screen, [item.eye for item in calibrations], self._cameras)

    def _open(self, display: TargetDisplay) -> None:
        if self._display:
            if self._session:
                activity = "calibrating" if self.is_calibrating else "validating"
                raise InputError(f"this or another client is {activity}; wait for it, or close it")
            raise InputError("a drift check or a recentre is under way; wait for it")
        self._display, self._shown_for = display, self._in_use()
        self._refresh()

    def _close(self) -> None:
        self._display = self._session = self._owner = None
        self._cameras.show_target(None, None)
        self._refresh()

    def _begin(self, session: CalibrationSession | ValidationSession, client: object) -> None:
        self.end_session(client)
        self._open(session.display)
        self._session, self._owner = session, client

    def _session_of(self, client: object, kind: type[Session]) -> Session:
        if not isinstance(self._session, kind) or self._owner is not client:
            name = "calibration" if kind is CalibrationSession else "validation"
            raise InputError(f"this client has no {name} under way, and a lost connection ends one; begin again")
        return self._session

    def end_session(self, client: object) -> None:
        if self._session and self._owner is client:
            self._close()

    @contextmanager
    def _one_target(self, verb: str, x: float | None, y: float | None) -> Iterator[tuple[TargetDisplay, float, float]]:
        display = self._display_in_use(verb)
        middle_x, middle_y = middle(display.screen)
        self._open(display)
        try:
            yield display, middle_x if x is None else x, middle_y if y is None else y
        finally:
            self._close()

    async def _check(self, x: float | None, y: float | None) -> Check:
        with self._one_target("check", x, y) as (display, x, y):
            check = check_of(await display.measure(x, y))
        self._notify_check(check)
        return check

    def _notify_check(self, check: Check) -> None:
        self._note_errors({item.eye: item.error for item in check.eyes})
        outcome = f"failed ({check.problem})" if check.problem else f"found an error of {check.error:.2f} degrees"
        self._notify("check", f"A drift check {outcome}.", data=check)

    async def recentre(
        self, x: float | None = None, y: float | None = None, limit: float | None = None
    ) -> Recentring | None:
        """Waits for the calibrated eyes to rest, and takes them to be on that target. Nothing is stored."""
        with self._one_target("recentre", x, y) as (display, x, y):
            recentre = Recentre(display, self._cameras)
            try:
                await recentre.run(x, y, limit)
            finally:
                if result := recentre.result:
                    self._note_errors({item.eye: 0.0 for item in result.eyes})
                    self._notify("recentre", f"Gaze was recentred by {result.correction:.2f} degrees.", data=result)
                elif recentre.check:  # it changed nothing, so recordings keep it as a drift check
                    self._notify_check(recentre.check)
        return result

    async def _change_wearers(self, change: Callable[[], None], apply: bool = True) -> None:
        async def run() -> None:
            async with self.disk_lock:
                await asyncio.to_thread(change)
                if apply:
                    self.apply()

        try:
            # What is on the disk and what is in use must agree even if the client goes away.
            await asyncio.shield(run())
        except OSError as error:
            raise InputError(f"cannot write {error.filename}: {cause_of(error)}; the old calibration stays") from None

    async def _accept(self, session: CalibrationSession, client: object) -> None:
        calibrations, validation = session.result(), session.validation.summary()
        await self._change_wearers(lambda: self.wearers.store(session.wearer, calibrations, validation))
        self.end_session(client)
        self._notify("calibration", f"A new calibration for {session.wearer!r} is in use.")
        if validation:
            self._notify_validation(validation)

    async def _store_validation(self, validation: Validation) -> Validation:
        def store() -> None:
            if (validation.wearer, self._shown_for) != (self.wearers.name, self._in_use()):
                raise InputError("the wearer or the calibration changed during the validation; begin it again")
            self.wearers.store_validation(validation)

        if validation != self.wearers.validation:
            await self._change_wearers(store, apply=False)  # applying would undo a recentre
            self._notify_validation(validation)
        return self._sendable(validation)

    def _notify_validation(self, validation: Validation) -> None:
        self._note_errors({item.eye: item.accuracy for item in validation.eyes})
        validation = self._sendable(validation)
        self._notify("validation", f"Validated to an accuracy of {validation.accuracy:.2f} degrees.", data=validation)
