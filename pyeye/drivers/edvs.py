"""The driver of the eDVS4337 and mini-eDVS, on a serial port. It sends the commands; Rust reads and decodes events."""

import errno
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

from msgspec import Meta, field

from pyeye import _native
from pyeye.drivers.driver import SILENT_US, Driver, Intervals, Keys, SilentError, scaled_current
from pyeye.drivers.eye_camera import EyeCamera
from pyeye.errors import InputError
from pyeye.samples import Eye

SIDE_PX = 128
# libcaer's, in the order of the board's numbers.
BIASES = {
    "cas": 1992,
    "injGnd": 1108364,
    "reqPd": 16777215,
    "puX": 8159221,
    "diffOff": 132,
    "req": 309590,
    "refr": 969,
    "puY": 16777215,
    "diffOn": 209996,
    "diff": 13125,
    "foll": 271,
    "pr": 217,
}
MAX_BIAS = 0xFFFFFF
BANNER = re.compile(rb"(EDVS-4337|meDVS128).*\n")  # the names that libcaer accepts
RESET_S = 2.0  # the longest wait for the banner; an eDVS4337 takes about 0.6 s to start its inertial unit
POLL_S = 0.01
FLUSH_S = 0.05  # for the last command to leave before the port is closed
WRITE_TIMEOUT_S = 1.0
REPLY_US = 500_000
USB_SERIAL = Path("/sys/bus/usb-serial/devices")
USB_PORTS = ("/dev/ttyUSB", "/dev/ttyACM", "/dev/serial/by-")

EdvsBias: TypeAlias = Literal[
    "cas", "injGnd", "reqPd", "puX", "diffOff", "req", "refr", "puY", "diffOn", "diff", "foll", "pr"
]


class EdvsKeys(Keys, frozen=True, kw_only=True):
    baud: Annotated[int, Meta(ge=9600, le=12_000_000)] = 12_000_000
    format: Literal["E0", "E1", "E2", "E3", "E4"] = "E3"
    edvs_biases: dict[EdvsBias, Annotated[int, Meta(ge=0, le=MAX_BIAS)]] = field(default_factory=dict)

    def thresholds(self, sensitivity: int) -> dict[str, Any]:
        biases = BIASES | self.edvs_biases
        names = ("diffOn", "diffOff") if sensitivity else ()
        changed = {name: min(scaled_current(biases[name], biases["diff"], sensitivity), MAX_BIAS) for name in names}
        return {"edvs_biases": self.edvs_biases | changed}


