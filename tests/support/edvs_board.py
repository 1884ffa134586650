"""An eDVS4337 on a pseudo-terminal, written from its firmware and not from our driver.

The source is version 0.6.0: svn2github/jAER-mirror, commit 084f6f5, devices/firmware/eDVS4337. File names below are
those of its folder EDVSBoardOS, and "M0" is EDVSBoardOSM0/src/main.c, which the second core runs.

Left out: motors, other sensors, the SD card, help texts, preset biases, clock synchronisation and `!U=`. The baud rate
only paces the bytes; a host with another rate is not noticed.
"""

import os
import re
import select
import threading
import time
import tty
from collections import deque
from contextlib import suppress
from pathlib import Path

from pyeye import _native

RING_EVENTS = 4096 - 4  # M0 drops the oldest event to keep four entries free
# An estimate from the fixed delays in main.c, DVS128Chip.c and the inertial unit's driver, and its upload over I2C.
BOOT_US = 600_000
UART_FIFO_BYTES = 16  # all that is kept of what comes while booting, since M0 is started last
ADAPTER_BYTES = 1024  # an FT232H's buffer; when it is full, CTS stops the board
STEP_US = 1000  # the adapter's latency timer
BANNER = "\nEDVS-4337, RELEASE V0.6.0 IMU SD Jan  1 2015, 00:00:00\nSystem Clock: 192MHz; 1us event time resolution\n"
POWER_ON_BIASES = (1067, 12316, 16777215, 5579731, 60, 427594, 0, 16777215, 567391, 19187, 39, 4)


