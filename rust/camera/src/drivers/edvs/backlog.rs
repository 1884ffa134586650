//! Finds the end of the old events that a board sends when streaming starts.
//!
//! An eDVS4337 stores its last 4,096 events even while streaming is off; a mini-eDVS's store is not documented. Stored
//! events are sent at the full speed of the line, so the store is empty once the line is mostly idle. Only the number
//! of bytes is used, because E0 has no times and those of E2 wrap within a backlog.
//!
//! Dropping a full store takes about 40 ms at 12 Mbaud, 80 ms at 4, 0.3 s at 1 and over 2 s at 115,200 baud. A scene
//! that keeps the line over half busy makes it up to 0.5 s.

use super::decoder::BACKLOG_BYTES;

/// A start bit, eight data bits and a stop bit.
const BITS_PER_BYTE: i64 = 10;
/// An eDVS4337's full ring in the longest format, and as much again for the events that come while it is sent.
const RING_BYTES: i64 = 2 * 4096 * 6;
/// A busy scene never leaves the line idle. At 12 Mbaud this much line time carries 300 kB, nearly all of a mini-eDVS's
/// memory.
const LONGEST_BACKLOG_US: i64 = 250_000;
/// Several periods of the USB adapter's latency timer.
const WINDOW_US: i64 = 5000;
/// A stall of the USB makes one window look idle, and one more is a margin.
const IDLE_WINDOWS: u32 = 3;

pub struct Backlog {
    bytes_per_second: i64,
    /// Until the longest backlog has passed.
    bytes_left: i64,
    window_start: Option<i64>,
    window_bytes: i64,
    idle_windows: u32,
}

impl Backlog {
    pub fn new(baud: u32) -> Self {
        let bytes_per_second = i64::from(baud) / BITS_PER_BYTE;
        let bytes_left = RING_BYTES.max(bytes_per_second * LONGEST_BACKLOG_US / 1_000_000);
        Self { bytes_per_second, bytes_left, window_start: None, window_bytes: 0, idle_windows: 0 }
    }

    /// Whether a read of `count` bytes, which returned at `host` microseconds, may hold old events.
    pub fn includes(&mut self, count: usize, host: i64) -> bool {
        if self.bytes_left <= 0 || self.idle_windows == IDLE_WINDOWS {
            return false;
        }
        self.bytes_left -= count as i64;
        self.window_bytes += count as i64;
        let elapsed = host - *self.window_start.get_or_insert(host);
        if elapsed >= WINDOW_US || count >= BACKLOG_BYTES {
            let idle = count < BACKLOG_BYTES && 2 * self.window_bytes < self.bytes_per_second * elapsed / 1_000_000;
            self.idle_windows = if idle { self.idle_windows + 1 } else { 0 };
            (self.window_start, self.window_bytes) = (Some(host), 0);
        }
        true
    }
}
