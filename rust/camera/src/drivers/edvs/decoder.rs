//! Decodes an eDVS's bytes into events. The stream has no checksum, and only one bit marks where an event starts.
//!
//! While it is aligned, each event is given as soon as it is whole. After a fault every alignment is tried on the next
//! few events, and the one whose timestamps span the least time is taken.

use pyeye_core::input::packets::Event;

use crate::time::{Counter, CounterClock, RESTART_AFTER_US};

const SYNC: u8 = 0x80;
const LONGEST_EVENT: usize = 6;
/// A read this long is a backlog, whose lateness says nothing of a silence.
pub(super) const BACKLOG_BYTES: usize = 2048;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// No time.
    E0,
    /// The step from the last event, in one to four groups of seven bits.
    E1,
    /// 16, 24 and 32 bits of time.
    E2,
    E3,
    E4,
}

enum Parsed {
    Event { length: usize, time: i64 },
    Partial,
    Wrong,
}

impl Format {
    fn counter(self) -> Counter {
        Counter { bits: [62, 28, 16, 24, 32][self as usize], is_relative: self == Self::E1 }
    }

    /// How many events in a row show an alignment. Without times that can be compared it takes more.
    fn alignment_events(self) -> usize {
        if matches!(self, Self::E0 | Self::E1) { 12 } else { 5 }
    }

    fn length(self) -> usize {
        [2, 3, 4, 5, 6][self as usize]
    }

    fn parse(self, bytes: &[u8]) -> Parsed {
        if bytes.first().is_some_and(|first| first & SYNC == 0) {
            return Parsed::Wrong;
        }
        let (mut length, mut bits) = (self.length(), 8);
        if self == Self::E1 {
            match bytes.iter().take(LONGEST_EVENT).skip(2).position(|byte| byte & SYNC != 0) {
                Some(extra) => (length, bits) = (length + extra, 7),
                None => return if bytes.len() < LONGEST_EVENT { Parsed::Partial } else { Parsed::Wrong },
            }
        }
        let Some(groups) = bytes.get(2..length) else { return Parsed::Partial };
        Parsed::Event {
            length,
            time: groups.iter().fold(0, |time, &byte| time << bits | i64::from(byte) & ((1 << bits) - 1)),
        }
    }
}

pub struct Decoder {
    /// Bytes that belonged to no event.
    pub skipped_bytes: u64,
    format: Format,
    pending: Vec<u8>,
    /// When the oldest pending byte came.
    pending_since: i64,
    clock: Option<CounterClock>,
    aligned: bool,
    misaligned_since: i64,
    last_read: i64,
}

impl Decoder {
    pub fn new(format: Format) -> Self {
        Self {
            skipped_bytes: 0,
            format,
            pending: Vec::new(),
            pending_since: 0,
            clock: None,
            aligned: false,
            misaligned_since: 0,
            last_read: 0,
        }
    }

    /// Whether the bytes of one read are the board's reply to a command, which comes between events.
    pub fn is_text(&self, bytes: &[u8]) -> bool {
        let mut rest = self.pending.as_slice();
        while let Parsed::Event { length, .. } = self.format.parse(rest) {
            rest = &rest[length..];
        }
        bytes.is_ascii() && rest.is_empty()
    }

    /// Replaces `events` with those that the bytes of one read complete. `host` is when it returned, in microseconds.
    pub fn decode(&mut self, bytes: &[u8], host: i64, events: &mut Vec<Event>) {
        events.clear();
        let mut pending = std::mem::take(&mut self.pending);
        if pending.is_empty() {
            self.pending_since = host;
        }
        pending.extend_from_slice(bytes);
        let mut at = 0;
        while let Some(used) = if self.aligned {
            self.decode_next(&pending[at..], host, events)
        } else {
            self.realign(&pending[at..], host)
        } {
            at += used;
        }
        pending.drain(..at);
        self.pending = pending;
        if at > 0 {
            self.pending_since = host;
        }
        let gap = host - std::mem::replace(&mut self.last_read, host);
        match self.clock.as_mut().filter(|_| !events.is_empty()) {
            Some(clock) if self.format == Format::E0 => clock.date_by_arrival(events, host, gap),
            Some(clock) => clock.end_read(events, host, gap, bytes.len() >= BACKLOG_BYTES),
            None => {}
        }
        // A garbled time just after the start can lie before it.
        events.iter_mut().for_each(|event| event.t = event.t.max(0));
    }

    /// Takes an event, or notes a fault. None if it needs more bytes.
    fn decode_next(&mut self, bytes: &[u8], host: i64, events: &mut Vec<Event>) -> Option<usize> {
        let clock = self.clock.as_mut()?;
        match self.format.parse(bytes) {
            Parsed::Partial => return None,
            Parsed::Event { length, time } => {
                let next_in_place = bytes.get(length).is_none_or(|next| next & SYNC != 0);
                if next_in_place && let Some(t) = clock.advance(time, host) {
                    let [y, x] = [bytes[0], bytes[1]].map(|byte| u16::from(byte & !SYNC));
                    events.push(Event { t, x, y, on: bytes[1] & SYNC == 0 });
                    return Some(length);
                }
            }
            Parsed::Wrong => {}
        }
        (self.aligned, self.misaligned_since) = (false, host);
        self.skipped_bytes += 1;
        Some(1)
    }

    /// The first time and the sum of the steps, if enough events in a row can be parsed from here.
    fn try_alignment(&self, mut bytes: &[u8], longest_step: i64) -> Option<(i64, i64)> {
        let (mut first, mut last, mut total) = (None, None, 0);
        for _ in 0..self.format.alignment_events() {
            let Parsed::Event { length, time } = self.format.parse(bytes) else { return None };
            let step = self.format.counter().step(last.replace(time).unwrap_or(time), time);
            (first, total, bytes) = (first.or(Some(time)), total + step, &bytes[length..]);
            if step > longest_step {
                return None;
            }
        }
        Some((first?, total))
    }

    /// Skips to where events start again, or one byte on. None if it needs more bytes.
    fn realign(&mut self, bytes: &[u8], host: i64) -> Option<usize> {
        let format = self.format;
        let longest = if format == Format::E1 { LONGEST_EVENT } else { format.length() };
        if bytes.len() < (format.alignment_events() + 1) * longest {
            return None;
        }
        let (waited, may_restart) = (host - self.pending_since, host - self.misaligned_since >= RESTART_AFTER_US);
        let mut second_events = 0_u32;
        let found = (0..longest).filter_map(|skip| {
            let (timestamp, total) =
                self.try_alignment(&bytes[skip..], waited + format.counter().tolerance_us() / 4)?;
            // A short event of E1 leaves room for the same alignment to be found again, one event on.
            let Parsed::Event { length, .. } = format.parse(&bytes[skip..]) else { return None };
            second_events |= 1 << (skip + length);
            (second_events >> skip & 1 == 0).then_some(())?;
            let clock = match self.clock {
                Some(clock) => clock.resumed(timestamp, self.pending_since, host, may_restart)?,
                None => CounterClock::new(format.counter(), timestamp, self.pending_since),
            };
            Some((total, skip, clock))
        });
        // The tail of an E1 event can pass for an event with a shorter step, so a stream's first byte is preferred.
        let at_start = format == Format::E1 && self.clock.is_none();
        let best = found.min_by_key(|&(total, skip, _)| (at_start && skip > 0, total));
        if let Some((.., clock)) = best {
            (self.clock, self.aligned) = (Some(clock), true);
        }
        let skip = best.map_or(1, |(_, skip, _)| skip);
        self.skipped_bytes += skip as u64;
        Some(skip)
    }
}
