//! Where samples go, and the account of them.

use pyeye_core::types::{Sample, Source};
use rtrb::Producer;

use crate::Report;
use crate::stillness::Motion;

pub(crate) struct Output {
    ring: Producer<Sample>,
    pub report: Report,
    pub last_sample: i64,
    /// The time of the last sample that was held in a silence, by the host's clock.
    pub assumed_still_until: i64,
    /// Updates that were older than a sample of an earlier tracker.
    pub clamped: u64,
    pub news: bool,
    motion: Motion,
    pub stirred: bool,
}

impl Output {
    pub fn new(ring: Producer<Sample>) -> Self {
        Self {
            ring,
            report: Report::default(),
            last_sample: 0,
            assumed_still_until: -1,
            clamped: 0,
            news: false,
            motion: Motion::default(),
            stirred: false,
        }
    }

    #[inline]
    pub fn emit(&mut self, mut sample: Sample) {
        if sample.source == Source::Event {
            // The silence was a delay after all. The tracker has counted this update, whose own time is past.
            if sample.t == self.assumed_still_until && self.report.state == Some(sample.state) {
                return;
            }
            self.clamped += u64::from(sample.t < self.last_sample);
        }
        self.last_sample = self.last_sample.max(sample.t);
        sample.t = self.last_sample;
        self.report.state = Some(sample.state);
        self.report.samples += u64::from(sample.source != Source::Hold);
        self.report.samples_lost += u64::from(self.ring.push(sample).is_err());
        self.news = true;
        self.stirred |= self.motion.stirs(&sample);
    }
}
