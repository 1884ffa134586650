//! Dates samples: an update's time in, a time that never decreases out.
//!
//! A sample from a frame or a hold can be dated later than events that are still to come, so their times are clamped.

use crate::types::Source;

#[derive(Default)]
pub(crate) struct SampleClock {
    last: i64,
    /// Updates from events that were clamped.
    pub clamped: u64,
}

impl SampleClock {
    /// `t`, or the last sample's time if that is later.
    #[inline]
    pub fn peek(&self, t: i64) -> i64 {
        self.last.max(t)
    }

    /// The time of the next sample, for an update at `t`.
    #[inline]
    pub fn stamp(&mut self, t: i64, source: Source) -> i64 {
        self.clamped += u64::from(source == Source::Event && t < self.last);
        self.last = self.peek(t);
        self.last
    }
}
