"""The headset's process: it starts the service, reloads it, and looks after battery, pins and systemd."""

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
from pyeye.headset.power import Power, power_off, why_not_power_off
from pyeye.headset.service import Service
from pyeye.headset.systemd import Notifier
from pyeye.wire.status import PowerStatus

ROUND_SECONDS = 1.0
RESTART_SECONDS = HUNG_S + 10  # for the cameras to close, and a new service to start
POWER_OFF_RETRY_SECONDS = 60.0

log = logging.getLogger("pyeye")


def needs_restart(old: Config, new: Config) -> bool:
    """Whether the service has to be built anew, which clients get over by reconnecting."""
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
        self._notifier, self._power, self._charge = Notifier(), Power(self._config), PowerStatus()
        self._told = self._charge  # what the clients have heard
        self._round_seconds = min(ROUND_SECONDS, (self._notifier.watchdog_seconds or 60) / 3)
        self._orders: asyncio.Queue[str] = asyncio.Queue()
        self._refused: str | None = None
        self._still_on: str | None = None  # why powering off failed
        self._power_off_due = -math.inf  # the earliest time at which an empty battery powers off
        self._port = 0

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        for number, order in ((signal.SIGHUP, "reload"), (signal.SIGTERM, "stop"), (signal.SIGINT, "stop")):
            loop.add_signal_handler(number, self._orders.put_nowait, order)
        self._pins = self._open_pins()
        try:
            self._service = await self._start(self._config)
            try:
                self._notifier.ready()
                async with asyncio.TaskGroup() as tasks:
                    chores = [tasks.create_task(self._do_rounds()), tasks.create_task(self._watch_power())]
                    await self._obey(tasks)
                    for chore in chores:
                        chore.cancel()
            finally:
                self._notifier.stopping()
                with self._feeding_watchdog():
                    await self._service.close()
        except* InputError as errors:
            raise errors.exceptions[0] from None
        finally:
            self._pins.close()
            self._power.close()

    async def _obey(self, tasks: asyncio.TaskGroup) -> None:
        while (order := await self._orders.get()) != "stop":
            if order == "reload":
                self._notifier.reloading()
                await self._reload()
                self._notifier.ready()
            elif order == "button":
                self._service.tell("button", "The button was pressed.")
                if self._config.gpio.button_recentres and self._service.controls.wearers.calibrations:
                    tasks.create_task(self._recentre(self._service))
            elif (order == "power off" or self._must_power_off()) and await self._power_off():
                return

    @staticmethod
    async def _recentre(service: Service) -> None:
        try:
            await service.controls.recentre()
        except InputError as error:
            service.tell("recentre", f"The button's recentre failed: {error}")

    def _must_power_off(self) -> bool:
        return self._charge.empty and time.monotonic() >= self._power_off_due

    async def _power_off(self) -> bool:
        """The service stays up until the command has succeeded, so a failure cuts no client off."""
        self._tell_of_power()
        if not (problem := why_not_power_off(self._config)):
            self._service.tell("power", "The headset is powering off.")
            await self._service.controls.close()
            problem = await asyncio.to_thread(power_off, self._config)
        if problem:
            self._service.tell("power", problem)
        self._still_on, self._power_off_due = problem, time.monotonic() + POWER_OFF_RETRY_SECONDS
        return not problem

    def _open_pins(self) -> Pins:
        loop = asyncio.get_running_loop()

        def order(text: str) -> None:
            loop.call_soon_threadsafe(self._orders.put_nowait, text)

        return Pins(self._config.gpio, lambda: order("button"), lambda: order("power off"))

    async def _make_service(self, config: Config) -> Service:
        return await asyncio.to_thread(Service, config, self._charge, lambda active: self._pins.infrared(active))

    async def _start(self, config: Config) -> Service:
        service = await self._make_service(config)
        try:
            await service.start(self._port)
        except BaseException:
            await service.close()
            raise
        service.set_power(self._charge)  # it may have changed meanwhile
        self._port = service.address.port
        self._on_listening(service)
        return service

    async def _reload(self) -> None:
        old, self._refused = self._config, None
        try:
            new = self._read_config()
            if needs_restart(old, new):
                await self._check(new)
                with self._feeding_watchdog():
                    await self._restart(new)
        except (InputError, OSError) as error:
            self._refused = f"The new settings were refused, and the old ones stay: {error}"
        else:
            self._config = self._service.config = new
            self._power.reconfigure(new)
            if new.battery != old.battery:  # the next reading decides, by the new settings
                self._charge, self._still_on = replace(self._charge, empty=False), None
                self._power_off_due = -math.inf
            if new.gpio != old.gpio:
                self._pins.close()
                self._pins = self._open_pins()
            self._service.refresh()
        self._update_warnings()
        self._service.tell("config", self._refused or "The settings were reloaded.")

    async def _check(self, new: Config) -> None:
        """Finds most faults before any client is cut off. A service that is not started opens no device."""
        await (await self._make_service(new)).close()
        if self._service.controls.is_busy:
            raise InputError("a calibration or raw recording is under way; reload when it has ended")

    async def _restart(self, new: Config) -> None:
        await self._service.close()
        if not self._service.cameras.is_released():
            raise RuntimeError(f"a camera did not close in {HUNG_S:g} s, and only a new process can open it again")
        # A service refers to itself, and one that allocates so little would keep its buffers and pipes for hours.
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
    def _feeding_watchdog(self) -> Iterator[None]:
        """Feeds it for a limited time while no service is open to vouch for the cameras."""

        async def feed() -> None:
            deadline = time.monotonic() + RESTART_SECONDS
            while time.monotonic() < deadline:
                self._notifier.watchdog()
                await asyncio.sleep(self._round_seconds)

        feeding = asyncio.create_task(feed())
        try:
            yield
        finally:
            feeding.cancel()

    def _update_warnings(self) -> None:
        self._service.warnings = [*self._pins.warnings, *filter(None, [self._refused, self._still_on])]

    async def _do_rounds(self) -> None:
        while True:
            service = self._service
            if service.is_open:
                service.look_around()
                self._update_warnings()
                cameras = service.cameras.status()
                problem = next((camera.problem for camera in cameras if camera.problem), None)
                self._notifier.status(problem or f"{'Tracking' if service.active else 'Idle'} on {service.address}")
                if problem or self._charge.profile == "critical":
                    self._pins.show("problem" if problem else "low_battery")
                elif service.active:
                    self._pins.show("searching" if any(c.eye_state == "lost" for c in cameras) else "tracking")
                else:
                    self._pins.show("idle")
                if service.cameras.is_alive():
                    self._notifier.watchdog()
            await asyncio.sleep(self._round_seconds)

    async def _watch_power(self) -> None:
        while True:
            self._charge = await asyncio.to_thread(self._power.read, time.monotonic())
            if self._service.is_open:
                self._service.set_power(self._charge)
                self._tell_of_power()
            if self._must_power_off():
                self._orders.put_nowait("empty")  # checked again in its turn, which may come after a reload
            await asyncio.sleep(self._config.battery.poll_seconds)

    def _tell_of_power(self) -> None:
        """Compares with what was last told, not last read, so a change during a restart is told after it."""
        told, charge, tell = self._told, self._charge, self._service.tell
        if charge.profile != told.profile:
            tell("power", f"The profile is now {charge.profile}: {charge.reason}")
        if told.charging is not None and charge.charging not in (None, told.charging):
            tell("power", f"The charger was {'plugged in' if charge.charging else 'unplugged'}.")
        for warning in charge.warnings:
            if warning not in told.warnings:
                tell("power", warning)
        if charge.empty and not told.empty:
            tell("power", "The battery is empty.")
        # A reading that cannot tell must not hide a change between the readings around it.
        self._told = replace(charge, charging=told.charging) if charge.charging is None else charge
