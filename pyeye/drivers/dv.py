"""Drives an iniVation camera through dv-processing 2, which `dv_reader.py` runs in a process of its own.

The library has to be polled, and holds the GIL for up to seconds while it opens a camera. In the service's process it
would stall the stream and the other eye.
"""

import socket
import subprocess
import sys
from abc import abstractmethod
from contextlib import ExitStack
from functools import cache
from importlib import import_module
from typing import Any, ClassVar

import msgspec

from pyeye import _native
from pyeye.drivers.driver import SILENT_US, Intervals, SilentError
from pyeye.drivers.dv_messages import Adjust, Close, Open, Reply, Request, SetIntervals, Settings
from pyeye.drivers.eye_camera import EyeCamera
from pyeye.drivers.inivation import CameraKeys, UsbCamera
from pyeye.errors import InputError, cause_of

REPLY_S = 15.0  # the first reply waits for Python to start, perhaps from a slow card
EXIT_S = 2.0


@cache
def load() -> Any:
    """The library's module of cameras."""
    remedy = "run `pyeye flash` again, or `pip install '.[dv]'` in pyeye's folder"
    try:
        library = import_module("dv_processing")
    except ModuleNotFoundError:
        raise InputError(f"no library for this camera is installed; {remedy}") from None
    except ImportError as error:
        raise InputError(f"dv-processing cannot be loaded ({error}); install the package with that library") from None
    if not hasattr(library.io, "camera"):
        raise InputError(f"dv-processing is older than version 2; {remedy}")
    return library.io.camera


class ReaderProcess:
    def __init__(self, camera: EyeCamera) -> None:
        with ExitStack() as theirs, ExitStack() as ours:
            (self._control, control), (packets, data) = socket.socketpair(), socket.socketpair()
            descriptors = [theirs.enter_context(end).fileno() for end in (control, data)]
            ours.enter_context(self._control).settimeout(REPLY_S)
            self._replies = ours.enter_context(self._control.makefile("rb"))
            self.pipe = _native.PacketPipe(theirs.enter_context(packets).fileno(), camera.channel)
            ours.callback(self.pipe.close)
            python = [sys.executable, "-I" if sys.flags.isolated else "-P", "-m", "pyeye.drivers.dv_reader"]
            self._process = subprocess.Popen(
                [*python, *map(str, descriptors)], stdin=subprocess.DEVNULL, pass_fds=descriptors
            )
            self._resources = ours.pop_all()

    def ask(self, request: Request) -> Reply | None:
        """None if the process has ended or hangs."""
        try:
            self._control.sendall(msgspec.json.encode(request) + b"\n")
            return msgspec.json.decode(self._replies.readline(), type=Reply)
        except (OSError, msgspec.DecodeError):
            return None

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        self._resources.close()
        try:
            self._process.wait(EXIT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


class DvCamera(UsbCamera[CameraKeys]):
    library_classes: ClassVar[tuple[str, ...]]  # in dv_processing.io.camera
    silence_advice: ClassVar[str]

    @staticmethod
    @abstractmethod
    def settings(keys: CameraKeys) -> Settings: ...

    def __init__(self, keys: CameraKeys, serial: str, camera: EyeCamera) -> None:
        super().__init__(serial)
        self._camera = camera
        # Looking here spares starting a process for each try while the camera is missing.
        if not (found := self._find(serial)):
            raise InputError(f"{self._name} cannot be opened; plug it in, and check the udev rules")
        self._open = Open(*found, self.settings(keys), None, Intervals())
        try:
            self._reader = ReaderProcess(camera)
        except OSError as error:
            raise InputError(f"no process can start for {self._name} ({cause_of(error)}); check ulimit") from None
        try:
            camera.set_size(*self._ask(self._open).size)
            camera.serial, self._open.roi = self._open.serial, keys.sensor_roi(camera)
            self.stop()
        except InputError:
            self.close()
            raise

    def _find(self, serial: str) -> tuple[str, str] | None:
        """The library's class and the serial number. Each class searches USB only."""
        try:
            for name in self.library_classes:
                for each in getattr(load(), name).findDevices(serial):
                    return name, each.serialNumber
        except RuntimeError:
            raise InputError(f"{self._name} cannot be found, as USB is not accessible; check the udev rules") from None
        return None

    def _ask(self, request: Request) -> Reply:
        if not (reply := self._reader.ask(request)):
            raise self._disconnected()
        if reply.problem:
            raise InputError(f"{self._name} {reply.problem}")
        return reply

    def start(self, intervals: Intervals) -> None:
        self._ask(msgspec.structs.replace(self._open, intervals=intervals))

    def source(self) -> _native.PacketSource:
        return self._reader.pipe.source()

    def set_intervals(self, intervals: Intervals) -> None:
        self._ask(SetIntervals(intervals))

    def adjust(self, keys: CameraKeys) -> None:
        self._open.settings = self.settings(keys)
        self._ask(Adjust(self._open.settings))

    def stop(self) -> None:
        self._ask(Close())

    def check(self, running: bool) -> None:
        if not self._reader.is_alive() or not (running or self._find(self._open.serial)):
            raise self._disconnected()
        if running and self._camera.channel.silent_us() > SILENT_US:
            raise SilentError(f"{self._name} sends nothing; {self.silence_advice}, or plug it in again")

    def close(self) -> None:
        self._reader.close()
