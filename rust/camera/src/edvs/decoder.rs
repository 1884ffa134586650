//! Bytes to events. The stream has no checksum and no mark of a wrap, and only one bit that says where an event starts.
//!
//! While all is well an event is given as soon as it is whole. After a fault, the way of cutting the next few events
//! that takes the least time wins. The host's clock tells which times are possible, and counts the wraps in a silence.

use pyeye_core::input::packets::Event;

const SYNC: u8 = 0x80;
const LONGEST_EVENT: usize = 6;
/// If no way of cutting has matched the old clock for this long, the board's clock has been set.
const PATIENCE_US: i64 = 500_000;
/// A read this long is a backlog, whose lateness says nothing of a silence.
pub(super) const BACKLOG_BYTES: usize = 2048;
/// The first reads may all be late, so the host's clock does not limit the times in them.
const FIRST_READS: u32 = 16;
/// Events without times are spread over the USB adapter's latency.
const UNTIMED_SPREAD_US: i64 = 1000;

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

enum Cut {
    Event { length: usize, time: i64 },
    Partial,
    Wrong,
}

impl Format {
    fn wrap_us(self) -> i64 {
        1 << [62, 28, 16, 24, 32][self as usize]
    }

    /// How far a sound time can be from what the host's clock suggests. An adapter may hold bytes back for 16 ms.
    fn slack_us(self) -> i64 {
        (self.wrap_us() / 3).min(100_000)
    }

    /// How many events in a row show an alignment. Without times that can be compared it takes more.
    fn witnesses(self) -> usize {
        if matches!(self, Self::E0 | Self::E1) { 12 } else { 5 }
    }

    fn length(self) -> usize {
        [2, 3, 4, 5, 6][self as usize]
    }

    fn cut(self, bytes: &[u8]) -> Cut {
        if bytes.first().is_some_and(|first| first & SYNC == 0) {
            return Cut::Wrong;
        }
        let (mut length, mut bits) = (self.length(), 8);
        if self == Self::E1 {
            match bytes.iter().take(LONGEST_EVENT).skip(2).position(|byte| byte & SYNC != 0) {
                Some(extra) => (length, bits) = (length + extra, 7),
                None => return if bytes.len() < LONGEST_EVENT { Cut::Partial } else { Cut::Wrong },
            }
        }
        let Some(groups) = bytes.get(2..length) else { return Cut::Partial };
        Cut::Event {
            length,
            time: groups.iter().fold(0, |time, &byte| time << bits | i64::from(byte) & ((1 << bits) - 1)),
        }
    }

    fn step(self, from: i64, to: i64) -> i64 {
        if self == Self::E1 { to } else { (to - from).rem_euclid(self.wrap_us()) }
    }
}

/// The last event, and the sensor's time less the host's.
#[derive(Clone, Copy)]
struct Clock {
    written: i64,
    t: i64,
    lead: i64,
}

