//! Puts a tracking thread's samples into the ring buffer, counts them, and notes whether the eye has moved.

use pyeye_core::types::{Sample, Source};
use rtrb::Producer;

use super::activity::MotionDetector;
use super::status::ChannelStatus;
use crate::time::SampleOrder;

pub(crate) struct SampleOutput {
    ring: Producer<Sample>,
    motion: MotionDetector,
    pub order: SampleOrder,
    pub status: ChannelStatus,
    /// Whether the service has yet to be woken for something.
    pub has_unannounced: bool,
    pub moved: bool,
}

impl SampleOutput {
    pub fn new(ring: Producer<Sample>) -> Self {
        let (motion, order, status) = Default::default();
        Self { ring, motion, order, status, has_unannounced: false, moved: false }
    }

    #[inline]
    pub fn emit(&mut self, sample: Sample) {
        let Some(sample) = self.order.admit(sample, self.status.state) else { return };
        self.status.state = Some(sample.state);
        self.status.samples += u64::from(sample.source != Source::Hold);
        self.status.samples_lost += u64::from(self.ring.push(sample).is_err());
        self.has_unannounced = true;
        self.moved |= self.motion.shows_motion(&sample);
    }
}
