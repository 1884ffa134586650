//! Keeps one eye's samples in order of time across its trackers, and leaves out updates that came too late.

use pyeye_core::types::{Sample, Source, State};

#[derive(Default)]
pub(crate) struct SampleOrder {
    /// The time of the last sample.
    pub latest: i64,
    /// Updates that were older than a sample of an earlier tracker.
    pub clamped: u64,
    /// The time of the last sample that was held in a silence, by the host's clock.
    held_in_silence: Option<i64>,
}

impl SampleOrder {
    /// The last sample was a hold that assumed that no earlier event is still on its way.
    pub fn mark_held_in_silence(&mut self) {
        self.held_in_silence = Some(self.latest);
    }

    /// The sample as it is to be sent, if at all. `state` is that of the last one.
    #[inline]
    pub fn admit(&mut self, sample: Sample, state: Option<State>) -> Option<Sample> {
        if sample.source == Source::Event {
            // The silence was a delay after all. The tracker has clamped this update to the hold, and counted it.
            if self.held_in_silence == Some(sample.t) && state == Some(sample.state) {
                return None;
            }
            self.clamped += u64::from(sample.t < self.latest);
        }
        self.latest = self.latest.max(sample.t);
        Some(Sample { t: self.latest, ..sample })
    }
}
