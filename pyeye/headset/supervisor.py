"""The headset's process: starts and reloads the service, and handles signals, battery, pins and systemd."""

import asyncio
import gc
import logging
import math
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from msgspec.structs import replace

from pyeye.config import Config
from pyeye.errors import InputError
from pyeye.headset.cameras.source_thread import HUNG_S
from pyeye.headset.pins import Pins
from pyeye.headset.power import PowerMonitor, power_off, why_not_power_off
from pyeye.headset.service import Service
from pyeye.headset.systemd import Notifier
from pyeye.wire.status import PowerStatus

POLL_SECONDS = 1.0
RESTART_SECONDS = HUNG_S + 10  # for the cameras to close, and a new service to start
POWER_OFF_RETRY_SECONDS = 60.0

log = logging.getLogger("pyeye")


def needs_restart(old: Config, new: Config) -> bool:
    """Whether the service has to be built anew, which makes clients reconnect."""
    stream = replace(old.stream, budget_mbit=new.stream.budget_mbit, max_clients=new.stream.max_clients)
    return (old.camera, old.tracker, old.storage.path, stream) != (
        new.camera,
        new.tracker,
        new.storage.path,
        new.stream,
    )


class Supervisor:
    def __init__(self, read_config: Callable[[], Config], on_listening: Callable[[Service], None]) -> None:
        self._read_config, self._on_listening = read_config, on_listening
        self._config = read_config()
        self._notifier, self._power, self._power_status = Notifier(), PowerMonitor(self._config), PowerStatus()
        self._notified = self._power_status  # the power status that clients were last notified of
        self._poll_seconds = min(POLL_SECONDS, (self._notifier.watchdog_seconds or 60) / 3)
        self._commands: asyncio.Queue[str] = asyncio.Queue()
        self._reload_problem: str | None = None
        self._power_off_problem: str | None = None  # why powering off failed
        self._power_off_due = -math.inf  # the earliest time at which an empty battery powers off
        self._port = 0

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        for number, command in ((signal.SIGHUP, "reload"), (signal.SIGTERM, "stop"), (signal.SIGINT, "stop")):
            loop.add_signal_handler(number, self._commands.put_nowait, command)
        self._pins = self._open_pins()
        try:
            self._service = await self._start(self._config)
            try:
                self._notifier.ready()
                async with asyncio.TaskGroup() as tasks:
                    periodic = [tasks.create_task(self._poll_service()), tasks.create_task(self._poll_power())]
                    await self._handle_commands(tasks)
                    for task in periodic:
                        task.cancel()
            finally:
                self._notifier.stopping()
                with self._pinging_watchdog():
                    await self._service.close()
        except* InputError as errors:
            raise errors.exceptions[0] from None
        finally:
            self._pins.close()
            self._power.close()

    async def _handle_commands(self, tasks: asyncio.TaskGroup) -> None:
        while (command := await self._commands.get()) != "stop":
            if command == "reload":
                self._notifier.reloading()
                await self._reload()
                self._notifier.ready()
            elif command == "button":
                self._service.notify("button", "The button was pressed.")
                if self._config.gpio.button_recentres and self._service.requests.wearers.calibrations:
                    tasks.create_task(self._recentre(self._service))
            elif (command == "power off" or self._must_power_off()) and await self._power_off():
                return

    @staticmethod
    async def _recentre(service: Service) -> None:
        try:
            await service.requests.calibration.recentre()
        except InputError as error:
            service.notify("recentre", f"The button's recentre failed: {error}")

    def _must_power_off(self) -> bool:
        return self._power_status.empty and time.monotonic() >= self._power_off_due

    async def _power_off(self) -> bool:
        """The service stays up until the command has succeeded, so a failure disconnects no client."""
        self._notify_power_changes()
        if not (problem := why_not_power_off(self._config)):
            self._service.notify("power", "The headset is powering off.")
            await self._service.requests.close()
            problem = await asyncio.to_thread(power_off, self._config)
        if problem:
            self._service.notify("power", problem)
        self._power_off_problem, self._power_off_due = problem, time.monotonic() + POWER_OFF_RETRY_SECONDS
        return not problem

    def _open_pins(self) -> Pins:
        loop = asyncio.get_running_loop()

        def enqueue(text: str) -> None:
            loop.call_soon_threadsafe(self._commands.put_nowait, text)

        return Pins(self._config.gpio, lambda: enqueue("button"), lambda: enqueue("power off"))

    async def _make_service(self, config: Config) -> Service:
        return await asyncio.to_thread(Service, config, self._power_status, lambda active: self._pins.infrared(active))

    async def _start(self, config: Config) -> Service:
        service = await self._make_service(config)
        try:
            await service.start(self._port)
        except BaseException:
            await service.close()
            raise
        service.set_power(self._power_status)  # it may have changed meanwhile
        self._port = service.address.port
        self._on_listening(service)
        return service

    async def _reload(self) -> None:
        old, self._reload_problem = self._config, None
        try:
            new = self._read_config()
            if needs_restart(old, new):
                await self._check(new)
                with self._pinging_watchdog():
                    await self._restart(new)
        except (InputError, OSError) as error:
            self._reload_problem = f"The new settings were refused, and the old ones stay: {error}"
        else:
            self._config = self._service.config = new
            self._power.reconfigure(new)
            if new.battery != old.battery:  # the next reading decides, by the new settings
                self._power_status, self._power_off_problem = replace(self._power_status, empty=False), None
                self._power_off_due = -math.inf
            if new.gpio != old.gpio:
                self._pins.close()
                self._pins = self._open_pins()
            self._service.refresh()
        self._update_warnings()
        self._service.notify("config", self._reload_problem or "The settings were reloaded.")

    async def _check(self, new: Config) -> None:
        """Finds most faults before any client is disconnected. A service that is not started opens no device."""
        await (await self._make_service(new)).close()
        if self._service.requests.is_busy:
            raise InputError("a calibration or raw recording is under way; reload when it has ended")

    async def _restart(self, new: Config) -> None:
        await self._service.close()
        if not self._service.cameras.is_released():
            raise RuntimeError(f"a camera did not close in {HUNG_S:g} s, and only a new process can open it again")
        # A service has reference cycles. With so little allocation, its buffers and pipes would stay for hours.
        gc.collect()
        try:
            self._service = await self._start(new)
        except (InputError, OSError):
            try:
                self._service = await self._start(self._config)
            except (InputError, OSError) as error:
                raise RuntimeError(f"neither the new settings nor the old can be used: {error}") from None
            raise

    @contextmanager
    def _pinging_watchdog(self) -> Iterator[None]:
        """Pings it for a limited time while no service is open, and so the cameras cannot be checked."""

        async def ping() -> None:
            deadline = time.monotonic() + RESTART_SECONDS
            while time.monotonic() < deadline:
                self._notifier.watchdog()
                await asyncio.sleep(self._poll_seconds)

        pinging = asyncio.create_task(ping())
        try:
            yield
        finally:
            pinging.cancel()

    def _update_warnings(self) -> None:
        self._service.warnings = [*self._pins.warnings, *filter(None, [self._reload_problem, self._power_off_problem])]

    async def _poll_service(self) -> None:
        while True:
            service = self._service
            if service.is_open:
                service.poll()
                self._update_warnings()
                cameras = service.cameras.status()
                problem = next((camera.problem for camera in cameras if camera.problem), None)
                self._notifier.status(problem or f"{'Tracking' if service.active else 'Idle'} on {service.address}")
                if problem or self._power_status.profile == "critical":
                    self._pins.show("problem" if problem else "low_battery")
                elif service.active:
                    self._pins.show("searching" if any(c.eye_state == "lost" for c in cameras) else "tracking")
                else:
                    self._pins.show("idle")
                if service.cameras.is_alive():
                    self._notifier.watchdog()
            await asyncio.sleep(self._poll_seconds)

    async def _poll_power(self) -> None:
        while True:
            battery, status = self._config.battery, await asyncio.to_thread(self._power.read, time.monotonic())
            if battery != self._config.battery:  # reloaded meanwhile, so the reading may be of another gauge
                continue
            self._power_status = status
            if self._service.is_open:
                self._service.set_power(self._power_status)
                self._notify_power_changes()
            if self._must_power_off():
                self._commands.put_nowait("empty")  # checked again when it is handled, which may be after a reload
            await asyncio.sleep(self._config.battery.poll_seconds)

    def _notify_power_changes(self) -> None:
        """Compares with the last status notified, not the last read, so a change during a restart is not missed."""
        notified, current, notify = self._notified, self._power_status, self._service.notify
        if current.profile != notified.profile:
            notify("power", f"The profile is now {current.profile}: {current.reason}")
        if notified.charging is not None and current.charging not in (None, notified.charging):
            notify("power", f"The charger was {'plugged in' if current.charging else 'unplugged'}.")
        for warning in current.warnings:
            if warning not in notified.warnings:
                notify("power", warning)
        if current.empty and not notified.empty:
            notify("power", "The battery is empty.")
        # A reading with an unknown charging state must not hide a change between the readings around it.
        self._notified = replace(current, charging=notified.charging) if current.charging is None else current
