"""Keeps real cameras open. One that is missing, unplugged or silent is reported, and tried again with back-off."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic, TypeVar

from pyeye import _native
from pyeye.errors import InputError
from pyeye.headset.cameras.keeper import FIRST_RETRY_S, LAST_RETRY_S, Keeper, Pace, Slot

WATCH_RUNNING_S = 0.5  # only for the status: the tracking thread itself says at once that a camera is gone
WATCH_IDLE_S = 2.0
SILENT_US = 2_000_000  # any sensor's noise makes events more often than this
PROVEN_S = 5.0  # a camera that fails sooner after opening does not end the back-off


class SilentError(InputError):
    """The camera is there, but sends nothing that can be used."""


class Device(ABC):
    """An open camera. Any method but `close` raises `InputError` when it has to be opened again."""

    @abstractmethod
    def start(self, pace: Pace) -> None: ...

    @abstractmethod
    def source(self) -> _native.PacketSource: ...

    @abstractmethod
    def set_pace(self, pace: Pace) -> None: ...

    @abstractmethod
    def stop(self) -> None: ...

    @abstractmethod
    def check(self, running: bool) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


Kind = TypeVar("Kind", bound=Device)


@dataclass
class _Berth(Generic[Kind]):
    slot: Slot
    device: Kind | None = None
    pace: Pace | None = None  # None while it is not started
    heard_at_start: int = 0
    opened_at: float | None = None
    retry_at: float = 0.0
    back_off_s: float = FIRST_RETRY_S

    def heard(self) -> int:
        counters = self.slot.channel.status()["counters"]
        return int(counters["events"] + counters["frames"])


class Devices(Keeper, Generic[Kind]):
    """`synchronise` is given two started cameras, and says whether it has put them on one clock."""

    def __init__(
        self,
        slots: Sequence[Slot],
        open_device: Callable[[int, Slot], Kind],
        synchronise: Callable[[Sequence[Kind]], bool] | None = None,
    ) -> None:
        super().__init__(slots)
        self._open_device, self._synchronise = open_device, synchronise
        self._berths = [_Berth[Kind](slot) for slot in slots]

    def keep(self) -> None:
        try:
            while not self.closing:
                self._open_missing()
                if self.idle:
                    self._stop()
                else:
                    self._start()
                self._watch()
                watch_s = WATCH_IDLE_S if self.idle else WATCH_RUNNING_S
                self.wait(min(watch_s if each.device else each.retry_at - time.monotonic() for each in self._berths))
        finally:
            for berth in self._berths:
                self._close(berth)

    @contextmanager
    def _minding(self, berth: _Berth[Kind]) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if berth.device and berth.opened_at and time.monotonic() - berth.opened_at > PROVEN_S:
                berth.back_off_s = FIRST_RETRY_S
            self._close(berth)
            berth.retry_at = time.monotonic() + berth.back_off_s
            berth.back_off_s = min(2 * berth.back_off_s, LAST_RETRY_S)
            berth.slot.become("silent" if isinstance(error, SilentError) else "missing", str(error))

    def _close(self, berth: _Berth[Kind]) -> None:
        berth.slot.channel.stop()
        if berth.device:
            berth.device.close()
        berth.device = berth.pace = None
        for slot in self.slots:
            slot.synchronised = None

    def _open_missing(self) -> None:
        for index, berth in enumerate(self._berths):
            if not berth.device and time.monotonic() >= berth.retry_at:
                with self._minding(berth):
                    berth.device = self._open_device(index, berth.slot)
                    berth.slot.reopenings += berth.opened_at is not None
                    berth.opened_at = time.monotonic()

    def _stop(self) -> None:
        for berth in self._berths:
            with self._minding(berth):
                if berth.device and berth.pace:
                    berth.slot.channel.stop()
                    berth.device.stop()
                    berth.pace = None
                if berth.device:
                    berth.slot.become("idle")

    def _start(self) -> None:
        pace, fresh = self.pace, []
        # Starting is mostly waiting for the biases to settle, so two cameras do it at once.
        with ThreadPoolExecutor() as threads:
            starts = [
                threads.submit(berth.device.start, pace) if berth.device and not berth.pace else None
                for berth in self._berths
            ]
        for berth, start in zip(self._berths, starts, strict=True):
            with self._minding(berth):
                if start:
                    start.result()
                    fresh.append(berth)
                elif berth.device and berth.pace != pace:
                    berth.device.set_pace(pace)
                berth.pace = pace if berth.device else None
        started = [berth.device for berth in self._berths if berth.device]
        if fresh and len(started) > 1:
            synchronised = False
            if self._synchronise:
                # Both clocks start again, so the camera that was running starts afresh as well.
                fresh = self._berths
                for slot in self.slots:
                    slot.channel.stop()
                synchronised = self._synchronise(started)
            for slot in self.slots:
                slot.synchronised = synchronised
        for berth in fresh:
            if berth.device:
                berth.heard_at_start = berth.heard()
                berth.slot.start(berth.device.source())
                if berth.slot.state != "silent":
                    berth.slot.become("running")

    def _watch(self) -> None:
        for berth in self._berths:
            with self._minding(berth):
                if berth.device:
                    berth.device.check(running=berth.pace is not None)
                    if berth.pace and berth.slot.state == "silent" and berth.heard() > berth.heard_at_start:
                        berth.slot.become("running")
