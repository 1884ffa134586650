"""A DAVIS346 as its USB port shows it: registers in, 16-bit words out. It plays a recording in a loop.

Requests, registers and words follow libcaer (src/usb_utils.c, davis.c and davis_common.h). The clock and the sync cable
follow the camera's published FPGA logic (MultiplexerStateMachine.vhd and TimestampSynchronizer.vhd in jAER's
repository, of an older revision). Biases, filters other than the region, and the inertial unit have no effect, and
nothing is dropped in a stall.
"""

import struct
from collections import defaultdict, deque

import numpy as np
from usb_bus import now_us

from pyeye import _native

WIDTH, HEIGHT = 346, 260
ONE_REGISTER, SEVERAL_REGISTERS, DIRECTION_IN = 0xBF, 0xC2, 0x80

# Module and parameter.
MUX_RUN, CLOCK_RUN, CLOCK_RESET, CHIP_RUN = (0, 0), (0, 1), (0, 2), (0, 3)
EVENTS_DROPPED_LOW = (0, 84)
DVS_RUN, DVS_CORNERS = (1, 3), [(1, 41), (1, 42), (1, 43), (1, 44)]
APS_RUN, APS_CORNERS, EXPOSURE, FRAME_INTERVAL = (2, 4), [(2, 8), (2, 9), (2, 10), (2, 11)], (2, 12), (2, 13)
IS_MASTER = (6, 2)
USB_RUN, EARLY_PACKET_DELAY = (9, 0), (9, 1)

ADC_MHZ, USB_MHZ = 30 * 1.008, 80 * 1.008
READ_ONLY = {
    # Logic version, chip, the three clocks in MHz, their deviation in thousandths, and the logic's patch level.
    **{(6, 0): 18, (6, 1): 5, (6, 3): 100, (6, 4): 30, (6, 5): 80, (6, 6): 1008, (6, 7): 1},
    **{(1, 0): WIDTH, (1, 1): HEIGHT, (2, 0): WIDTH, (2, 1): HEIGHT},
    # It has statistics, each event filter, a global shutter, an inertial unit and a signal generator.
    **dict.fromkeys([(0, 80), (1, 80), (1, 10), (1, 30), (1, 40), (1, 50), (1, 60), (2, 6), (3, 0), (4, 10)], 1),
}

# A word's kind is in its top four bits; the specials have none.
RESET, FRAME_START, FRAME_END, RESET_COLUMN, SIGNAL_COLUMN, COLUMN_END = 1, 8, 10, 11, 12, 13
EXPOSURE_START, EXPOSURE_END = 14, 15
ROW, OFF_COLUMN, ON_COLUMN, PIXEL, CORNER_HIGH, CORNER_LOW = 0x1000, 0x2000, 0x3000, 0x4000, 0x5100, 0x5200
WRAP, TIME = 0x7000, 0x8000
TIME_BITS, MAX_WRAPS, FULL_SCALE = 15, 0xFFF, 1023
READOUT_US, READOUT_PIECES = 15_000, 15


