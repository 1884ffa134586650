"""An eDVS on a pseudo-terminal."""

import os
import select
import threading
import time
from pathlib import Path

from pyeye import _native


class EdvsBoard:
    """Obeys the eDVS4337's commands at `link`, and plays the events of `packets` over and over while it streams."""

    def __init__(self, link, packets, uptime_us=0):
        self._uptime_us = uptime_us
        self.link, self.commands, self.still, self.garbled = Path(link), [], False, False
        self._events = _native.decode_events(packets)
        self._near, self._far = os.openpty()
        os.set_blocking(self._near, False)
        self.power_on()
        self.link.symlink_to(os.ttyname(self._far))
        self._plugged = True
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._plugged:
            self._plugged = False
            self._thread.join()
            self.link.unlink()
            os.close(self._near)
            os.close(self._far)

    unplug = __exit__

    def power_on(self):
        self.streaming, self.format, self.echo, self.staged, self.biases = False, 0, 2, {}, {}
        self._zero, self._sent_us, self._last_us = time.monotonic(), 0, 0

    def _say(self, content):
        # Like the board, it drops what is not taken in time.
        if select.select([], [self._near], [], 0.1)[1]:
            os.write(self._near, content)

    def _obey(self, line):
        self.commands.append(line)
        if self.echo and not self.streaming:
            self._say(f"{line}\n".encode())
        if line == "R":
            self.power_on()
            self._say(b"\nEDVS-4337, RELEASE V0.6\nSystem Clock: 192MHz\n")
        elif line in ("E+", "E-"):
            self.streaming = line == "E+"
        elif line == "?E":
            self._say(f"-E{self.format}\n".encode())
        elif line == "!BF":
            self.biases = dict(self.staged)
        elif line.startswith("!B"):
            self.staged.update([map(int, line[2:].split("="))])
        elif line.startswith("!E"):
            self.format = int(line[2:])
        elif line.startswith("!U"):
            self.echo = int(line[2:])
        elif line:
            self._say(b"?\n")

    def _encode(self, t, x, y, on):
        step, self._last_us = t - self._last_us, t
        if self.format == 1:
            stamp = bytes([*(step >> shift & 127 for shift in (21, 14, 7) if step >> shift), 128 | step & 127])
        else:
            stamp = (t + self._uptime_us).to_bytes(8)[8 - self.format :]
        return bytes([128 | y, (not on) << 7 | x]) + stamp

    def _due(self):
        times, *columns = self._events
        period, start = int(times[-1]) + 1, self._sent_us
        base = start // period * period
        self._sent_us = min(int((time.monotonic() - self._zero) * 1e6), base + period)
        part = slice(*times.searchsorted([start - base, self._sent_us - base]))
        return zip((times[part] + base).tolist(), *(column[part].tolist() for column in columns), strict=True)

    def _run(self):
        typed = b""
        while self._plugged:
            if select.select([self._near], [], [], 0.001)[0]:
                *lines, typed = (typed + os.read(self._near, 4096)).split(b"\n")
                for line in lines:
                    self._obey(line.decode("latin-1").strip())
            due = self._due()
            if self.streaming and not self.still:
                content = b"".join(self._encode(*event) for event in due)
                for start in range(0, len(content), 1024):
                    piece = content[start : start + 1024]
                    self._say(os.urandom(len(piece)) if self.garbled else piece)