class Edvs(Driver[EdvsKeys]):
    usage, model, default_source = "edvs:PORT", "edvs", "edvs:/dev/ttyUSB0"
    keys = EdvsKeys
    config_text = """\
# eDVS
baud = 12000000             # 4000000 for an eDVS4337 with a serial number of 613xx
format = "E3"               # "E0" to "E4"
edvs_biases = {}            # name = value
"""
    # The serial adapter hands over a slow stream once a millisecond.
    board_settings: ClassVar[Mapping[str, Mapping[str, object]]] = {
        board: {"profiles.full.packet_interval_us": 1000} for board in ("zero2w", "pi4", "pi5")
    }
    udev_rules = (
        "# The eDVS's FT232H. ModemManager must not probe it: a line that starts with P enters the bootloader.\n"
        'SUBSYSTEM=="tty", ATTRS{idVendor}=="0403", ATTRS{idProduct}=="6014", GROUP="pyeye", MODE="0660", '
        'ENV{ID_MM_DEVICE_IGNORE}="1"\n'
        "# By default the chip holds a part-filled buffer for 16 ms.\n"
        'SUBSYSTEM=="usb-serial", DRIVER=="ftdi_sio", ATTRS{idVendor}=="0403", ATTRS{idProduct}=="6014", '
        'ATTR{latency_timer}="1"\n'
    )
    device_classes = ("char-ttyUSB", "char-ttyACM", "char-ttyAMA")
    overload_advice = "raise its thresholds in camera.edvs_biases"
    may_be_mirrored = True

    @classmethod
    def uses_usb(cls, source: str) -> bool:
        return any(port in source for port in USB_PORTS)

    @classmethod
    def addresses(cls, source: str, keys: EdvsKeys, eyes: Sequence[Eye]) -> Sequence[str]:
        """The source names the ports left then right, whatever the order of `eyes`."""
        ports = [port.strip() for port in source.partition(":")[2].split(",")]
        if not all(ports) or not len(set(ports)) == len(ports) == len(eyes):
            example = cls.default_source + ",/dev/ttyUSB1" * (len(eyes) - 1)
            raise InputError(f"the source {source!r} needs one port for each of `eyes`; write it as {example}")
        return [ports[sorted(eyes).index(eye)] for eye in eyes]

    def __init__(self, keys: EdvsKeys, path: str, camera: EyeCamera) -> None:
        # Imported here because every config loads this module, and Windows has no termios.
        import termios

        import serial

        self._keys, self._path, self._camera = keys, path, camera
        self._biases = list((BIASES | keys.edvs_biases).values())
        self._reader: _native.EdvsPort | None = None
        camera.set_size(SIDE_PX, SIDE_PX)
        try:
            self._port = serial.Serial(
                path, keys.baud, rtscts=True, exclusive=True, timeout=0, write_timeout=WRITE_TIMEOUT_S
            )
        except (OSError, ValueError, termios.error) as error:
            raise InputError(self._explain(error)) from None
        try:
            self._configure()
        except InputError:
            self.close()
            raise

    def _explain(self, error: Exception) -> str:
        match getattr(error, "errno", None):
            case errno.ENOENT | errno.ENODEV | errno.ENXIO:
                return f"there is no {self._path}; plug the eDVS in, or correct the camera's `source`"
            case errno.EACCES | errno.EPERM:
                return f"{self._path} may not be opened; add the service's user to its group, pyeye or dialout"
            case errno.EAGAIN | errno.EBUSY:
                return f"{self._path} is in use; close the other program"
        return f"{self._path} cannot be used as a serial port at {self._keys.baud} baud; check `source` and `baud`"

    def _disconnected(self) -> InputError:
        return InputError(f"the eDVS on {self._path} was unplugged; check its cable")

    @contextmanager
    def _using_port(self) -> Iterator[None]:
        import termios

        import serial

        try:
            yield
        except serial.SerialTimeoutException:
            raise SilentError(f"the eDVS on {self._path} takes no commands; check its RTS and CTS wires") from None
        except (OSError, termios.error):
            raise self._disconnected() from None

    def _send(self, *lines: str) -> None:
        with self._using_port():
            self._port.write("".join(f"{line}\n" for line in lines).encode())

    def _configure(self) -> None:
        with suppress(ValueError, OSError, NotImplementedError):
            self._port.set_low_latency_mode(True)
        self._camera.advice = tuple(self._latency_advice())
        self._reset()
        self._send_settings()

    def _reset(self) -> None:
        """Commands are lost until the board has booted. No banner is required, since a mini-eDVS's is undocumented."""
        self._send("", "E-", "R")  # the empty line ends any partial command
        reply, deadline = b"", time.monotonic() + RESET_S
        with self._using_port():
            while not BANNER.search(reply) and time.monotonic() < deadline:
                time.sleep(POLL_S)
                reply += self._port.read(self._port.in_waiting)

    def _send_settings(self) -> None:
        self._send("!U0", f"!{self._keys.format}", *self._bias_commands())

    def _bias_commands(self) -> list[str]:
        return [*(f"!B{number}={value}" for number, value in enumerate(self._biases)), "!BF"]

    def adjust(self, keys: EdvsKeys) -> None:
        self._biases = list((BIASES | keys.edvs_biases).values())
        self._send(*self._bias_commands())

    def _latency_advice(self) -> Iterator[str]:
        timer = USB_SERIAL / Path(self._path).resolve().name / "latency_timer"
        with suppress(OSError, ValueError):
            if (milliseconds := int(timer.read_text())) > 1:
                yield f"the USB adapter holds events back for up to {milliseconds} ms; as root, write 1 to {timer}"

    def start(self, intervals: Intervals) -> None:
        self._query_sent, self._text, self._skipped, self._alive_us = False, b"", 0, 0
        baud, format_number = self._keys.baud, int(self._keys.format[1])
        with self._using_port():
            self._port.reset_input_buffer()
            self._send_settings()  # again, in case the board was reset while idle
            self._send("E+")
            self._reader = _native.EdvsPort(self._port.fileno(), baud, format_number, self._camera.channel)

    def source(self) -> _native.PacketSource:
        assert self._reader
        return self._reader.source()

    def stop(self) -> None:
        if self._reader:
            self._reader.close()
            self._reader = None
        self._send("E-")

    def check(self, running: bool) -> None:
        if not self._reader:
            with self._using_port():
                self._port.reset_input_buffer()
        elif self._reader.is_disconnected():
            raise self._disconnected()
        else:
            self._check_silence(*self._reader.take_messages())

    def _check_silence(self, text: bytes, skipped: int) -> None:
        """A board that sends no events still answers a query. One that was reset also echoes the query."""
        self._camera.skipped_bytes += skipped
        silent_us = self._camera.channel.silent_us()
        if silent_us < self._alive_us or silent_us < SILENT_US:
            self._query_sent, self._skipped, self._alive_us = False, 0, 0
        self._text, self._skipped = self._text + text if self._query_sent else b"", self._skipped + skipped
        if not self._query_sent and silent_us - self._alive_us > SILENT_US:
            self._send("?B0")  # the only query that both boards document
            self._query_sent, self._alive_us = True, silent_us
        elif self._query_sent and silent_us - self._alive_us > REPLY_US:
            if self._skipped:
                raise SilentError(f"what comes from {self._path} is not an eDVS's events; check `baud` and `format`")
            if b"?" in self._text or not re.search(rb"\b%d\s*$" % self._biases[0], self._text):
                raise SilentError(f"the eDVS on {self._path} sends nothing or was reset; check `baud` and its power")
            self._query_sent = False

    def close(self) -> None:
        with suppress(InputError):
            self.stop()
            time.sleep(FLUSH_S)
        # Closing would wait for ever to send what an unresponsive board does not accept.
        with suppress(InputError), self._using_port():
            self._port.reset_output_buffer()
        with suppress(OSError):
            self._port.close()