class EmulatedDavis:
    """Every camera captures the same moment of its recording, until `rewind`.

    `master` is the camera whose sync output is joined to this one's input. `uptime_us` is where its clock starts.
    `stalls` is a period and a length in microseconds: for that long in each period, nothing is delivered.
    """

    def __init__(self, serial, packets, firmware=6):
        self.serial, self.master, self.uptime_us, self.stalls, self.muted = serial, None, 0, None, False
        self.descriptor = struct.pack("<BBH4B3H4B", 18, 1, 0x300, 0, 0, 0, 9, 0x152A, 0x841A, firmware, 1, 2, 3, 1)
        self.openings = self.requests = self.clock_resets = self.last_reset_us = 0
        self.powered = False
        self._events, self._frames = _native.decode_events(packets), _native.decode_frames(packets)
        self.first_us = min([self._events[0][0], *(t for t, _ in self._frames)])
        self._period = max([self._events[0][-1], *(t for t, _ in self._frames)]) - self.first_us + 1
        self.rewind(0)

    def rewind(self, host_us):
        """The recording starts at this time of the host's clock."""
        self._scene_start = host_us

    def power_on(self):
        self.registers, self.fifo, self.powered = defaultdict(int, READ_ONLY), bytearray(), True
        self._host = now_us()  # all up to this time has been put out
        self._clock_zero, self._sent_time = self._host - self.uptime_us, 0
        self._reset_at, self._was_master = None, True
        self._readout, self._next_frame = deque(), 0

    @property
    def is_master(self):
        return not (self.master and self.master.powered)

    @property
    def is_streaming(self):
        return all(self.registers[each] for each in (MUX_RUN, USB_RUN))

    @property
    def packet_delay_s(self):
        return self.registers[EARLY_PACKET_DELAY] / USB_MHZ / 1e6 if self.is_streaming else None

    def is_stalled(self):
        return self.stalls and self._host % self.stalls[0] < self.stalls[1]

    def clock_at(self, host_us):
        return host_us - self._clock_zero

    def reset_clock(self):
        self._reset_at = self.last_reset_us = now_us()

    def control(self, direction, request, module, parameter, length, data):
        """The reply to a vendor request, or None to refuse it."""
        self.requests += 1
        self.advance(now_us())
        if request == ONE_REGISTER and direction & DIRECTION_IN:
            value = self.is_master if (module, parameter) == IS_MASTER else self.registers[module, parameter]
            return int(value).to_bytes(4)
        if request == ONE_REGISTER:
            self._write((module, parameter), int.from_bytes(data))
        elif request == SEVERAL_REGISTERS:
            for *address, value in struct.iter_unpack(">BBI", data):
                self._write(tuple(address), value)
        else:
            return None
        return b""

    def _write(self, address, value):
        self.registers[address] = value
        if address == CLOCK_RESET and value:
            self.clock_resets += 1
            self.reset_clock()

    def advance(self, host):
        """Puts into `fifo` what has happened up to this time."""
        # A change of role restarts the clock, and so does the master's reset.
        if self.is_master != self._was_master:
            self._was_master = self.is_master
            self.reset_clock()
        if not self.is_master and self.master.last_reset_us > self.last_reset_us:
            self._reset_at = self.last_reset_us = self.master.last_reset_us
        if not self.registers[CLOCK_RUN]:  # the clock pauses; it does not start again
            self._clock_zero += host - self._host
        if not self.is_streaming:
            self._readout.clear()
        else:
            if self._reset_at is not None and self._reset_at <= host:
                self._capture(max(self._reset_at, self._host))
                self._put([RESET])
                self._clock_zero, self._sent_time, self._reset_at = self._reset_at, 0, None
            self._capture(host)
        self._host = host

    def _put(self, words):
        self.fifo += np.asarray(words, "<u2").tobytes()

    def _is_enabled(self, run):
        return self.registers[CHIP_RUN] and self.registers[run] and not self.muted

    def _capture(self, until):
        """Events, with the pieces of a frame between them."""
        if not self._readout and self._is_enabled(APS_RUN):
            self._expose(until)
        while self._readout and self._readout[0][0] <= until:
            at, words, is_timed = self._readout.popleft()
            self._put_events(max(at, self._host))
            if is_timed:
                self._put_timed(np.array([self._host]), np.array([words]))
            else:
                self._put(words)
        self._put_events(until)

    def _shift(self, host):
        """The host's time minus the recording's, in the pass that is being captured."""
        return host - (host - self._scene_start) % self._period - self.first_us

    def _put_events(self, until):
        times, *columns = self._events
        while self._host < until:
            shift = self._shift(self._host)
            end = min(until, shift + self.first_us + self._period)
            part = slice(*times.searchsorted([self._host - shift, end - shift]))
            self._put_wraps(self._host)
            if part.start < part.stop and self._is_enabled(DVS_RUN) and self._host >= self._scene_start:
                x, y, on = (column[part] for column in columns)
                left, top, right, bottom = (self.registers[corner] for corner in DVS_CORNERS)
                inside = (left <= x) & (x <= right) & (top <= y) & (y <= bottom)
                words = np.column_stack([ROW | y, np.where(on, ON_COLUMN, OFF_COLUMN) | x])
                if inside.any():
                    self._put_timed(times[part][inside] + shift, words[inside])
            self._host = end
        self._put_wraps(until)

    def _put_wraps(self, host):
        while wraps := min((self.clock_at(host) >> TIME_BITS) - (self._sent_time >> TIME_BITS), MAX_WRAPS):
            self._put([WRAP | wraps])
            self._sent_time = (self._sent_time >> TIME_BITS) + wraps << TIME_BITS

    def _put_timed(self, host_times, words):
        """Each row of words follows its time, which is sent only if it has changed and is not a wrap's zero."""
        times = self.clock_at(host_times)
        before = np.concatenate([[self._sent_time], times[:-1]])
        wraps, low = (times >> TIME_BITS) - (before >> TIME_BITS), times & (1 << TIME_BITS) - 1
        sent = np.column_stack([wraps > 0, (times != before) & (low > 0), np.ones(words.shape, bool)])
        self._put(np.column_stack([WRAP | wraps, TIME | low, words])[sent])
        self._sent_time = int(times[-1])

    def _expose(self, until):
        """Plans the readout of the recording's next frame, if that is due and the frame interval allows it."""
        exposure, interval = (round(self.registers[each] / ADC_MHZ) for each in (EXPOSURE, FRAME_INTERVAL))
        shift = self._shift(until)
        for t, image in self._frames:
            start = t + shift - exposure // 2
            if max(self._host, self._scene_start, self._next_frame - interval // 2) <= start < until:
                self._next_frame = max(self._next_frame, start - interval // 2) + interval
                self._readout.extend(self._frame_words(start, start + exposure, image))
                return

    def _frame_words(self, start, end, image):
        """Pieces of a frame: when each is sent, its words, and whether it gets a time."""
        corners = left, top, right, bottom = [self.registers[corner] for corner in APS_CORNERS]
        columns = image[top : bottom + 1, left : right + 1].T.astype("<u2") << 2

        def read(kind, levels):
            return np.pad(PIXEL | levels, ((0, 0), (1, 1)), constant_values=((0, 0), (kind, COLUMN_END))).ravel()

        region = [word for value in corners for word in (CORNER_HIGH | value >> 8, CORNER_LOW | value & 0xFF)]
        yield start, [FRAME_START, *region, EXPOSURE_START], True
        yield end, [EXPOSURE_END], True
        # A pixel's brightness is its reset level minus its signal level.
        levels = [read(RESET_COLUMN, np.full_like(columns, FULL_SCALE)), read(SIGNAL_COLUMN, FULL_SCALE - columns)]
        for index, piece in enumerate(np.array_split(np.concatenate(levels), READOUT_PIECES)):
            yield end + READOUT_US * index // READOUT_PIECES, piece, False
        yield end + READOUT_US, [FRAME_END], True
