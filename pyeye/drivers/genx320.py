"""The driver of the GenX320 on a Raspberry Pi 5. It chooses the settings; Rust reads the sensor through V4L2.

The sensor has no power while idle. The region is set just after each start, so the first milliseconds can have events
outside it.
"""

import errno
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from msgspec import Meta, field

from pyeye import _native
from pyeye.drivers.driver import SILENT_US, Driver, Intervals, RoiKeys, SilentError
from pyeye.drivers.eye_camera import EyeCamera
from pyeye.drivers.genx320_setup import INSTALL_MODULE, overlay_line
from pyeye.errors import InputError
from pyeye.samples import Eye

Socket: TypeAlias = Literal["cam0", "cam1"]
Genx320Bias: TypeAlias = Literal["fo", "hpf", "diff_on", "diff", "diff_off", "refr"]

SIDE_PX = 320
# The kernel driver's least and greatest values. It would clamp others without an error.
BIAS_RANGES: dict[Genx320Bias, tuple[int, int]] = {
    "fo": (19, 39),
    "hpf": (0, 127),
    "diff_on": (24, 60),
    "diff": (41, 51),
    "diff_off": (19, 50),
    "refr": (0, 127),
}
_DEFAULT_THRESHOLDS: dict[Genx320Bias, int] = {"diff_on": 25, "diff_off": 28}  # the kernel driver's
THRESHOLD_STEP = 2  # for each step of sensitivity
# Controls keep their values from one program to the next, so these are put back to their defaults.
RESET_CONTROLS = ("Test Pattern", "sync_mode", "erc_enable", "roi_roni", "roi_reset")
I2C = Path("/sys/bus/i2c")
MEDIA = Path("/sys/bus/media/devices")
SOCKETS = {"110000.csi": "cam0", "128000.csi": "cam1"}  # by the end of each receiver's bus address


class Genx320Keys(RoiKeys, frozen=True, kw_only=True):
    sockets: Annotated[tuple[Socket, ...], Meta(max_length=2)] = ()
    genx320_biases: dict[Genx320Bias, int] = field(default_factory=dict)

    def check(self, eye_count: int) -> None:
        super().check(eye_count)
        if self.sockets and not len(set(self.sockets)) == len(self.sockets) == eye_count:
            raise ValueError("sockets needs a different socket for each of eyes, in the same order")
        for name, value in self.genx320_biases.items():
            least, greatest = BIAS_RANGES[name]
            if not least <= value <= greatest:
                raise ValueError(f"genx320_biases must have {name} from {least} to {greatest}, not {value}")

    def thresholds(self, sensitivity: int) -> dict[str, Any]:
        biases = dict(self.genx320_biases)
        for name, default in _DEFAULT_THRESHOLDS.items() if sensitivity else ():
            least, greatest = BIAS_RANGES[name]
            biases[name] = min(max(biases.get(name, default) - THRESHOLD_STEP * sensitivity, least), greatest)
        return {"genx320_biases": biases}


def _explain_absence(socket: str) -> str:
    """Why the kernel offers no sensor, in that socket or in any, and what to do."""
    declared = 0
    for name in I2C.glob("devices/*-003c/name"):
        with suppress(OSError):
            declared += name.read_text().strip() == "genx320"
    overlay = overlay_line(socket)
    if not declared:
        return (
            f"the GenX320's overlay is not loaded; add {overlay} to /boot/firmware/config.txt and reboot. "
            f"If that is done, {INSTALL_MODULE}"
        )
    if not (I2C / "drivers/genx320").exists():
        return f"the GenX320's kernel module is missing for this kernel; {INSTALL_MODULE}, and reboot"
    return (
        f"no GenX320 answered{f' in {socket.upper()}' if socket else ''} at boot; check that "
        f"/boot/firmware/config.txt has the overlay of its socket ({overlay}), then power off and reseat its cable"
    )


def _receivers() -> list[str]:
    """The media controllers of the camera receivers. The service may not open others."""
    try:
        return [f"/dev/{each.name}" for each in MEDIA.iterdir() if (each / "model").read_text().strip() == "rp1-cfe"]
    except FileNotFoundError:
        return []


def _find(socket: str) -> tuple[str, str]:
    """The media controller of the sensor in that socket, or of the only sensor, and its socket."""
    found = {}
    for path in _receivers():
        if bus := _native.Genx320.probe(path):
            found[next((name for end, name in SOCKETS.items() if bus.endswith(end)), bus)] = path
    if not socket and len(found) > 1:
        raise InputError('there are two GenX320s; say which to use with `sockets`, such as sockets = ["cam0"]')
    socket = socket or next(iter(found), "")
    if socket not in found:
        raise InputError(_explain_absence(socket))
    return found[socket], socket


