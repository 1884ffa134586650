//! Unwraps the short timestamps of a serial sensor, which marks no wrap and has no checksum.
//!
//! The host's clock says which times are possible, and how many wraps passed in a silence. A lead is the sensor's time
//! less the host's at arrival; the greatest recent one belongs to the least delay.

use pyeye_core::input::packets::Event;

/// If no timestamp has matched the old clock for this long, the sensor's clock has been set.
pub(crate) const RESTART_AFTER_US: i64 = 500_000;
/// The first reads may all be late, so the host's clock does not limit the times in them.
const FIRST_READS: u32 = 16;
/// Events without times are spread over the USB adapter's latency.
const UNTIMED_SPREAD_US: i64 = 1000;
/// The lead decays by one part in this many of the time that passes, to follow a slow crystal.
const LEAD_DECAY: i64 = 500;

/// How a sensor writes time.
#[derive(Clone, Copy)]
pub(crate) struct Counter {
    pub bits: u32,
    /// Each timestamp is the step from the last event.
    pub is_relative: bool,
}

impl Counter {
    fn wrap_us(self) -> i64 {
        1 << self.bits
    }

    /// How far a valid time can be from what the host's clock suggests. An adapter may hold bytes back for 16 ms.
    pub fn tolerance_us(self) -> i64 {
        (self.wrap_us() / 3).min(100_000)
    }

    pub fn step(self, from: i64, to: i64) -> i64 {
        if self.is_relative { to } else { (to - from).rem_euclid(self.wrap_us()) }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct CounterClock {
    counter: Counter,
    /// The last event's timestamp, and its unwrapped time.
    timestamp: i64,
    t: i64,
    lead: i64,
    last_lead: i64,
    reads: u32,
}

impl CounterClock {
    /// The clock just before a stream's first event, which arrived at the host's time `arrival`.
    pub fn new(counter: Counter, timestamp: i64, arrival: i64) -> Self {
        let t = timestamp - counter.step(timestamp, timestamp);
        Self { counter, timestamp, t, lead: timestamp - arrival, last_lead: i64::MIN, reads: 0 }
    }

    /// The next event's time, unless that would lie in the future.
    pub fn advance(&mut self, timestamp: i64, host: i64) -> Option<i64> {
        let t = self.t + self.counter.step(self.timestamp, timestamp);
        let present = (host + self.lead).max(if self.reads < FIRST_READS { self.t } else { i64::MIN });
        (t <= present + self.counter.tolerance_us()).then(|| {
            (self.timestamp, self.t) = (timestamp, t);
            t
        })
    }

    /// After lost bytes: the clock just before an event that arrived between `since` and `host`. If its time is
    /// impossible, the result is None, or with `may_restart` is dated by its arrival.
    pub fn resumed(self, timestamp: i64, since: i64, host: i64, may_restart: bool) -> Option<Self> {
        let (counter, lead) = (self.counter, self.lead);
        let latest = host + lead + counter.tolerance_us();
        let mut t = self.t + counter.step(self.timestamp, timestamp);
        if t > latest && !counter.is_relative {
            // The last event that was taken may have been a garbled one, a little ahead.
            t -= counter.wrap_us();
        }
        // Relative steps that were lost cannot be recovered.
        let earliest =
            if counter.is_relative { since + lead - RESTART_AFTER_US } else { self.t - 2 * counter.tolerance_us() };
        if !(earliest..=latest).contains(&t) {
            if !counter.is_relative && !may_restart {
                return None;
            }
            t = since + lead;
        }
        Some(Self { timestamp, t: t - counter.step(timestamp, timestamp), ..self })
    }

    /// Takes the events of a read that came `gap` after the last. Adds the wraps that passed in that silence, unless
    /// the read is a backlog, and updates the lead.
    pub fn end_read(&mut self, events: &mut [Event], host: i64, gap: i64, is_backlog: bool) {
        self.reads = self.reads.saturating_add(1);
        let wrap = self.counter.wrap_us();
        if !is_backlog && (gap > wrap / 2 || host + self.lead - self.t > 4 * wrap) {
            let missed = (host + self.lead + self.counter.tolerance_us() - self.t).max(0) / wrap * wrap;
            events.iter_mut().for_each(|event| event.t += missed);
            self.t += missed;
        }
        // Two reads in a row must show a lead, so that one garbled time does not.
        let lead = (self.t - host).min(std::mem::replace(&mut self.last_lead, self.t - host));
        self.lead = lead.max(self.lead - gap.min(RESTART_AFTER_US) / LEAD_DECAY);
    }

    /// In place of `end_read` for a sensor that sends no times: the events are spread evenly up to their arrival.
    pub fn date_by_arrival(&mut self, events: &mut [Event], host: i64, gap: i64) {
        let (spread, count) = (gap.min(UNTIMED_SPREAD_US), events.len() as i64);
        events.iter_mut().zip(1..).for_each(|(event, nth)| event.t = host - spread + spread * nth / count);
        self.lead = 0;
    }
}
