"""Connects the cameras to the stream, for one set of camera, tracker, address and storage settings."""

import asyncio
import logging
import secrets
import time
from collections import deque
from collections.abc import Callable
from contextlib import AsyncExitStack

import msgspec

from pyeye import _native
from pyeye.config import Config
from pyeye.headset.cameras import Cameras
from pyeye.headset.control.notices import Notices
from pyeye.headset.control.raw_files import RawFiles
from pyeye.headset.control.requests import RequestHandler
from pyeye.headset.power.standby import REST_SECONDS, Standby
from pyeye.headset.stream.outbox import Outbox
from pyeye.headset.stream.previews import encode_preview
from pyeye.headset.stream.server import StreamServer
from pyeye.wire import VERSION
from pyeye.wire.binary import FIELDS
from pyeye.wire.control import (
    Hello,
    Marks,
    Notice,
    RawFileRequest,
    ReadClock,
    ReadJournal,
    ReadStatus,
    Request,
    Subscribe,
    Topic,
)
from pyeye.wire.status import PowerStatus, Status, StreamStatus

TIMER_SECONDS = 0.001  # the resolution of asyncio's timers
MAX_PAUSE_SECONDS = 0.03  # the rings hold over 100 ms of the fastest saccade

log = logging.getLogger("pyeye")