class Genx320(Driver[Genx320Keys]):
    usage = model = default_source = "genx320"
    keys = Genx320Keys
    config_text = """\
# GenX320, which also takes roi
sockets = []                # "cam0" or "cam1" for each of eyes; empty takes the only camera, or cam0 for the left eye
genx320_biases = {}         # name = value
"""
    udev_rules = (
        "# The Pi 5's camera receivers and a GenX320 behind them. A Pi with no such overlay keeps its cameras.\n"
        'SUBSYSTEM=="media|video4linux", DRIVERS=="rp1-cfe*|genx320", '
        'PROGRAM=="/bin/grep -rqs --include=compatible psee,genx320 /sys/firmware/devicetree/base", '
        'GROUP="pyeye", MODE="0660"\n'
    )
    device_classes = ("char-media", "char-video4linux")
    overload_advice = "narrow camera.roi, or raise diff_on and diff_off in camera.genx320_biases"
    may_be_mirrored = True

    @classmethod
    def uses_usb(cls, source: str) -> bool:
        return False

    @classmethod
    def addresses(cls, source: str, keys: Genx320Keys, eyes: Sequence[Eye]) -> Sequence[str]:
        """Sockets; an empty one is wherever the only camera is."""
        return keys.sockets or ([f"cam{int(eye)}" for eye in eyes] if len(eyes) > 1 else [""])

    def __init__(self, keys: Genx320Keys, socket: str, camera: EyeCamera) -> None:
        self._camera, self._name = camera, "the GenX320"
        camera.set_size(SIDE_PX, SIDE_PX)
        self._roi = keys.sensor_roi(camera)
        with self._explaining():
            path, socket = _find(socket)
            self._name = f"the GenX320 in {socket.upper()}"
            self._device = _native.Genx320(path, camera.channel)
        try:
            self._configure(keys)
        except InputError:
            self.close()
            raise

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(self._explain(error)) from None

    def _explain(self, error: OSError) -> str:
        step, cause = error.filename, str(error.strerror).partition(" (os error")[0]
        match error.errno:
            case errno.EACCES | errno.EPERM:
                return f"{step} may not be opened; add the service's user to its group, pyeye or video"
            case errno.EBUSY:
                return f"{self._name} is in use; close the other program"
            case errno.ENOTSUP:
                return f"{self._name} has a kernel module that differs in {step}; {INSTALL_MODULE}"
            case errno.ENOMEM:
                return f"the kernel has no memory for the buffers of {self._name}; close other programs, or reboot"
            case errno.ENODEV | errno.ENOENT:
                return f"the kernel has removed {self._name}; load its module again, or reboot"
        return f"{self._name} does not answer ({step}: {cause}); power off and reseat its cable"

    def _configure(self, keys: Genx320Keys) -> None:
        with self._explaining():
            for name in RESET_CONTROLS:
                self._device.set_control(name, None)
        self.adjust(keys)

    def adjust(self, keys: Genx320Keys) -> None:
        with self._explaining():
            for bias in BIAS_RANGES:
                value = keys.genx320_biases.get(bias)
                if not self._device.set_control(f"bias_{bias}", value) and value is not None:
                    raise InputError(f"the kernel module of {self._name} has no bias_{bias}; {INSTALL_MODULE}")

    def start(self, intervals: Intervals) -> None:
        self._lost = 0
        with self._explaining():
            self._source = self._device.start(self._roi)

    def source(self) -> _native.PacketSource:
        return self._source

    def stop(self) -> None:
        self._update_status()
        with self._explaining():
            self._device.stop()
        self._camera.delivery_period_us = None

    def _update_status(self) -> int:
        """Returns the microseconds since the last buffer that could be used."""
        with self._explaining():
            delivery = self._device.check()
        if delivery is None:
            return 0
        lost, self._camera.delivery_period_us, silent_us = delivery
        self._camera.buffers_lost += lost - self._lost
        self._lost = lost
        return silent_us

    def check(self, running: bool) -> None:
        without_buffers_us = self._update_status()
        if not running or self._camera.channel.silent_us() <= SILENT_US:
            return
        if without_buffers_us < SILENT_US / 2:
            raise SilentError(f"{self._name} sends no events; check its lens cap, its light, its biases and its roi")
        raise SilentError(
            f"{self._name} sends no complete frames; power off and reseat its cable, or try a shorter one"
        )

    def close(self) -> None:
        self._camera.delivery_period_us = None
        self._device.close()