pub struct Decoder {
    /// Bytes that belonged to no event.
    pub skipped_bytes: u64,
    format: Format,
    pending: Vec<u8>,
    /// When the oldest pending byte came.
    pending_since: i64,
    clock: Option<Clock>,
    aligned: bool,
    hunting_since: i64,
    last_read: i64,
    last_lead: i64,
    /// Reads that gave timed events.
    reads: u32,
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
            hunting_since: 0,
            last_read: 0,
            last_lead: i64::MIN,
            reads: 0,
        }
    }

    /// Whether the bytes of one read are the board's reply to a command, which comes between events.
    pub fn is_text(&self, bytes: &[u8]) -> bool {
        let mut rest = self.pending.as_slice();
        while let Cut::Event { length, .. } = self.format.cut(rest) {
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
        while let Some(used) =
            if self.aligned { self.follow(&pending[at..], host, events) } else { self.hunt(&pending[at..], host) }
        {
            at += used;
        }
        pending.drain(..at);
        self.pending = pending;
        if at > 0 {
            self.pending_since = host;
        }
        let gap = host - std::mem::replace(&mut self.last_read, host);
        self.settle(events, host, gap, bytes.len() >= BACKLOG_BYTES);
        // A garbled time just after the start can lie before it.
        events.iter_mut().for_each(|event| event.t = event.t.max(0));
    }

    /// Takes an event, or notes a fault. None if it needs more bytes.
    fn follow(&mut self, bytes: &[u8], host: i64, events: &mut Vec<Event>) -> Option<usize> {
        let clock = self.clock.as_mut()?;
        match self.format.cut(bytes) {
            Cut::Partial => return None,
            Cut::Event { length, time } => {
                let t = clock.t + self.format.step(clock.written, time);
                let next_in_place = bytes.get(length).is_none_or(|next| next & SYNC != 0);
                let present = (host + clock.lead).max(if self.reads < FIRST_READS { clock.t } else { i64::MIN });
                if next_in_place && t <= present + self.format.slack_us() {
                    (clock.written, clock.t) = (time, t);
                    let [y, x] = [bytes[0], bytes[1]].map(|byte| u16::from(byte & !SYNC));
                    events.push(Event { t, x, y, on: bytes[1] & SYNC == 0 });
                    return Some(length);
                }
            }
            Cut::Wrong => {}
        }
        (self.aligned, self.hunting_since) = (false, host);
        self.skipped_bytes += 1;
        Some(1)
    }

    /// The first time and the sum of the steps, if enough events in a row can be cut from here.
    fn witness(&self, mut bytes: &[u8], longest_step: i64) -> Option<(i64, i64)> {
        let (mut first, mut last, mut total) = (None, None, 0);
        for _ in 0..self.format.witnesses() {
            let Cut::Event { length, time } = self.format.cut(bytes) else { return None };
            let step = self.format.step(last.replace(time).unwrap_or(time), time);
            (first, total, bytes) = (first.or(Some(time)), total + step, &bytes[length..]);
            if step > longest_step {
                return None;
            }
        }
        Some((first?, total))
    }

    /// Skips to where events start again, or one byte on. None if it needs more bytes.
    fn hunt(&mut self, bytes: &[u8], host: i64) -> Option<usize> {
        let format = self.format;
        let longest = if format == Format::E1 { LONGEST_EVENT } else { format.length() };
        if bytes.len() < (format.witnesses() + 1) * longest {
            return None;
        }
        let waited = host - self.pending_since;
        let mut second_events = 0_u32;
        let found = (0..longest).filter_map(|skip| {
            let (written, total) = self.witness(&bytes[skip..], waited + format.slack_us() / 4)?;
            // A short event of E1 leaves room for the same way of cutting to be found again, one event on.
            let Cut::Event { length, .. } = format.cut(&bytes[skip..]) else { return None };
            second_events |= 1 << (skip + length);
            (second_events >> skip & 1 == 0).then_some(())?;
            Some((total, skip, self.clock_at(written, host - waited, host)?))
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

    /// The clock just before an event that came between `since` and `host`, unless its time cannot be.
    fn clock_at(&self, written: i64, since: i64, host: i64) -> Option<Clock> {
        let (format, slack) = (self.format, self.format.slack_us());
        let own_step = format.step(written, written);
        let Some(Clock { t: last, written: last_written, lead }) = self.clock else {
            return Some(Clock { written, t: written - own_step, lead: written - since });
        };
        let mut t = last + format.step(last_written, written);
        if t > host + lead + slack && format != Format::E1 {
            // The last event that was taken may have been a garbled one, a little ahead.
            t -= format.wrap_us();
        }
        // The steps of E1 that were lost are gone for good.
        let earliest = if format == Format::E1 { since + lead - PATIENCE_US } else { last - 2 * slack };
        if !(earliest..=host + lead + slack).contains(&t) {
            if format != Format::E1 && host - self.hunting_since < PATIENCE_US {
                return None;
            }
            t = since + lead;
        }
        Some(Clock { written, t: t - own_step, lead })
    }

    /// Adds the wraps that passed in a silence before this read, and keeps the tie to the host's clock.
    fn settle(&mut self, events: &mut [Event], host: i64, gap: i64, backlog: bool) {
        let (Some(clock), count @ 1..) = (&mut self.clock, events.len() as i64) else { return };
        if self.format == Format::E0 {
            let spread = gap.min(UNTIMED_SPREAD_US);
            events.iter_mut().zip(1..).for_each(|(event, nth)| event.t = host - spread + spread * nth / count);
            clock.lead = 0;
            return;
        }
        self.reads = self.reads.saturating_add(1);
        let wrap = self.format.wrap_us();
        if !backlog && (gap > wrap / 2 || host + clock.lead - clock.t > 4 * wrap) {
            let missed = (host + clock.lead + self.format.slack_us() - clock.t).max(0) / wrap * wrap;
            events.iter_mut().for_each(|event| event.t += missed);
            clock.t += missed;
        }
        // The greatest lead that two reads in a row show is the truest. It leaks away, to follow a slow crystal.
        let lead = (clock.t - host).min(std::mem::replace(&mut self.last_lead, clock.t - host));
        clock.lead = lead.max(clock.lead - gap.min(PATIENCE_US) / 500);
    }
}