class Service:
    """Bad settings raise InputError from the constructor or from `start`. Once constructed, it must be closed.

    The constructor reads files, and may run in any thread. Only `start` opens devices and sockets.
    """

    def __init__(self, config: Config, power: PowerStatus, on_activity: Callable[[bool], None]) -> None:
        self.config, self.power = config, power
        self.warnings: list[str] = []
        self.active = self.is_open = False
        self._on_activity = on_activity
        self._run = secrets.token_hex(8)
        self.server = StreamServer(config.stream, self)
        self._dispatcher = self.server.dispatcher
        self._resources = AsyncExitStack()
        self.cameras = Cameras(config.camera, config.tracker.method, config.tracker.settings)
        self._resources.push_async_callback(asyncio.to_thread, self.cameras.close)
        self._notices = Notices(self.server, self.cameras.now)
        self.requests = RequestHandler(config, self.cameras, self.notify, self.refresh)
        self._wants_events = self._is_wanted = False
        self._standby = Standby()
        self._previewing: asyncio.Task[None] | None = None
        self._resuming: asyncio.TimerHandle | None = None
        self._camera_states: dict[str, str] = {}
        self._problems = self.cameras.problems()
        self._sent = deque([(time.monotonic(), 0)], maxlen=3)

    async def start(self, earlier_port: int) -> None:
        loop, resources = asyncio.get_running_loop(), self._resources
        resources.callback(self._deactivate)
        loop.add_reader(self.cameras.fileno(), self._on_samples)
        resources.callback(self._stop_reading)
        self._dispatcher.eyes = len(self.cameras.eyes)
        self.requests.calibration.apply()
        self.refresh()
        self.address = await self.server.start(earlier_port)
        # A recording is ended while clients can still be notified, and again in case one of them began another.
        resources.push_async_callback(self.requests.close)
        resources.push_async_callback(self.server.close)
        resources.push_async_callback(self.requests.close)
        self.cameras.start()
        self.is_open = True

    async def close(self) -> None:
        self.is_open = False
        await self._resources.aclose()

    def _deactivate(self) -> None:
        """Comes before the cameras close, so that a slow driver does not keep the infrared on."""
        if self._previewing:
            self._previewing.cancel()
        self._on_activity(False)

    def _on_samples(self) -> None:
        samples = self.cameras.take()
        if len(samples):
            if not self._dispatcher.send_samples(samples, time.monotonic()):
                self.server.pump()
            self.requests.calibration.add_samples(samples)
        if self._wants_events:
            for eye, packets in self.cameras.take_events():
                self._dispatcher.offer_events(eye, packets)
            self.server.pump()
        if (problems := self.cameras.problems()) != self._problems:  # a fault can be over before the next poll
            self._problems = problems
            self._notify_camera_changes()
        if not self._wants_events:
            # It resumes a little early, so that the next batch has the newest samples.
            pause = min(self._dispatcher.samples_wanted_at() - time.monotonic() - TIMER_SECONDS, MAX_PAUSE_SECONDS)
            if pause > TIMER_SECONDS:
                self._stop_reading()
                self._resuming = asyncio.get_running_loop().call_later(pause, self._resume_reading)

    def _stop_reading(self) -> None:
        """While no client takes samples yet, they wait in the rings, which saves a wake-up for each packet."""
        asyncio.get_running_loop().remove_reader(self.cameras.fileno())
        if self._resuming:
            self._resuming.cancel()

    def _resume_reading(self) -> None:
        asyncio.get_running_loop().add_reader(self.cameras.fileno(), self._on_samples)
        self._on_samples()

    def set_power(self, power: PowerStatus) -> None:
        before, self.power = self.power, power
        if power.profile != before.profile:
            self.refresh()

    def refresh(self) -> None:
        """Sets cameras and stream by the config, the power profile and what the clients want."""
        profile, wants = self.config.profiles[self.power.profile], [box.wants for box in self._dispatcher.outboxes]
        self.server.config, self.requests.config = self.config.stream, self.config
        self._dispatcher.budget.set(self.config.budget_mbit(self.power.profile))
        self.requests.calibration.max_message_bytes = self._dispatcher.budget.window
        self._dispatcher.rate_hz = profile.output_rate_hz
        self._wants_events = any(want.events for want in wants)
        preview = profile.preview_fps > 0 and any(want.preview for want in wants)
        self._is_wanted = self.requests.is_busy or any(want.samples or want.events or want.preview for want in wants)
        self._standby = Standby()
        self.cameras.set_rates(profile.frame_rate_hz, profile.packet_interval_us)
        self.cameras.set_still_batch(profile.still_batch_ms)
        self.cameras.want_events(self._wants_events)
        self.cameras.want_preview(preview)
        self._apply_activity()
        if self._previewing:
            self._previewing.cancel()
        self._previewing = asyncio.create_task(self._send_previews(profile.preview_fps)) if preview else None

    def _apply_activity(self) -> None:
        self.active = self._is_wanted and not self._standby.is_resting
        self._on_activity(self.active)
        self.cameras.idle(not self.active)

    def _poll_standby(self) -> None:
        standby, seconds = self._standby, self.config.profiles[self.power.profile].standby_seconds
        if not (seconds and self._is_wanted):  # `refresh` has ended any standby
            return
        had_begun, was_resting = standby.has_begun, standby.is_resting
        sees_nothing = all(camera.eye_state == "lost" and not camera.problem for camera in self.cameras.status())
        standby.update(sees_nothing and not self.requests.is_busy, seconds, time.monotonic())
        if standby.has_begun and not had_begun:
            self.notify(
                "power", f"No eye was seen for {seconds:g} s, so the camera rests {REST_SECONDS:g} s at a time."
            )
        if standby.is_resting != was_resting:
            self._apply_activity()

    async def _send_previews(self, per_second: float) -> None:
        while True:
            for eye in self.cameras.eyes:
                await asyncio.sleep(1 / per_second / len(self.cameras.eyes))
                if body := await asyncio.to_thread(encode_preview, self.cameras, eye, self._dispatcher.preview_bytes):
                    self._dispatcher.offer_preview(eye, body)
                    self.server.pump()

    def poll(self) -> None:
        """Notifies clients of camera faults, an ended recording and drops. Called about once a second."""
        self._sent.append((time.monotonic(), self._dispatcher.budget.total))
        self._notify_camera_changes()
        self._poll_standby()
        self.requests.check_recorder()
        self._dispatcher.report_drops()
        self.server.pump()

    def _notify_camera_changes(self) -> None:
        for camera in self.cameras.status():
            text = camera.problem or "it works"
            if camera.state != "opening" and text != self._camera_states.get(camera.eye, "it works"):
                self._camera_states[camera.eye] = text
                self.notify("camera", f"The {camera.eye} camera: {text}")

    def notify(self, topic: Topic, text: str, t: int | None = None, data: object = None) -> None:
        if topic not in ("marker", "button"):
            log.info(text)
        self._notices.publish(Notice(topic, text, self.cameras.now() if t is None else t, data))

    def hello(self) -> Hello:
        eyes, journal = tuple(self.cameras.eyes), self._notices.journal.end
        return Hello(VERSION, _native.RELEASE, self._run, eyes, FIELDS, self.cameras.is_simulated, journal)

    async def answer(self, request: Request, client: Outbox) -> object:
        match request:
            case ReadClock():
                return self.cameras.now()
            case ReadStatus():
                return self.status()
            case Marks():
                await self._notices.add_markers(request)
                return None
            case ReadJournal():
                return await self._notices.read(request, client)
            case Subscribe():
                client.wants = request
                self.refresh()
                return None
            case _ if isinstance(request, RawFileRequest):
                running = self.requests.raw.status().name if self.requests.raw and self.requests.is_recording else None
                return await RawFiles(self.requests.raw_folder, running, self.server.pump).answer(request, client)
            case _:
                return await self.requests.answer(request, client)

    def client_left(self, client: Outbox) -> None:
        self.requests.client_left(client)
        self.refresh()

    def status(self) -> Status:
        (then, before), (now, after) = self._sent[0], self._sent[-1]
        dropped, wearers = self._dispatcher.dropped(), self.requests.wearers
        return Status(
            release=_native.RELEASE,
            method=self.config.tracker.method,
            settings=msgspec.structs.asdict(self.cameras.settings),
            cameras=self.cameras.status(),
            camera_settings=self.requests.adjuster.status(),
            wearer=wearers.name,
            calibrations=self.requests.calibration.status(),
            calibrating=self.requests.calibration.is_calibrating,
            validation=self.requests.calibration.validation,
            power=self.power,
            stream=StreamStatus(
                budget_mbit=self._dispatcher.budget.mbit,
                sent_mbit=8e-6 * (after - before) / max(now - then, 1e-3),
                clients=len(self._dispatcher.outboxes),
                dropped_samples=dropped["samples"],
                dropped_events=dropped["events"],
                dropped_previews=dropped["previews"],
            ),
            raw=self.requests.raw.status() if self.requests.raw else None,
            recordings=self.requests.recordings.status(),
            warnings=[
                *self.warnings,
                *filter(None, [wearers.warning, self.requests.adjuster.warning]),
                *self.requests.calibration.warnings(),
            ],
        )