class EdvsBoard:
    """A board at `link` that has booted. Its sensor sees the events of `packets`, over and over.

    Its clock starts at `uptime_us` after a reset, where a real one starts at 0. Tests may set `still` (the sensor sees
    nothing) and `garbled` (the wire carries noise in place of events). `commands` lists every line that was executed.
    """

    def __init__(self, link, packets, uptime_us=0, baud=12_000_000, ring_events=RING_EVENTS):
        self.link, self.commands, self.still, self.garbled = Path(link), [], False, False
        self.ring = deque(maxlen=ring_events)
        self._uptime_us, self._baud = uptime_us, baud
        self._lock = threading.RLock()
        self._now_us = 0
        self._adapter = bytearray()  # sent by the board, and not yet taken by the host
        self.show(packets)
        self.power_on(boot_us=0)
        self._unsent.clear()  # the banner went out before any host listened
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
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

    def show(self, packets):
        """Changes what the sensor sees."""
        t, x, y, on = _native.decode_events(packets)
        # The firmware passes the sensor's polarity bit on. libcaer and jAER take 0 for ON.
        addresses = y.astype(int) << 8 | (~on).astype(int) << 7 | x
        with self._lock:
            self._times, self._addresses = t, addresses

    def power_on(self, boot_us=BOOT_US):
        """A power cut, the button and `R` all do this. Unsent bytes are lost."""
        with self._lock:
            self.streaming, self.format, self.echo = False, 0, 2
            self.biases, self._staged = list(POWER_ON_BIASES), list(POWER_ON_BIASES)
            self.ring.clear()
            self._received, self._line, self._unsent = bytearray(), "", bytearray(BANNER.encode())
            self._booted_us, self._clock_offset_us = self._now_us + boot_us, self._uptime_us - self._now_us
            self._captured_time, self._sent_time, self._bits = None, 0, 0

    def _run(self):
        start = time.monotonic()
        while self._plugged:
            readable = select.select([self._near], [], [], STEP_US / 1e6)[0]
            with self._lock:
                # When this thread runs late it does every missed step, as the real board would not have paused.
                clear_to_send, now_us = len(self._adapter) < ADAPTER_BYTES, (time.monotonic() - start) * 1e6
                while self._now_us + STEP_US <= now_us:
                    self._step(clear_to_send)
                if readable:
                    self._received += os.read(self._near, 4096)
                if self._now_us < self._booted_us:
                    del self._received[UART_FIFO_BYTES:]
            with suppress(BlockingIOError):
                del self._adapter[: os.write(self._near, self._adapter)]

    def _step(self, clear_to_send):
        if self._now_us >= self._booted_us:
            while self._received:
                self._parse(self._received.pop(0))
        if self._now_us >= self._booted_us:
            self._capture()
            if clear_to_send:
                self._transmit()
        self._now_us += STEP_US

    def _capture(self):
        """M0 stores events whether or not they are streamed. It notices one by its new time, so none share a time."""
        if self.still:
            return
        period = int(self._times[-1]) + 1
        for base in range(self._now_us // period * period, self._now_us + STEP_US, period):
            due = slice(*self._times.searchsorted([self._now_us - base, self._now_us + STEP_US - base]))
            for t, address in zip(self._times[due].tolist(), self._addresses[due].tolist(), strict=True):
                captured = (base + t + self._clock_offset_us) % 2**32
                if captured != self._captured_time:
                    self.ring.append((captured, address))
                self._captured_time = captured

    def _transmit(self):
        """main.c takes an event from the ring only when the line is nearly free, so replies overtake the ring."""
        count, self._bits = divmod(self._bits + self._baud * STEP_US // 1_000_000, 10)
        while self.streaming and self.ring and len(self._unsent) < count + 32:
            event = self._encode(*self.ring.popleft())
            self._unsent += os.urandom(len(event)) if self.garbled else event
        self._adapter += self._unsent[:count]
        del self._unsent[:count]

    def _encode(self, t, address):
        """main.c. The format is that of the moment of sending, and a step is from the last event sent in E1."""
        head = (0x8000 | address).to_bytes(2)
        if self.format != 1:
            return head + t.to_bytes(4)[4 - self.format :]
        step, self._sent_time = (t - self._sent_time) % 2**32, t
        shifts = [shift for shift in (21, 14, 7) if step >= 2**shift - 1]
        return head + bytes([*(step >> shift & 0x7F for shift in shifts), 0x80 | step & 0x7F])

    def _reply(self, text):
        self._unsent += text.encode()

    def _parse(self, byte):
        """uart.c. Bytes beyond ASCII are ignored."""
        if byte >= 0x80:
            return
        character = "\n" if byte == ord("\r") else chr(byte)
        if self.echo and not self.streaming:
            self._reply(character)
        if character != "\n":
            self._line += character
        elif self._line:
            line, self._line = self._line, ""
            self.commands.append(line)
            self._execute(line.upper())

    def _execute(self, line):
        """The first letters decide; the rest of a line is not checked."""
        match line[0]:
            case "?":
                self._get(line[1:])
            case "!":
                self._set(line[1:])
            case "E":
                self.streaming = line[1:2] == "+"
            case "R":
                self.power_on()
            case "P":
                self.power_on(boot_us=2**62)  # the bootloader, until the power is cut
            case "S":
                pass
            case _:
                self._reply("?\n")

    def _get(self, rest):
        """Queries are answered even while streaming, and at any echo level."""
        if rest.startswith("E"):
            self._reply(f"-E{self.format}\n")
        elif found := re.match(r"B(\d*)", rest):
            self._reply(self._describe_bias(int(found[1] or 0)))
        else:
            self._reply("Get: parsing error\n")

    def _set(self, rest):
        reply = ""
        if rest.startswith("BF"):
            self.biases, reply = [min(value, 0xFFFFFF) for value in self._staged], "-BF\n"
        elif found := re.match(r"B(\d+).(\d*)", rest):
            if (number := int(found[1])) < len(self._staged):
                self._staged[number] = int(found[2] or 0)
            reply = self._describe_bias(number)
        elif found := re.match(r"ET(?![SMI]).?(\d*)", rest):
            self._clock_offset_us = int(found[1] or 0) - self._now_us
        elif re.match(r"E[0-4]", rest):
            self.format, reply = int(rest[1]), f"-{rest[:2]}\n"
        elif re.match(r"U[0-2]", rest):
            self.echo = int(rest[1])
        else:
            self._reply("Set: parsing error\n")
        if self.echo == 2 and not self.streaming:
            self._reply(reply)

    def _describe_bias(self, number):
        return f"-B{number}={self._staged[number] if number < len(self._staged) else 0}\n"
