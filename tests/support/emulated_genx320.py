"""An emulated Pi 5 with GenX320s, for a process that the test starts. `genx320_kernel.c` is its kernel."""

import atexit
import json
import select
import shutil
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from prophesee_words import evt21_events

WHOLE, MISSED, DAMAGED, UNBIND, CUT_SHORT = range(5)  # what becomes of a frame
# The kernel's numbers of the entities that have a node, and of the controller itself.
ENTITIES, MEDIA = {0: "v4l-subdev", 2: "v4l-subdev", 3: "video"}, 5
TICK_US = 16  # a sensor repeats TIME_HIGH this often
END_OF_FRAME = 0xE0C0_0019_0000_0000


def missing_tool():
    """Why the stand-in cannot be used here, or None."""
    return None if sys.platform == "linux" and shutil.which("cc") else "needs Linux and cc"


@cache
def _kernel():
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    library, source = Path(folder, "genx320_kernel.so"), Path(__file__).with_name("genx320_kernel.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-pthread", "-Wall", "-Werror", "-o", library, source], check=True)
    return library


class Sensor:
    """Each time that it gets power its clock starts at `first_us`, and it sends `rows` of t, x, y, p as they fall due.

    `fates` says what becomes of the frames with those numbers. `settings` is None while it has no power.
    """

    def __init__(self, rows, period_us=4000, first_us=0, fates=()):
        self.rows, self.period_us, self.first_us, self.fates = rows, period_us, first_us, dict(fates)
        self.fate, self.settings, self.power_ups, self.frame_number = WHOLE, None, 0, 0
        self._times = rows[:, 0].copy()

    def frame_of(self, t):
        # Frames do not begin on a tick, so most begin with events whose upper time came in the frame before.
        return (t - self.first_us + TICK_US // 2) // self.period_us

    def _frame(self, number):
        end = self.first_us + (number + 1) * self.period_us - TICK_US // 2
        start = max(end - self.period_us, self.first_us)
        rows, crop = self.rows[slice(*self._times.searchsorted([start, end]))], self.settings["crop"]
        t, words = evt21_events(rows[((rows[:, 1:3] >= crop[:2]) & (rows[:, 1:3] - crop[:2] < crop[2:])).all(axis=1)])
        ticks = np.arange(start + -start % TICK_US, end, TICK_US)
        words = np.insert(words, t.searchsorted(ticks), (8 << 28 | ticks >> 6 & 0xFFFFFFF).astype("<u8") << 32)
        return words.tobytes() + struct.pack("<Q", END_OF_FRAME)

    def run(self, cable):
        """Until the power goes."""
        self.power_ups += 1
        started_us, number = time.monotonic_ns() // 1000, 0
        try:
            while True:
                start_us = started_us + number * self.period_us
                wait_s = max((start_us + self.period_us) / 1e6 - time.monotonic(), 0) if self.settings else None
                if select.select([cable], [], [], wait_s)[0]:
                    if not (lines := cable.recv(1 << 16).splitlines()):
                        return
                    self.settings = json.loads(lines[-1])
                    continue
                frame, fate = self._frame(number), self.fates.get(number, self.fate)
                if fate == CUT_SHORT:
                    frame, fate = frame[:64], WHOLE
                cable.sendall(struct.pack("=IIq", len(frame), fate, start_us) + frame)
                number = self.frame_number = number + 1
        finally:
            self.settings = None


class Pi5:
    """`environment` is for the process that is to see it."""

    def __init__(self):
        self.root = Path(tempfile.mkdtemp())
        self.environment = {"LD_PRELOAD": str(_kernel()), "GENX320_ROOT": str(self.root)}
        self._listeners = {}
        # The image processor has a controller too, which the service may not open.
        self._write("sys/bus/media/devices/media1/model", "pispbe\n")
        self._write("dev/media1", "")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for number in list(self._listeners):
            self.pull_cable(number)
        shutil.rmtree(self.root)

    def _write(self, path, text):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        (self.root / path).write_text(text)

    def _media(self, number):
        return f"media{4 - 2 * number}"  # the numbers follow no order

    def bind(self, number, may_be_opened=True):
        """As the kernel does when it finds a sensor in CAM0 or CAM1."""
        for entity, kind in ENTITIES.items():
            minor = 10 * number + entity
            self._write(f"sys/dev/char/81:{minor}/uevent", f"MAJOR=81\nMINOR={minor}\nDEVNAME={kind}{40 - minor}\n")
            self._write(f"dev/{kind}{40 - minor}", f"{number} {entity}" * may_be_opened)
        self._write(f"dev/{self._media(number)}", f"{number} {MEDIA}")
        self._write(f"sys/bus/media/devices/{self._media(number)}/model", "rp1-cfe\n")

    def unbind(self, number):
        shutil.rmtree(self.root / "sys/bus/media/devices" / self._media(number))

    def set_busy(self, number, is_busy):
        path = self.root / f"cam{number}.busy"
        path.touch() if is_busy else path.unlink()

    def connect_cable(self, number, sensor):
        listener = self._listeners[number] = socket.socket(socket.AF_UNIX)
        listener.bind(str(self.root / f"cam{number}"))
        listener.listen()
        threading.Thread(target=self._serve, args=(listener, sensor), daemon=True).start()
        return sensor

    def _serve(self, listener, sensor):
        with listener, suppress(OSError):
            while True:
                with listener.accept()[0] as cable, suppress(ConnectionError):
                    sensor.run(cable)

    def pull_cable(self, number):
        """The sensor no longer answers when it is next given power."""
        (self.root / f"cam{number}").unlink()
        self._listeners.pop(number).shutdown(socket.SHUT_RDWR)

    def plug_in(self, number, sensor):
        self.connect_cable(number, sensor)
        self.bind(number)
        return sensor
